import type { DelegationCache } from '../cache/delegation-cache.js';
import type { Step } from '../cache/step.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import type { Random } from '../system/random.js';
import type { Request, Upstream } from '../transport/transport.js';
import type { Message, Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';
import type { RRset } from '../wire/rrset.js';
import type { Route } from './authority.js';
import type { MirrorInUse } from './zone-copy.js';

export interface IteratorSettings {
  /** The root's NS RRset and the addresses of its servers. */
  readonly rootHints: readonly RRset[];
  readonly qnameMinimisation: boolean;
  readonly ipv4: boolean;
  readonly ipv6: boolean;
  readonly allowLoopback: boolean;
  readonly cache: { readonly minTtl: number; readonly maxTtl: number; readonly maxNegativeTtl: number };
}

/** What the iterator needs from outside. */
export interface IteratorContext {
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Log;
  readonly delegations: DelegationCache;
  settings(): IteratorSettings;
  routeOf(name: Name): (Route & { readonly zone: Name }) | undefined;
  mirrorOf(name: Name): MirrorInUse | undefined;
  /** Local or cached data, from which a name server's address may be taken. */
  known(question: Question, now: number): Step | undefined;
  /** Whether the cache has data, live or stale, with which a client could be answered. */
  hasData(question: Question): boolean;
  exchange(upstream: Upstream, request: Request): Promise<Message>;
  /** Called when the servers of the root or of a routed zone answer again after an outage. */
  onRecovery(zone: Name): void;
}
