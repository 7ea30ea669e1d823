import { Step } from '../cache/step.js';
import { NoProof, synthesise } from '../cache/synthesis.js';
import { isDenial, makeStatement } from '../denial/statement.js';
import { holderOf } from '../dnssec/validator.js';
import type { Clock } from '../system/clock.js';
import { messageOf, type Log } from '../system/log.js';
import { RrType } from '../wire/codes.js';
import { Ede, type Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { isWithin, ROOT, type Name } from '../wire/name.js';
import { redirect } from '../iterator/classify.js';
import type { Caches } from './caches.js';
import { signedFor } from './lifetime.js';
import { MAX_DENIAL_TTL, type Policies, type Policy } from './policy.js';
import type { ResolverSettings } from './settings.js';

/** The TTL of a stale answer (RFC 8767 §4). */
const STALE_TTL = 30;

const NO_TABLE = new NoProof('no-table');
const NAME_KNOWN = new NoProof('name-known');
const NOT_VALIDATED = new NoProof('not-validated');
const SWITCHED_OFF = new NoProof('switched-off');
const CHECKING_DISABLED = new NoProof('checking-disabled');

export interface ReaderContext {
  readonly clock: Clock;
  readonly log: Log;
  readonly caches: Caches;
  readonly settings: ResolverSettings;
  readonly policies: Policies;
}

/** The quick half of the pipeline: what is known of one name without asking. All of it is synchronous. */
export class CacheReader {
  constructor(
    private readonly context: ReaderContext,
    /** Counts a query with CD that the zone's ranges could answer, and says whether such queries flood the zone. */
    private readonly floodsWithCd: (zone: Name, now: number) => boolean,
  ) {}

  find(name: Name, type: number, checkingDisabled: boolean, now: number): Step | NoProof {
    const { policies, caches } = this.context;
    const policy = policies.of(name);
    const known =
      policies.local.find(name, type, policy.specialUse, now) ?? caches.exact.lookUp(name, type, now);
    if (typeof known !== 'string') return known;
    const inferred = this.infer(name, type, policy, checkingDisabled, now);
    if (known === 'none' || inferred instanceof NoProof) return inferred;
    return caches.exact.reconcile(inferred, now) ? inferred : NAME_KNOWN;
  }

  /** Whether the ranges alone can answer the question. */
  canSynthesise({ name, type }: Question, now: number): boolean {
    return this.infer(name, type, this.context.policies.of(name), false, now) instanceof Step;
  }

  /** Whether there is data, live or stale, that would be served if the servers failed. */
  hasData({ name, type }: Question): boolean {
    const step =
      this.context.caches.exact.get(name, type, this.context.clock.now()) ?? this.stale(name, type);
    return step !== undefined && !isDenial(step);
  }

  /** Expired data, with a short TTL, for when it cannot be refreshed (RFC 8767). */
  stale(name: Name, type: number, failure?: Failure): Step | undefined {
    const { caches, clock, settings } = this.context;
    const now = clock.now();
    const old = settings.cache.serveStale ? caches.exact.getStale(name, type, now) : undefined;
    if (!old) return undefined;
    // Not even stale data stretches the range behind a wildcard's answer past its limit.
    const hasProof = !old.proof || now + STALE_TTL <= old.stored + MAX_DENIAL_TTL;
    const isSecure =
      old.security === 'secure' &&
      hasProof &&
      signedFor([...old.answer, ...old.authority], clock.wall()) >= STALE_TTL;
    const { kind, answer, target, zone } = old;
    const authority = isSecure ? old.authority : [];
    const statement = { kind, name, type: old.type, answer, authority, target, zone };
    const step = new Step(statement, isSecure ? 'secure' : 'insecure', 'stale', now, now + STALE_TTL);
    step.note = { code: Ede.StaleAnswer, text: failure?.text ?? 'the servers are slow to answer' };
    return step;
  }

  private infer(
    name: Name,
    type: number,
    policy: Policy,
    checkingDisabled: boolean,
    now: number,
  ): Step | NoProof {
    if (!policy.validated) return NOT_VALIDATED;
    const mode = checkingDisabled ? policy.aggressive.checkingDisabled : 'always';
    if (mode === 'never') return CHECKING_DISABLED;
    let result: Step | NoProof;
    try {
      result = this.fromRanges(name, type, policy, now);
      if (result instanceof NoProof) result = this.fromAncestor(name, type, policy, now) ?? result;
    } catch (error) {
      this.context.log.error(
        'synthesis-fault',
        `synthesis failed, so the query is asked upstream: ${messageOf(error)}`,
      );
      return new NoProof('fault');
    }
    const refused = mode === 'under-flood' && result instanceof Step && !this.floodsWithCd(result.zone, now);
    return refused ? CHECKING_DISABLED : result;
  }

  private fromRanges(name: Name, type: number, policy: Policy, now: number): Step | NoProof {
    const { caches, policies } = this.context;
    const holder = type === RrType.DS ? holderOf({ name, type }) : name;
    const { floor } = type === RrType.DS ? policies.of(holder) : policy;
    const table = caches.ranges.usable(policy.aggressive.rootOnly ? ROOT : holder, floor, now);
    return table ? synthesise(table, name, type, policy.aggressive, now) : NO_TABLE;
  }

  /** Below a secure NXDOMAIN there is nothing (RFC 8020), and below a secure DNAME all is redirected. */
  private fromAncestor(
    name: Name,
    type: number,
    { floor, aggressive }: Policy,
    now: number,
  ): Step | NoProof | undefined {
    const above = this.context.caches.exact.enclosing(name, floor, now);
    if (!above || !isWithin(above.zone, floor)) return undefined;
    const [dname] = above.answer;
    if (dname && above.proof) return undefined;
    if (dname) {
      const alias = redirect(dname, { name, type }, above.zone);
      return new Step(alias, 'secure', 'cache', above.stored, above.expires);
    }
    const isNsec3 = above.authority.some((rrset) => rrset.type === RrType.NSEC3);
    if (!(isNsec3 ? aggressive.nsec3 : aggressive.nsec) || (aggressive.rootOnly && above.zone !== ROOT))
      return SWITCHED_OFF;
    const expires = Math.min(above.expires, above.stored + aggressive.maxTtl);
    if (expires <= now) return undefined;
    const statement = makeStatement(above.kind, { name, type }, above.zone, above.answer, above.authority);
    const step = new Step(statement, 'secure', 'synthesis', above.stored, expires);
    step.proof = above.proof;
    return step;
  }
}
