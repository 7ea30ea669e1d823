import { LRUCache } from 'lru-cache';
import { MAX_FAILURE_TTL } from '../cache/failure-cache.js';
import { FAILURE_TTL } from '../dnssec/trust.js';
import { Ede, type Failure } from '../wire/extended-error.js';
import { isWithin, ROOT, type Name } from '../wire/name.js';
import { formatName } from '../wire/name-text.js';
import type { Context } from '../resolver/counters.js';

const MAX_ZONES = 4096;
/** Some servers ignore a type or a name that they do not know, so one silence is no outage. */
const STRIKES = 3;
/** Questions that were out together, like the types of one name, are mostly one silence. */
const OVERLAPPING_STRIKE = 1 / 8;

interface Outage {
  failure: Failure;
  strikes: number;
  lastStrike: number;
  ttl: number;
  until: number;
}

/** Zones of which no server answers. They are left alone for a while, and so is their parent (RFC 9520). */
export class Outages {
  private readonly zones = new LRUCache<Name, Outage>({ max: MAX_ZONES });

  constructor(private readonly context: Context) {}

  /** Throws the zone's failure while it is being left alone. */
  check(zone: Name): void {
    const outage = this.zones.get(zone);
    if (outage && outage.until > this.context.clock.now()) throw outage.failure;
  }

  /** `vital` is the root or a configured zone: without it much fails, so the operator is told. */
  noteSilence(zone: Name, failure: Failure, vital: boolean, since: number): void {
    const now = this.context.clock.now();
    const outage = this.zones.get(zone) ?? { failure, strikes: 0, lastStrike: since, ttl: 0, until: 0 };
    this.zones.set(zone, outage);
    if (vital && outage.strikes === 0) {
      this.context.log.warn(
        'outage',
        `${failure.text}. What needs these servers fails until they answer again.`,
      );
    }
    outage.failure = failure;
    if (since < outage.lastStrike) outage.strikes += OVERLAPPING_STRIKE;
    else [outage.strikes, outage.lastStrike] = [outage.strikes + 1, now];
    if (outage.strikes < STRIKES || outage.until > now) return;
    // A refusal or a missing route costs nothing to find, and the server may be back at any moment.
    if (vital && failure.code === Ede.NetworkError) return;
    const longest = failure.code === Ede.NetworkError ? 1 : vital ? FAILURE_TTL : MAX_FAILURE_TTL;
    outage.ttl = Math.min(Math.max(2 * outage.ttl, FAILURE_TTL), longest);
    outage.until = now + outage.ttl;
  }

  noteReply(zone: Name, vital: boolean): void {
    if (this.zones.size === 0 || !this.zones.delete(zone) || !vital) return;
    this.context.log.info(
      'recovery',
      `the servers of ${zone === ROOT ? 'the root zone' : formatName(zone)} answer again`,
    );
    this.flush(zone);
    this.context.caches.failures.flush(zone, true);
  }

  flush(name: Name): void {
    for (const zone of [...this.zones.keys()])
      if (isWithin(zone, name) || isWithin(name, zone)) this.zones.delete(zone);
  }
}
