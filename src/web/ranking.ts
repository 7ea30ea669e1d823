import type { Ranked } from './api.js';

/** Counts are kept in slices of time, and the oldest slice is forgotten whole. */
const SLICE = { seconds: 600, count: 6 };
/** A slice with more keys than this forgets its rarest, down to half. */
const MAX_KEYS = 1000;

/** The most frequent keys of about the last hour, in bounded memory. */
export class Ranking {
  private readonly slices = new Map<number, Map<string, number>>();

  /** Each of `keys` stands for `weight` queries. */
  add(keys: readonly string[], weight: number, now: number): void {
    const counts = this.sliceAt(now);
    const repeated = new Set<string>();
    for (const key of keys) {
      // That a sample has a key once says little: every random name of a flood is there once.
      counts.set(key, (counts.get(key) ?? 0) + (repeated.has(key) ? weight : 1));
      repeated.add(key);
    }
    if (counts.size <= MAX_KEYS) return;
    for (const [key] of sorted(counts).slice(MAX_KEYS / 2)) counts.delete(key);
  }

  top(count: number, now: number): Ranked[] {
    this.sliceAt(now);
    const sums = new Map<string, number>();
    for (const counts of this.slices.values()) {
      for (const [key, value] of counts) sums.set(key, (sums.get(key) ?? 0) + value);
    }
    return sorted(sums)
      .slice(0, count)
      .map(([key, value]) => ({ key, count: Math.round(value) }));
  }

  private sliceAt(now: number): Map<string, number> {
    const current = Math.floor(now / SLICE.seconds);
    for (const old of this.slices.keys()) if (old <= current - SLICE.count) this.slices.delete(old);
    const counts = this.slices.get(current) ?? new Map<string, number>();
    this.slices.set(current, counts);
    return counts;
  }
}

function sorted(counts: ReadonlyMap<string, number>): [string, number][] {
  return [...counts].sort(([, a], [, b]) => b - a);
}
