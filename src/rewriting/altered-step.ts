import { Step } from '../cache/step.js';
import type { Octets } from '../wire/octets.js';
import { makeRRset, type RRset } from '../wire/rrset.js';

/** A step that no zone gave. For `lacuna explain`, it tells which setting made it, and from what. */
export interface RewrittenStep extends Step {
  readonly rewrite?: { readonly by: Rewriter; readonly original: Step | undefined };
}

/** The keys in `[resolver]`. */
export type Rewriter = 'dns64' | 'private-addresses';

export function rewritten(step: Step, by: Rewriter, from: RewrittenStep | undefined): RewrittenStep {
  return Object.assign(step, { rewrite: { by, original: from?.rewrite?.original ?? from } });
}

/**
 * The step with only the RDATA that `keep` returns, or the very same step if that is all of it. An altered
 * RRset has no signature and its step is not secure. A step that loses all of its data becomes NODATA.
 */
export function withRdata(step: Step, by: Rewriter, keep: (rrset: RRset) => readonly Octets[]): Step {
  const kept = step.answer.map((rrset) => {
    const rdata = keep(rrset);
    const isSame = rdata.length === rrset.rdata.length && rdata.every((data, at) => data === rrset.rdata[at]);
    return isSame ? rrset : makeRRset(rrset.name, rrset.type, rrset.ttl, rdata);
  });
  if (kept.every((rrset, at) => rrset === step.answer[at])) return step;
  const answer = kept.filter(({ rdata }) => rdata.length > 0);
  const { name, type, target, zone, security, source, stored, expires } = step;
  const kind = answer.length > 0 ? step.kind : 'nodata';
  const statement = { kind, name, type, answer, authority: [], target, zone };
  const altered = new Step(statement, security === 'bogus' ? 'bogus' : 'insecure', source, stored, expires);
  altered.note = step.note;
  return rewritten(altered, by, step);
}
