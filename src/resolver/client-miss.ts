import { Step } from '../cache/step.js';
import type { NoProof } from '../cache/synthesis.js';
import { isBogus, OverBudget, Shortage } from '../dnssec/work.js';
import type { Admission } from '../flood/admission.js';
import { Miss } from '../flood/miss.js';
import { MAX_WAIT } from '../flood/tuning.js';
import { LIMITS, type Budget } from '../iterator/budget.js';
import type { ZoneCopy } from '../iterator/zone-copy.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { NameMap } from '../wire/name-map.js';
import { ROOT, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import type { Source } from './answer.js';
import type { CacheReader } from './cache-reader.js';
import type { Caches } from './caches.js';
import { asFailure } from './failure-log.js';
import type { Fetch } from './fetch.js';
import type { Policies, Policy } from './policy.js';
import type { Query } from './query.js';
import type { Recursor } from './recursor.js';
import type { SharedRanges } from './shared-ranges.js';

/** Seconds for which a client waits for fresh, validated data if stale or unchecked data would do (RFC 8767 §5). */
const CLIENT_RESPONSE_TIMER = 1.8;
/** The deadline is enforced this many seconds late, so that the fetch itself can say which servers failed. */
const GRACE = 0.05;

export interface MissContext {
  readonly clock: Clock;
  readonly log: Log;
  readonly caches: Caches;
  readonly policies: Policies;
  readonly copies: NameMap<ZoneCopy>;
  readonly reader: CacheReader;
  readonly admission: Admission;
  readonly recursor: Recursor;
  readonly sharedRanges: Pick<SharedRanges, 'needed'>;
  closestZone(name: Name, now: number): Name;
}

/** Takes one missed name to its step or its failure: from the cache after a wait, a fetch under way, or a new one. */
export class ClientMiss extends Miss {
  readonly address: Octets;
  readonly port: number;
  readonly policy: Policy;
  readonly since: number;
  readonly lastStart: number;
  readonly type: number;
  zone = ROOT;
  /** Where its step came from, once it has one. */
  source: Source = 'upstream';
  /** Is told the result, if `begin` had none. */
  onEnd: ((result: Step | Failure) => void) | undefined = undefined;
  /** Whether it waits for its servers even if there is stale data. */
  needsFresh = false;
  private readonly checkingDisabled: boolean;
  private hasRetried = false;
  private peersAskedFor: Name | undefined = undefined;

  /** It copies what it needs of the query, so that a miss which is shed at once leaves little to collect. */
  constructor(
    private readonly context: MissContext,
    { client, type, checkingDisabled }: Query,
    readonly name: Name,
    readonly budget: Budget,
    now: number,
  ) {
    super();
    this.address = client.address;
    this.port = client.port;
    this.policy = context.policies.of(name);
    this.since = now;
    this.lastStart = Math.max(budget.started + LIMITS.seconds / 2, now + MAX_WAIT);
    this.type = type;
    this.checkingDisabled = checkingDisabled;
  }

  /** Returns the result if there is one at once, as when the miss is shed. */
  begin(noProof: NoProof, mayQueue: boolean): Step | Failure | undefined {
    this.context.admission.arrive(this, this.since);
    const result = this.advance(noProof, mayQueue, this.since);
    if (result) this.leave(result, this.since);
    return result;
  }

  /** After every wait the miss starts over, since the wait may have brought its answer. */
  resume(now: number): void {
    const result = this.advance(undefined, false, now);
    if (result) this.end(result, now);
  }

  private advance(noProof: NoProof | undefined, mayQueue: boolean, now: number): Step | Failure | undefined {
    try {
      const found = noProof ?? this.context.reader.find(this.name, this.type, this.checkingDisabled, now);
      if (found instanceof Step) return this.take(found, found.source);
      const result = this.recallFailure(now) ?? this.fetch(found, mayQueue, now);
      return result instanceof Failure ? (this.stale(result) ?? result) : result;
    } catch (error) {
      return asFailure(error, this.context.log);
    }
  }

  /** A question that has just failed is not asked again, but a client that sets CD may have what was heard. */
  private recallFailure(now: number): Step | Failure | undefined {
    const failed = this.context.caches.failures.get(this, now);
    const unchecked = this.checkingDisabled ? failed?.unchecked : undefined;
    if (!unchecked) return failed?.failure;
    return unchecked.expires > now ? this.take(unchecked, 'cache') : undefined;
  }

  /** Returns a failure if the miss is shed. Otherwise it now waits: for a fetch, for a peer's ranges or for its turn. */
  private fetch(noProof: NoProof, mayQueue: boolean, now: number): Shortage | undefined {
    const { admission, recursor, sharedRanges } = this.context;
    const zone = (this.zone = this.context.closestZone(this.name, now));
    this.isExempt ||= this.exists(noProof) || this.isMirrored();
    const underWay = recursor.inFlight(this);
    const loading =
      underWay || zone === this.peersAskedFor ? undefined : sharedRanges.needed(zone, this.name);
    this.peersAskedFor = zone;
    if (underWay || loading) {
      const failure = admission.enter(this, now);
      if (failure) return failure;
      if (underWay) this.waitFor(underWay, now);
      else void loading?.then(() => this.startOver());
      return undefined;
    }
    const decision = admission.admit(this, noProof, mayQueue, now);
    if (decision === 'fetch') this.waitFor(recursor.start(this), now);
    return decision instanceof Shortage ? decision : undefined;
  }

  /** What the miss has waited for was not the queue, so that time does not make it late. */
  private startOver(): void {
    this.hasHadTurn = true;
    this.context.admission.queue.wait(this);
  }

  /** The fetch goes on, and fills the cache, even if this client settles for less or runs out of time. */
  private waitFor(fetch: Fetch, since: number): void {
    const { clock } = this.context;
    const { budget } = this;
    let isSettled = false;
    const settle = (fetched: Step | Failure | undefined): void => {
      if (isSettled) return;
      const now = clock.now();
      const result = fetched instanceof Step ? fetched : (this.secondBest(fetch, fetched) ?? fetched);
      if (!result) {
        cancel = clock.after(budget.deadline + GRACE - now, () => settle(budget.outOfTime()));
        return;
      }
      isSettled = true;
      cancel();
      // If the budget that ran out was another client's, ours gets one try of its own.
      const mayRetry = result instanceof OverBudget && fetch.miss !== this && now < this.lastStart;
      if (!mayRetry || this.hasRetried) this.end(result, now);
      else {
        this.hasRetried = true;
        this.startOver();
      }
    };
    let cancel = clock.after(budget.started + CLIENT_RESPONSE_TIMER - since, () => settle(undefined));
    fetch.joiners.push(settle);
  }

  private secondBest(fetch: Fetch, failure: Failure | undefined): Step | undefined {
    const { recursor, caches } = this.context;
    const unchecked = this.checkingDisabled ? recursor.unchecked(fetch) : undefined;
    if (unchecked) return unchecked;
    // The keys may be on their way for another query, which alone hears their replies.
    return fetch.hasHeardBogus || caches.trust.isDisputed(this.name) ? undefined : this.stale(failure);
  }

  private stale(failure: Failure | undefined): Step | undefined {
    if (this.needsFresh) return undefined;
    // A query that ran into a limit on validation did get replies, and none of them was found valid.
    if (isBogus(failure) || failure?.code === Ede.DnssecBogus) return undefined;
    const step = this.context.reader.stale(this.name, this.type, failure);
    return step && this.take(step, 'stale');
  }

  private exists({ reason }: NoProof): boolean {
    return (
      reason === 'type-exists' || reason === 'name-known' || this.context.caches.exact.hasExisted(this.name)
    );
  }

  private isMirrored(): boolean {
    return (this.context.copies.closest(this.name)?.zone.length ?? 0) >= this.zone.length;
  }

  private take(step: Step, source: Source): Step {
    this.source = source;
    return step;
  }

  private end(result: Step | Failure, now: number): void {
    this.leave(result, now);
    this.onEnd?.(result);
  }

  private leave(result: Step | Failure, now: number): void {
    this.context.admission.leave(this, foundBy(result), now);
  }
}

/** What the result shows of a name that exists. An answer that a signed wildcard made shows nothing of its name. */
function foundBy(result: Step | Failure): 'data' | 'nodata' | undefined {
  if (result instanceof Failure) return undefined;
  const { kind, proof } = result;
  if (kind === 'nodata') return proof?.kind === 'wildcard-nodata' ? undefined : 'nodata';
  return (kind === 'data' || kind === 'alias') && !proof ? 'data' : undefined;
}
