import { setImmediate as nextTurn } from 'node:timers/promises';
import type { CachedRange, Timed } from '../cache/cached-chain.js';
import type { Addition, RangeTable } from '../cache/range-table.js';
import { readRange } from '../denial/range.js';
import { MAX_RANGES_PER_REPLY } from '../dnssec/signed-statement.js';
import type { Validator } from '../dnssec/validator.js';
import type { Clock } from '../system/clock.js';
import { RrType } from '../wire/codes.js';
import { Failure, ignoreFailure } from '../wire/extended-error.js';
import type { Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { makeRRset, type RRset } from '../wire/rrset.js';
import { Budget } from '../iterator/budget.js';
import type { ZoneIterator } from '../iterator/iterator.js';
import type { CacheWriter } from './cache-writer.js';
import type { Caches } from './caches.js';
import type { Policies } from './policy.js';

/** Seconds taken off an imported TTL, for the time that verifying takes and for clocks that differ a little. */
const AGE_MARGIN = 0.1;
/** RRsets imported between two yields. With too few, a busy resolver would fetch what is waiting to be imported. */
const RRSETS_PER_TURN = 512;

/** Signed ranges on their way between resolvers. */
export interface SignedRanges {
  readonly zone: Name;
  /** The moment, by `Clock.now`, from which the TTLs count. */
  readonly asOf: number;
  /** That of the zone's policy where they were fetched. Older releases do not state it. */
  readonly view?: Octets | undefined;
  readonly soa: RRset | undefined;
  /** The NSEC and NSEC3 RRsets. */
  readonly ranges: readonly RRset[];
}

export interface Imported {
  added: number;
  /** How many ranges were forged, expired, not of a secure zone, or from another source than ours. */
  rejected: number;
  /** Why some ranges were not validated. Those may be offered again. */
  unfinished?: 'no-keys' | 'flushed';
}

/** Another place where ranges are kept: other workers, a file, a fleet. */
export interface RangePeer {
  /** Hears of the ranges that this resolver has just fetched itself. */
  fetched?(ranges: SignedRanges): void;
  /**
   * Called when `name` misses, with the closest zone cut that is known above it. The miss waits for a
   * promise, so that must settle soon and never reject.
   */
  needed?(cut: Name, name: Name): Promise<unknown> | undefined;
}

export interface SharedRangesContext {
  readonly clock: Clock;
  readonly caches: Caches;
  readonly policies: Policies;
  readonly validator: Pick<Validator<Budget>, 'trustAt' | 'validateRanges'>;
}

/** A budget that never pauses. An import yields between batches, and a timer within each would make it crawl. */
class BatchBudget extends Budget {
  override pause(): undefined {
    return undefined;
  }
}

/** The one way out for a signed range, and the one way in, which leads through the validator. */
export class SharedRanges {
  readonly peers = new Set<RangePeer>();
  /** How many ranges have been cached since the start, from any source. */
  additions = 0;
  private readThisTurn = 0;

  constructor(
    private readonly context: SharedRangesContext,
    private readonly writer: Pick<CacheWriter, 'learn'>,
    private readonly iterator: Pick<ZoneIterator, 'delegationTtlOf'>,
  ) {}

  /** Readies ranges for a peer. Opt-out ranges are left out, since large TLDs have millions and they deny no name. */
  export(table: RangeTable, ranges: readonly CachedRange[]): SignedRanges {
    const { zone, soa } = table;
    const { clock, policies } = this.context;
    const asOf = clock.now();
    const { aggressive, view } = policies.of(zone);
    // A mirror's ranges come from its copy alone, here and after a restart.
    const shared = policies.isMirrored(zone) ? [] : ranges.filter(({ optOut }) => !optOut);
    const left = (entry: Timed): RRset[] =>
      withTtl(entry.rrset, table.secondsLeft(entry, aggressive.maxTtl, asOf));
    return {
      zone,
      asOf,
      view,
      soa: soa && left(soa)[0],
      ranges: shared.flatMap(left),
    };
  }

  /** Takes ranges from a file, a worker or Redis, if they came from the source that speaks for their zone here. */
  async import(signed: SignedRanges): Promise<Imported> {
    const { policies } = this.context;
    const { zone, view, ranges } = signed;
    const isOurs = !policies.isMirrored(zone) && (view === undefined || view === policies.of(zone).view);
    return isOurs ? this.load(signed) : { added: 0, rejected: ranges.length };
  }

  /** Validates the ranges against our own anchors, and caches those that fill a hole. */
  async load({ zone, asOf, soa, ranges }: SignedRanges): Promise<Imported> {
    const { caches, clock, validator } = this.context;
    const { epoch } = caches;
    const result: Imported = { added: 0, rejected: 0 };
    const aged = (rrset: RRset): RRset[] => withTtl(rrset, rrset.ttl - (clock.now() - asOf) - AGE_MARGIN);
    const question = { name: zone, type: RrType.SOA };

    for (let at = 0; at < ranges.length; at += MAX_RANGES_PER_REPLY) {
      const batch = ranges.slice(at, at + MAX_RANGES_PER_REPLY);
      // The keys come first, since the time that they take counts against the ranges.
      try {
        await validator.trustAt(zone, new Budget(question, clock));
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
        return { ...result, unfinished: 'no-keys' };
      }
      const missing = batch.filter((rrset) => !this.holds(zone, rrset));
      // A fresher SOA is worth having by itself: without one, no range can answer.
      const authority = [...(soa ? [soa] : []), ...missing].flatMap(aged);
      const facts = await validator
        .validateRanges(zone, authority, new BatchBudget(question, clock))
        .catch(ignoreFailure);
      if (caches.epoch !== epoch) return { ...result, unfinished: 'flushed' };
      result.rejected += missing.length - (facts?.ranges.length ?? 0);
      // The keys that vouch for them came by the zone's delegation, so they end with it as our own do.
      const delegationTtl = this.iterator.delegationTtlOf(zone, clock.now());
      if (facts) result.added += this.writer.learn(facts, undefined, clock.now(), delegationTtl).length;
      if ((this.readThisTurn += 1 + missing.length) >= RRSETS_PER_TURN) {
        await nextTurn();
        this.readThisTurn = 0;
      }
    }
    return result;
  }

  /** Tells the peers of those new ranges that this resolver fetched itself. */
  announce(added: readonly Addition[]): void {
    this.additions += added.length;
    const [first] = added;
    if (this.peers.size === 0 || !first?.range.origin) return;
    const { chain } = first;
    const table = this.context.caches.ranges.get(chain.zone);
    if (!table) return;
    // The ranges at the apex are in most proofs. Each reply renews them here, so they never count as new.
    const renewed = [chain.keyOf(chain.zone), chain.wildcardKeyOf(chain.zone)]
      .flatMap((key) => (key === undefined ? [] : (chain.holding(key) ?? [])))
      .filter(({ stored, origin }) => origin && stored === first.range.stored);
    const signed = this.export(table, [...new Set([...added.map(({ range }) => range), ...renewed])]);
    if (signed.ranges.length > 0) for (const peer of this.peers) peer.fetched?.(signed);
  }

  /** A promise to wait for if some peer is loading ranges just now that may answer for the name. */
  needed(cut: Name, name: Name): Promise<unknown> | undefined {
    if (this.peers.size === 0) return undefined;
    const loads = [...this.peers].flatMap((peer) => peer.needed?.(cut, name) ?? []);
    return loads.length > 1 ? Promise.all(loads) : loads[0];
  }

  /** Whether a live range lies where this one claims to, so that verifying it would be wasted. */
  private holds(zone: Name, rrset: RRset): boolean {
    const { caches, clock, policies } = this.context;
    const range = readRange(rrset, zone);
    const table = caches.ranges.get(zone);
    return !!range && !!table && table.overlaps(range, policies.of(zone).aggressive.maxTtl, clock.now());
  }
}

/** The RRset with that TTL, or nothing if less than a second is left. */
function withTtl({ name, type, rdata, signatures }: RRset, seconds: number): RRset[] {
  return seconds < 1 ? [] : [makeRRset(name, type, Math.floor(seconds), rdata, signatures)];
}
