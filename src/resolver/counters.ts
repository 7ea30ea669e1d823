import type { Clock } from '../host/clock.js';
import type { Log } from '../host/log.js';
import type { Random } from '../host/random.js';
import type { Transport } from '../transport/transport.js';
import type { Backlog } from '../flood/backlog.js';
import type { Caches } from './caches.js';
import type { Policies } from './policy.js';
import type { ResolverSettings } from './settings.js';

export interface Environment {
  readonly clock: Clock;
  readonly random: Random;
  readonly transport: Transport;
  readonly log: Log;
}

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

/** What the parts of one resolver share. Settings and policies are replaced on a reload. */
export interface Context extends Environment {
  settings: ResolverSettings;
  policies: Policies;
  /** A server wraps it, to watch for forwarding loops. */
  transport: Transport;
  readonly caches: Caches;
  readonly counters: Counters;
  /** The replies for quiet clients do not wait behind the others. */
  readonly backlogs: { readonly quiet: Backlog; readonly others: Backlog };
}
