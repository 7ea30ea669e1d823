import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import type { Resolver } from '../resolver/resolver.js';

/** Between two full collections the heap grows by this share of its live data, or by about this many bytes. */
const HEAP_GROWTH = { share: 0.3, bytes: 32 * 2 ** 20 };
/** Bytecode that a function runs before V8 11 thinks of optimising it: six times its default, and the default. */
const BUDGET = { early: 400_000, later: 67_584 };
/** After this many upstream queries, the miss path has shown that it is worth optimising. */
const EARLY_QUERIES = 2000;
const CHECK_EVERY = { queries: 0.25, heap: 1 };

/** Tunes V8 for a process that does nothing but serve. The library leaves its host's engine alone. */
export function tuneEngine(resolver: Resolver): void {
  limitHeapGrowth(resolver);
  // Later versions have a middle compiler, which does better what follows.
  if (parseInt(process.versions.v8, 10) > 11) return;

  // A third of the default: it makes compiling far cheaper, and cache hits hardly slower.
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=300');
  // Or the few records that are cached send all others, which die at once, straight to the old generation.
  setFlagsFromString('--no-allocation-site-pretenuring');
  // Optimising the whole miss path takes over a second of CPU. Spent in the midst of a process's first
  // flood, it doubles the wait for a zone's ranges, so until then only the hottest code gets it.
  setFlagsFromString('--always-sparkplug');
  setFlagsFromString(`--interrupt-budget=${BUDGET.early}`);
  optimiseOnceBusy(resolver);
}

/** By default the heap may grow to four times its live data, and the cache is nearly all of that. */
function limitHeapGrowth(resolver: Resolver): void {
  const share = Math.max(HEAP_GROWTH.share, HEAP_GROWTH.bytes / getHeapStatistics().used_heap_size);
  setFlagsFromString(`--heap-growing-percent=${Math.round(100 * share)}`);
  resolver.clock.after(CHECK_EVERY.heap, () => limitHeapGrowth(resolver));
}

function optimiseOnceBusy(resolver: Resolver): void {
  if (resolver.counters.upstreamQueries >= EARLY_QUERIES)
    setFlagsFromString(`--interrupt-budget=${BUDGET.later}`);
  else resolver.clock.after(CHECK_EVERY.queries, () => optimiseOnceBusy(resolver));
}
