import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from 'node:v8';

const MIB = 2 ** 20;
/** Between two full collections the heap grows by this share of its live data, or by about this many bytes. */
const HEAP_GROWTH = { share: 0.3, bytes: 32 * MIB };
/** The young generation grows no further once it has this size. */
const YOUNG_BYTES = 16 * MIB;
/**
 * Each collection of the young generation copies the misses that wait. While there are this many, it may grow to
 * this size, so that most of them end before the next one. V8 shrinks it again within two minutes of the flood.
 */
const FLOOD = { misses: 5000, youngBytes: 64 * MIB };

/**
 * Keeps V8's heap near the size of the cache, in a process that does nothing but serve. Left alone it grows to
 * four times its live data, and Node 24 adds 128 MiB for young objects. The library leaves its program's
 * engine alone.
 */
export function tuneEngine(countMisses: () => number): void {
  // Optimising the miss path costs seconds of CPU in the midst of the first load. Less inlining makes that far cheaper.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=150');
  const adjust = (): void => {
    const share = Math.max(HEAP_GROWTH.share, HEAP_GROWTH.bytes / getHeapStatistics().used_heap_size);
    setFlagsFromString(`--heap-growing-percent=${Math.round(100 * share)}`);
    // The young generation's limit can be set only on Node's command line, so its growth is stopped instead.
    const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space');
    const limit = countMisses() < FLOOD.misses ? YOUNG_BYTES : FLOOD.youngBytes;
    setFlagsFromString(`--semi-space-growth-factor=${(young?.space_size ?? 0) < limit ? 2 : 1}`);
  };
  adjust();
  new PerformanceObserver(adjust).observe({ entryTypes: ['gc'] });
}
