import { MAX_FAILURE_TTL } from '../cache/failure-cache.js';
import type { DelegationTtl } from '../cache/delegation-ttl.js';
import type { Addition } from '../cache/range-table.js';
import { Step } from '../cache/step.js';
import { readRange, showsData } from '../denial/range.js';
import { isDenial, makeStatement, type Secure, type Statement, type ZoneFacts } from '../denial/statement.js';
import { ttlOfFailure } from '../dnssec/trust.js';
import { holderOf } from '../dnssec/validator.js';
import type { Verdict } from '../dnssec/verdict.js';
import { isBogus } from '../dnssec/work.js';
import type { Clock } from '../system/clock.js';
import { isSecondHand } from '../iterator/classify.js';
import { SECOND_HAND_TTL, type WalkResult } from '../iterator/walk.js';
import { backOff } from '../system/waiting.js';
import { RrType } from '../wire/codes.js';
import { Ede, type Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { isWithin, parentOf, type Name } from '../wire/name.js';
import type { RRset } from '../wire/rrset.js';
import { hasType } from '../wire/type-bitmap.js';
import type { Caches } from './caches.js';
import { lifetimeOf } from './lifetime.js';
import type { Policies } from './policy.js';
import type { ResolverSettings } from './settings.js';

/** A hit in the last tenth of a TTL of at least ten seconds fetches it afresh. */
const PREFETCH = { share: 0.1, minTtl: 10 };

/** How a statement came to us. */
export interface Provenance {
  /** When its reply arrived. Its TTLs count from then, however long it took to validate. */
  readonly at: number;
  /** The TTL of the delegation that led to the statement. */
  readonly delegationTtl: Readonly<DelegationTtl>;
  /** The caches' epoch when the question was asked. If a flush has started another, nothing is stored. */
  readonly epoch: number;
  readonly isMirrored: boolean;
  /** Whether a resolver gave it in place of the zone's own servers, as a captive portal does. */
  readonly isSecondHand?: boolean;
}

export function provenanceOf({ at, authority, server, reply }: WalkResult, epoch: number): Provenance {
  return {
    at,
    delegationTtl: authority.delegationTtl,
    epoch,
    isMirrored: server === undefined,
    isSecondHand: isSecondHand(reply, authority),
  };
}

export interface Stored {
  readonly step: Step;
  /** Whether its ranges were new to the cache, or can now answer the question by themselves. */
  readonly isReusable: boolean;
}

export interface WriterContext {
  readonly clock: Clock;
  readonly caches: Caches;
  readonly settings: ResolverSettings;
  readonly policies: Policies;
}

/** What the writer needs to know of the range tables' readers. */
export interface RangeUsers {
  onRanges(added: readonly Addition[]): void;
  /** Whether a flood is filling the zone's range table. */
  isFlooded(zone: Name, now: number): boolean;
  canSynthesise(question: Question, now: number): boolean;
}

/** Gives verdicts and failures their lifetimes, and puts them into the caches. */
export class CacheWriter {
  constructor(
    private readonly context: WriterContext,
    private readonly users: RangeUsers,
  ) {}

  /** Adds validated ranges to the cache. `origin` is undefined for those that another resolver passed on. */
  learn(
    facts: Secure<ZoneFacts>,
    origin: Question | undefined,
    at: number,
    delegationTtl?: Readonly<DelegationTtl>,
  ): Addition[] {
    const { caches, policies } = this.context;
    // A private zone's servers may show another view of the zones above it, which must not answer for other names.
    if (origin && !isWithin(facts.zone, policies.of(holderOf(origin)).floor)) return [];
    const maxTtl = policies.of(facts.zone).aggressive.maxTtl;
    // A child's servers may pass on what its parent signed, and the parent's table must not end with their delegation TTL.
    const own = delegationTtl && isWithin(facts.zone, delegationTtl.zone) ? delegationTtl : undefined;
    const added = caches.ranges.learn(facts, { now: at, maxTtl, origin, delegationTtl: own });
    if (added.length > 0) this.users.onRanges(added);
    return added;
  }

  store(verdict: Verdict, provenance: Provenance): Stored {
    const { caches, policies, clock } = this.context;
    const step = this.toStep(verdict, verdict.security, provenance);
    if (caches.epoch !== provenance.epoch) return { step, isReusable: false };
    const { name, type, kind, zone, proof } = step;
    const { facts } = verdict;
    const question = { name, type };
    const isNew =
      facts !== undefined && this.learn(facts, question, provenance.at, provenance.delegationTtl).length > 0;
    this.storeDname(step, provenance);

    const { floor, aggressive } = policies.of(name);
    const now = clock.now();
    const isCovered =
      proof !== undefined && step.security === 'secure' && this.users.canSynthesise(question, now);
    const stored = {
      step,
      isReusable: isCovered || (isNew && step.security === 'secure' && proof !== undefined),
    };
    // The public parent denies a private zone's name. Caching that NXDOMAIN would deny the whole zone, not just its
    // DS.
    if (type === RrType.DS && kind !== 'data' && floor === name) return stored;
    // A name of a flood seldom comes twice, so its answer is not kept if the ranges can give it again.
    if (isCovered && aggressive.checkingDisabled !== 'never' && this.users.isFlooded(zone, now))
      caches.exact.displace(step);
    else caches.exact.set(step);
    return stored;
  }

  toStep(verdict: Verdict, security: Step['security'], provenance: Provenance): Step {
    const { clock, settings } = this.context;
    const { at, delegationTtl, isMirrored } = provenance;
    const { proof, note } = verdict;
    const statement = security === 'secure' || proof ? verdict.statement : unproved(verdict, security);
    const lifetime = lifetimeOf(
      statement === verdict.statement ? verdict : { ...verdict, statement },
      settings.cache,
      clock.wall(),
    );
    const isDoubtful = provenance.isSecondHand && security !== 'secure';
    const ttl = Math.min(
      lifetime,
      isDoubtful ? SECOND_HAND_TTL : security === 'bogus' ? MAX_FAILURE_TTL : Infinity,
    );
    const step = new Step(statement, security, 'cache', at, at + ttl);
    step.mayGoStale = ttl > 0 && !isDoubtful;
    step.proof = proof;
    step.note = note;
    step.delegationTtl = delegationTtl;
    step.isMirrored = isMirrored;
    if (ttl >= PREFETCH.minTtl && !isDenial(step)) step.refreshAt = at + ttl * (1 - PREFETCH.share);
    return step;
  }

  storeFailure(question: Question, failure: Failure, unchecked: Step | undefined): void {
    const { caches, clock } = this.context;
    const now = clock.now();
    const grows = !isBogus(failure) && failure.code !== Ede.NetworkError;
    const last = grows ? caches.failures.lastTtl(question, now) : 0;
    const ttl = backOff(last, { first: ttlOfFailure(failure), longest: MAX_FAILURE_TTL });
    caches.failures.set(question.name, { type: question.type, failure, unchecked, ttl, expires: now + ttl });
  }

  /** A secure DNAME redirects every name below it, so it is kept under its own name too. */
  private storeDname({ name, security, answer: [dname], zone }: Step, provenance: Provenance): void {
    const { caches, policies } = this.context;
    if (security !== 'secure' || dname?.type !== RrType.DNAME || dname.name === name) return;
    if (!isWithin(dname.name, policies.of(name).floor)) return;
    const statement = makeStatement('data', dname, zone, [dname], []);
    caches.exact.set(this.toStep({ security, statement }, security, provenance));
  }
}

/** What is kept of a statement whose ranges, if it has any, have proved nothing. */
function unproved({ statement, note }: Verdict, security: Step['security']): Statement {
  const { kind, name, answer, authority } = statement;
  if (authority.length === 0) return statement;
  // RFC 9824 §5. The mark is as credible as the rcode that it replaces, since neither is validated.
  if (kind === 'nodata' && authority.some((rrset) => marksAbsent(rrset, name)))
    return { ...statement, kind: 'nxname' };
  // Ranges beside unsigned data are of no use. Those beside bogus data may be, to a client with other anchors.
  const isStray = security === 'insecure' && !note && answer[0]?.signatures.length === 0;
  return isStray ? { ...statement, authority: [] } : statement;
}

/** Whether the RRset is the name's compact denial. An NSEC3's owner is not checked, since its hash may be costly. */
function marksAbsent(rrset: RRset, name: Name): boolean {
  const range =
    rrset.type === RrType.NSEC3 || rrset.name === name ? readRange(rrset, parentOf(rrset.name)) : undefined;
  return range !== undefined && hasType(range.types, RrType.NXNAME) && !showsData(range);
}
