import type { Answer } from './answer.js';

/** Totals since the start. */
export class Counters {
  // Answers by source.
  local = 0;
  blocked = 0;
  cache = 0;
  synthesis = 0;
  upstream = 0;
  stale = 0;
  failed = 0;
  /** Queries sent to other servers. */
  upstreamQueries = 0;
  bogus = 0;
  heldBack = 0;
  shed = 0;
  prefetched = 0;
}

/** Each answer counts once. A policy that gives another in its place takes it back, by -1. */
export function count(counters: Counters, { source, failure }: Answer, by: 1 | -1 = 1): void {
  counters[failure ? 'failed' : source] += by;
}
