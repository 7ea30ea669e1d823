import { Chain } from '../denial/chain.js';
import type { Nsec3Parameters } from '../denial/nsec3-hash.js';
import { covers, type Range } from '../denial/range.js';
import type { Question } from '../wire/message.js';
import { isWithin, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { sizeOfRRset, type RRset } from '../wire/rrset.js';
import { OrderedSet } from './ordered-set.js';

/** An RRset in a range table. `expiryOf` says how long it may be used, which can end before `expires`. */
export interface Timed {
  readonly rrset: RRset;
  readonly stored: number;
  readonly expires: number;
}

export interface CachedRange extends Range, Timed {
  /** The question whose reply held the range; undefined if another resolver passed it on. */
  readonly origin: Question | undefined;
  /** Whether a lookup has found the range since eviction last passed it. */
  used: boolean;
}

/** The limits of the lookup in progress. A table's chains share one object, so that a lookup allocates nothing. */
export interface Lookup {
  now: number;
  /** A range older than this is not used, whatever its own TTL. */
  maxAge: number;
  /** How many rounds of SHA-1 the lookup may still spend. */
  rounds: number;
}

/** Sorts after every key. */
export const LAST_KEY = '\u0100';

/** A flush that would have to pick out more ranges or wildcards than this drops them all, which takes no time. */
export const MAX_PICKED = 4096;

/** Eviction passes at most so many ranges that are in use before it lets queries be answered. */
const MAX_SPARED = 8192;

/** An entry ends with its own TTL, or sooner if the zone or the operator has lowered the limit since it was stored. */
export function expiryOf({ stored, expires }: Timed, maxAge: number): number {
  return Math.min(expires, stored + maxAge);
}

export function sizeOfRange({ rrset, start, end }: Range): number {
  return 250 + start.length + end.length + sizeOfRRset(rrset);
}

/** The cached ranges of one chain, in order. No two overlap. */
export class CachedChain extends Chain<CachedRange> {
  bytes = 0;
  private ranges: OrderedSet<CachedRange>;
  private apexRange: CachedRange | undefined;
  private apexWildcardRange: CachedRange | undefined;
  /** The start of the range that eviction looked at last, like the hand in the clock algorithm. */
  private hand: Octets | undefined;

  constructor(
    zone: Name,
    parameters: Nsec3Parameters | undefined,
    private readonly lookup: Lookup,
  ) {
    super(zone, parameters);
    this.ranges = this.emptySet();
  }

  get size(): number {
    return this.ranges.size;
  }

  values(): CachedRange[] {
    return this.ranges.values();
  }

  find(key: Octets): CachedRange | undefined {
    const range = this.holding(key);
    const { now, maxAge } = this.lookup;
    if (!range || expiryOf(range, maxAge) <= now) return undefined;
    range.used = true;
    return range;
  }

  /** The range that matches or covers the key, expired or not. */
  holding(key: Octets): CachedRange | undefined {
    if (key === this.apexKey) return (this.apexRange ??= this.search(key));
    if (key === this.apexWildcardKey) return (this.apexWildcardRange ??= this.search(key));
    return this.search(key);
  }

  /**
   * The unknown stretch around a key that no live range holds. Expired ranges bound it too, since they still show
   * roughly where the zone's names lie.
   */
  stretchAround(key: Octets): { from: Octets; to: Octets } {
    const before = this.atOrBefore(key);
    const to = this.ranges.after(key)?.start ?? LAST_KEY;
    if (!before) return { from: '', to };
    if (before.start > key) return { from: before.end <= key ? before.end : '', to };
    if (before.start !== key && !covers(before, key)) return { from: before.end, to };
    return { from: before.start, to: before.end > key ? before.end : to };
  }

  /** Whether a range ends at the key, which shows that a name exists there. */
  endsAt(key: Octets): boolean {
    return this.atOrBefore(key)?.end === key;
  }

  /** Every range that shares a key with this one. */
  overlapping(range: Range): CachedRange[] {
    const first = this.holding(range.start);
    const found = first ? [first] : [];
    for (let next = this.after(range.start); next && next !== found[0] && covers(range, next.start);) {
      found.push(next);
      next = this.after(next.start);
    }
    return found;
  }

  /** Adds a range in place of all that it overlaps, since the zone has changed if they disagree. */
  add(range: CachedRange): void {
    for (const old of this.overlapping(range)) this.delete(old);
    this.ranges.add(range);
    this.bytes += sizeOfRange(range);
  }

  delete(range: CachedRange): void {
    this.ranges.delete(range.start);
    this.bytes -= sizeOfRange(range);
    if (range === this.apexRange) this.apexRange = undefined;
    if (range === this.apexWildcardRange) this.apexWildcardRange = undefined;
  }

  /** Drops the ranges that start at or below the name, and perhaps all. Returns how many were dropped. */
  deleteWithin(name: Name): number {
    const { size } = this;
    // Hashes scatter a subtree over the whole of an NSEC3 chain.
    for (let picked = 0; !this.parameters && picked < MAX_PICKED; picked++) {
      const before = this.ranges.atOrBefore(name);
      const range = before?.start === name ? before : this.ranges.after(name);
      if (!range || !isWithin(range.start as Name, name)) return picked;
      this.delete(range);
    }
    this.ranges = this.emptySet();
    this.bytes = 0;
    this.apexRange = this.apexWildcardRange = undefined;
    return size;
  }

  /** Evicts towards `bytes`, sparing once each live range that was used since the last round. */
  shrink(bytes: number, now: number): void {
    for (let spared = 0; this.bytes > bytes && this.size > 0 && spared < MAX_SPARED;) {
      const range = this.hand === undefined ? this.ranges.first() : this.after(this.hand);
      this.hand = range?.start;
      if (range?.used && range.expires > now) {
        range.used = false;
        spared++;
      } else if (range) this.delete(range);
    }
  }

  protected mayHash(rounds: number): boolean {
    return (this.lookup.rounds -= rounds) >= 0;
  }

  private emptySet(): OrderedSet<CachedRange> {
    return new OrderedSet(this.parameters ? 0 : this.zone.length);
  }

  private search(key: Octets): CachedRange | undefined {
    const range = this.atOrBefore(key);
    return range && (range.start === key || covers(range, key)) ? range : undefined;
  }

  /** Before the first range comes the last, which may wrap round. */
  private atOrBefore(key: Octets): CachedRange | undefined {
    return this.ranges.atOrBefore(key) ?? this.ranges.last();
  }

  /** After the last range comes the first. */
  private after(key: Octets): CachedRange | undefined {
    return this.ranges.after(key) ?? this.ranges.first();
  }
}
