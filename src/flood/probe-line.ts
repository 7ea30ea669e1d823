import { LAST_KEY, type CachedChain } from '../cache/cached-chain.js';
import type { Range } from '../denial/range.js';
import type { Clock } from '../system/clock.js';
import type { Octets } from '../wire/octets.js';

/** The mean of m starts high, since too few probes cost only a round trip. It follows so many ranges. */
const CROWDING = { first: 8, most: 46, samples: 32 };

/** Wakes a miss that is held back. With `onReturn` it is to be a probe, and calls that when it is back. */
export type Waiter = (onReturn?: () => void) => void;

/** The misses that lack the range at one key. One of them may be upstream as a probe. */
interface Position {
  readonly key: Octets;
  readonly waiters: Waiter[];
  /** When its probe left, if it has one. */
  sent: number | undefined;
}

/**
 * Asks once per gap. Misses are lined up in the order of their zone's chain; a few in each unknown
 * stretch go upstream as probes, and the others wait for the ranges that those bring back.
 *
 * Probes are spaced by the number of misses between them, not by distance, since NSEC names are not
 * spread evenly as hashes are. If a range that lands finds m other misses inside it, two misses that are
 * 2 + m apart seldom share a gap.
 */
export class ProbeLine {
  /** In order. The scheduler bounds its length, and neighbours are what is asked of it most. */
  private line: Position[] = [];
  /** The running mean of m. */
  private crowding: number = CROWDING.first;
  private landings = 1;

  constructor(
    readonly chain: CachedChain,
    private readonly clock: Clock,
  ) {}

  get isIdle(): boolean {
    return this.line.length === 0;
  }

  hold(key: Octets, waiter: Waiter): void {
    const index = this.indexOf(key);
    const position = this.line[index];
    if (position?.key === key) position.waiters.push(waiter);
    else this.line.splice(index, 0, { key, waiters: [waiter], sent: undefined });
    this.plan(index);
  }

  /** Wakes those whom a new range concerns, and probes what is still unknown on either side of it. */
  landed({ start, end }: Range): void {
    const others =
      start < end ? this.release(start, end) : this.release(start, LAST_KEY) + this.release('', end);
    this.crowding += (others - this.crowding) / Math.min(++this.landings, CROWDING.samples);
  }

  /** Sends all who wait back to the cache, and gives up on the probes sent before `cutoff`. */
  dismiss(cutoff: number): void {
    for (const { waiters } of this.line) for (const waiter of waiters) waiter();
    this.line = this.line.filter(({ sent }) => sent !== undefined && sent >= cutoff);
  }

  /** Sends all from one key to another back to the cache, and says how many there were beside one probe. */
  private release(from: Octets, to: Octets): number {
    const first = this.indexOf(from);
    let after = first;
    let probes = 0;
    for (let position; (position = this.line[after]) && position.key <= to; after++) {
      if (position.sent !== undefined) probes = 1;
      for (const waiter of position.waiters) waiter();
    }
    this.line.splice(first, after - first);
    this.plan(first);
    this.plan(first - 1);
    return after - first - probes;
  }

  /** Spaces probes over the run of waiting positions around one, which ends at a probe or a known range. */
  private plan(index: number): void {
    const { line } = this;
    const middle = index >= 0 ? line[index] : undefined;
    if (!middle || middle.sent !== undefined) return;
    const { from, to } = this.chain.stretchAround(middle.key);
    let first = index;
    let last = index;
    let probeBefore = false;
    let probeAfter = false;
    for (let position; first > 0 && (position = line[first - 1]) && position.key >= from; first--) {
      if ((probeBefore = position.sent !== undefined)) break;
    }
    for (let position; (position = line[last + 1]) && position.key < to; last++) {
      if ((probeAfter = position.sent !== undefined)) break;
    }

    const spacing = 2 + Math.round(Math.min(this.crowding, CROWDING.most));
    // A run with no probe at either end gets one however short it is.
    let next =
      first + (probeBefore ? spacing - 1 : probeAfter ? 0 : Math.min(spacing - 1, last - first) >> 1);
    if (probeAfter) last -= spacing - 1;
    for (let position; next <= last && (position = line[next]); next += spacing) this.probe(position);
  }

  private probe(position: Position): void {
    const { key, waiters } = position;
    position.sent = this.clock.now();
    // If it brings no range for its key, as for a name that exists, others take over.
    waiters[0]?.(() => this.line[this.indexOf(key)] === position && this.release(key, key));
  }

  /** Of the first position at or after the key. */
  private indexOf(key: Octets): number {
    let low = 0;
    for (let high = this.line.length; low < high;) {
      const middle = (low + high) >> 1;
      if ((this.line[middle]?.key ?? key) < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
