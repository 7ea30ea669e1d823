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
  /** Misses that the shield has shed. */
  shed = 0;
  /** Misses that were shed for want of capacity. */
  overloaded = 0;
  prefetched = 0;

  /** Whoever sends an answer to a client counts it, so one that a policy replaces on the way is never counted. */
  count({ source, failure }: Answer): void {
    this[failure ? 'failed' : source]++;
  }
}
