import { LAST_KEY, type CachedChain } from '../cache/cached-chain.js';
import type { Range } from '../denial/range.js';
import type { Clock } from '../system/clock.js';
import type { Octets } from '../wire/octets.js';
import type { Miss, Position } from './miss.js';
import { CROWDING_SAMPLE } from './tuning.js';

/**
 * Asks once per gap. Misses are lined up in the order of their zone's chain; a few in each unknown
 * stretch go upstream as probes, and the others wait for the ranges that those bring back.
 *
 * Probes are spaced by the number of misses between them, not by distance, since NSEC names are not
 * spread evenly as hashes are. If a range that lands finds m other misses inside it, two misses that are
 * 2 + m apart seldom share a gap.
 */
export class ProbeLine {
  /** An array in the order of the keys. The queue bounds its length, and it is mostly asked for neighbours. */
  private line: Position[] = [];
  /** The running mean of m. It starts high, since too few probes cost only a round trip. */
  private crowding = CROWDING_SAMPLE / 2;
  private landings = 1;
  /** The miss that is joining the line, which needs no waking if it becomes a probe at once. */
  private newcomer: Miss | undefined;

  constructor(
    readonly chain: CachedChain,
    private readonly clock: Clock,
    private readonly wake: (miss: Miss) => void,
  ) {}

  get isIdle(): boolean {
    return this.line.length === 0;
  }

  /** Keeps the miss until it is woken, and returns true, unless it is to be a probe now. */
  hold(key: Octets, miss: Miss): boolean {
    const index = this.indexOf(key);
    const position = this.line[index];
    if (position?.key === key) position.waiting.push(miss);
    else this.line.splice(index, 0, { line: this, key, waiting: [miss], sent: undefined });
    this.newcomer = miss;
    this.plan(index);
    this.newcomer = undefined;
    return miss.probe === undefined;
  }

  /** A probe has ended. If it brought no range for its key, as for a name that exists, others take over. */
  giveUp(position: Position): void {
    const { key } = position;
    if (this.line[this.indexOf(key)] === position) this.release(key, key);
  }

  /** Wakes those whom a new range concerns, and probes what is still unknown on either side of it. */
  landed({ start, end }: Range): void {
    const others =
      start < end ? this.release(start, end) : this.release(start, LAST_KEY) + this.release('', end);
    this.crowding += (others - this.crowding) / Math.min(++this.landings, CROWDING_SAMPLE);
  }

  /** Sends all who wait back to the cache, and gives up on the probes sent before `cutoff`. */
  dismiss(cutoff: number): void {
    for (const { waiting } of this.line) waiting.splice(0).forEach(this.wake);
    this.line = this.line.filter(({ sent }) => sent !== undefined && sent >= cutoff);
  }

  /** Sends all from one key to another back to the cache, and says how many there were beside one probe. */
  private release(from: Octets, to: Octets): number {
    const first = this.indexOf(from);
    let after = first;
    let probes = 0;
    for (let position; (position = this.line[after]) && position.key <= to; after++) {
      if (position.sent !== undefined) probes = 1;
      position.waiting.forEach(this.wake);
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

    const spacing = 2 + Math.round(Math.min(this.crowding, CROWDING_SAMPLE));
    // A run with no probe at either end gets one however short it is.
    let next =
      first + (probeBefore ? spacing - 1 : probeAfter ? 0 : Math.min(spacing - 1, last - first) >> 1);
    if (probeAfter) last -= spacing - 1;
    for (let position; next <= last && (position = line[next]); next += spacing) this.probe(position);
  }

  private probe(position: Position): void {
    const miss = position.waiting.shift();
    if (!miss) return;
    position.sent = this.clock.now();
    miss.probe = position;
    if (miss !== this.newcomer) this.wake(miss);
  }

  /** The index of the first position at or after the key. */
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
