import { ttlLeft } from '../cache/step.js';
import { isBogus } from '../dnssec/work.js';
import { extendedErrorOf, rcodeOf, securityOf, type Answer } from '../resolver/answer.js';
import { formatRcode, formatType, RrType } from '../wire/codes.js';
import { formatEde, type ExtendedError as WireError, type Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { hostNameOf, typedRecords } from './records.js';
import { ResolveError } from './resolve-error.js';
import type { ExtendedError, Result } from './types.js';

/** The four states of RFC 4035 §4.3. A failure to get an answer says nothing against the zone. */
export function statusOf(answer: Answer): 'secure' | 'insecure' | 'bogus' | 'indeterminate' {
  return answer.failure && !isBogus(answer.failure) ? 'indeterminate' : securityOf(answer);
}

export function describeError({ code, text }: WireError): ExtendedError {
  return { code, name: formatEde(code), text };
}

export function errorOf({ name, type }: Question, failure: Failure): ResolveError {
  const [code, what] = isBogus(failure)
    ? (['EBOGUS', 'failed DNSSEC validation'] as const)
    : (['ESERVFAIL', 'could not be resolved'] as const);
  const message = `${hostNameOf(name)} ${formatType(type)} ${what}: ${failure.text}`;
  return new ResolveError(code, message, describeError(failure));
}

/** For an answer without a failure. */
export function resultOf({ name, type }: Question, answer: Answer, now: number): Result {
  const result: Result = {
    name: hostNameOf(name),
    type: formatType(type),
    rcode: formatRcode(rcodeOf(answer)) as Result['rcode'],
    records: [],
    aliases: [],
    ttl: Math.min(...answer.steps.map((step) => ttlLeft(step, now))),
    security: securityOf(answer) === 'secure' ? 'secure' : 'insecure',
    source: answer.source,
  };
  for (const step of answer.steps) {
    for (const rrset of step.answer) {
      const wanted = rrset.type === type || type === RrType.ANY;
      for (const record of typedRecords(rrset, ttlLeft(step, now))) {
        if (wanted) result.records.push(record);
        else if (record.type === 'CNAME' || record.type === 'DNAME') result.aliases.push(record);
      }
    }
  }
  const note = extendedErrorOf(answer);
  if (note) result.extendedError = describeError(note);
  return result;
}
