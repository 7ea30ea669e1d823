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
