import { DelegationCache } from '../cache/delegation-cache.js';
import { ExactCache } from '../cache/exact-cache.js';
import { FailureCache } from '../cache/failure-cache.js';
import { RangeCache } from '../cache/range-cache.js';
import type { Step } from '../cache/step.js';
import { TrustCache } from '../dnssec/trust.js';
import type { Clock } from '../system/clock.js';
import { isWithin, ROOT, type Name } from '../wire/name.js';

/** Each cache has its own share of `cache.size`, so that a flood in one cannot empty another. */
const SHARES = { ranges: 0.4, exact: 0.42, delegations: 0.1, trust: 0.06, failures: 0.02 };

export interface Flushed {
  readonly names: number;
  readonly ranges: number;
}

export class Caches {
  readonly ranges: RangeCache;
  readonly exact: ExactCache;
  readonly delegations: DelegationCache;
  readonly trust: TrustCache;
  readonly failures: FailureCache;

  constructor(
    size: number,
    private readonly clock: Clock,
  ) {
    this.ranges = new RangeCache(size * SHARES.ranges);
    this.exact = new ExactCache(size * SHARES.exact);
    // A zone's keys are the word of its servers, and new servers may sign with others.
    this.delegations = new DelegationCache(size * SHARES.delegations, (zone) =>
      this.trust.flush(zone, false),
    );
    this.trust = new TrustCache(clock, size * SHARES.trust);
    this.failures = new FailureCache(size * SHARES.failures);
  }

  /** Goes up with each flush. What was asked before one is not stored after it. */
  get epoch(): number {
    return this.delegations.epoch;
  }

  get bytes(): Record<keyof typeof SHARES, number> {
    const { ranges, exact, delegations, trust, failures } = this;
    return {
      ranges: ranges.bytes,
      exact: exact.bytes,
      delegations: delegations.bytes,
      trust: trust.bytes,
      failures: failures.bytes,
    };
  }

  /**
   * Forgets the name, or it and all below it, with the ranges that cover it and any NXDOMAIN above it. They are gone
   * at once, but a large cache goes on counting them until `swept` settles.
   */
  flush(name: Name, subtree: boolean): Flushed {
    const flushed = { names: 0, ranges: 0 };
    for (const cache of [this.delegations, this.trust, this.failures]) cache.flush(name, subtree);
    this.exact.flush(name, subtree, () => flushed.names++);
    this.ranges.flush(name, subtree, (ranges) => (flushed.ranges += ranges));
    return flushed;
  }

  async swept(): Promise<void> {
    await this.exact.swept();
    await this.ranges.swept;
  }

  /**
   * Forgets the zone and the names below it that are not spared. Its new epoch keeps out replies that are on their
   * way. `isSpared` may be asked later, and must then answer as it would have now.
   */
  forget(zone: Name, isSpared?: (name: Name) => boolean): void {
    // A failure anywhere may have come from a name server or an alias in the zone.
    this.forgetFailures(ROOT);
    if (!isSpared) {
      this.flush(zone, true);
      return;
    }
    const isDoomed = (name: Name): boolean => isWithin(name, zone) && !isSpared(name);
    // The zone may have answered for a spared name itself, before it was delegated.
    const isZonesWord = (step: Step): boolean =>
      step.zone.length <= zone.length &&
      (step.security === 'secure' || step.isMirrored || step.proof !== undefined);
    this.delegations.deleteWhere(isDoomed);
    this.trust.flush(zone, true);
    this.exact.deleteWhere(zone, (step) => isZonesWord(step) || !isSpared(step.name));
    this.ranges.deleteWhere(isDoomed);
  }

  /** After an outage, what failed in it may be asked again at once. */
  forgetFailures(zone: Name): void {
    this.failures.flush(zone, true);
    this.delegations.forgetFailures();
    this.trust.forgetFailures();
  }

  resize(size: number): void {
    for (const part of ['ranges', 'exact', 'delegations', 'trust', 'failures'] as const) {
      this[part].resize(size * SHARES[part], this.clock.now());
    }
  }
}
