import { LRUCache } from 'lru-cache';
import type { Random } from '../host/random.js';
import type { Upstream } from '../transport/transport.js';

const MAX_SERVERS = 20000;
/** What is known of a server is forgotten after this long without news, so a dead one gets another chance. */
const MEMORY = 900;
const UNKNOWN_RTT = 0.1;
/** Servers within this much of the fastest share the load. */
const BAND = 0.02;
const EXPLORE_ONE_IN = 32;
const MAX_BACKOFF = 60;
/** After so many failures in a row, an IP version seems not to work from here. */
const FAMILY_FAILURES = 3;
const TIMEOUT = { first: 0.8, min: 0.4, recursive: 2, max: 4 };

interface Stats {
  srtt: number;
  rttvar: number;
  failures: number;
  /** Until when other servers come first. */
  backoffUntil: number;
  answered: number | undefined;
  updated: number;
}

/** Round trips and failures by server, and the choice that follows from them. */
export class ServerStats {
  private readonly servers = new LRUCache<string, Stats>({ maxSize: MAX_SERVERS, sizeCalculation: () => 1 });
  private readonly familyFailures = { 4: 0, 6: 0 };

  constructor(private readonly random: Random) {}

  choose(candidates: readonly Upstream[], now: number): Upstream | undefined {
    if (candidates.length <= 1) return candidates[0];
    const scores = candidates.map((upstream) => this.scoreOf(upstream, now));
    const best = Math.min(...scores);
    // Now and then a slower server is asked, or we would never learn that it has become fast.
    const limit = best < MAX_BACKOFF && this.random(EXPLORE_ONE_IN) === 0 ? MAX_BACKOFF - 1 : best + BAND;
    const good = candidates.filter((_, index) => (scores[index] ?? 0) <= limit);
    return good[this.random(good.length)];
  }

  /** RFC 6298, doubled for each failure in a row. A forwarder may have to recurse before it answers. */
  timeout(upstream: Upstream, recursive: boolean, now: number): number {
    const stats = this.get(upstream, now);
    const floor = recursive || upstream.protocol !== 'dns' ? TIMEOUT.recursive : TIMEOUT.min;
    const base = Math.max(stats ? stats.srtt + 4 * stats.rttvar : TIMEOUT.first, floor);
    return Math.min(base * 2 ** (stats?.failures ?? 0), TIMEOUT.max);
  }

  answered(upstream: Upstream, rtt: number, now: number): void {
    this.familyFailures[familyOf(upstream)] = 0;
    const stats = this.get(upstream, now);
    if (!stats) {
      this.servers.set(upstream.label, {
        srtt: rtt,
        rttvar: rtt / 2,
        failures: 0,
        backoffUntil: 0,
        answered: now,
        updated: now,
      });
      return;
    }
    stats.rttvar += (Math.abs(rtt - stats.srtt) - stats.rttvar) / 4;
    stats.srtt += (rtt - stats.srtt) / 8;
    stats.failures = stats.backoffUntil = 0;
    stats.answered = stats.updated = now;
  }

  failed(upstream: Upstream, sent: number, now: number): void {
    const stats = this.get(upstream, now) ?? {
      srtt: UNKNOWN_RTT,
      rttvar: UNKNOWN_RTT,
      failures: 0,
      backoffUntil: 0,
      answered: undefined,
      updated: sent,
    };
    // A burst that is lost together counts once, and a loss among answers not at all.
    if (stats.updated > sent) return;
    stats.failures++;
    this.familyFailures[familyOf(upstream)]++;
    stats.backoffUntil = now + Math.min(2 ** stats.failures, MAX_BACKOFF);
    stats.updated = now;
    this.servers.set(upstream.label, stats);
  }

  hasAnsweredSince({ label }: Upstream, time: number): boolean {
    return (this.servers.peek(label)?.answered ?? time) > time;
  }

  /** The expected round trip; from MAX_BACKOFF up, a server is asked only if there is no better one. */
  private scoreOf(upstream: Upstream, now: number): number {
    const stats = this.get(upstream, now);
    if (stats && stats.backoffUntil > now) return MAX_BACKOFF + stats.failures;
    if (stats?.answered !== undefined) return stats.srtt;
    return this.familyFailures[familyOf(upstream)] < FAMILY_FAILURES ? UNKNOWN_RTT : MAX_BACKOFF;
  }

  private get({ label }: Upstream, now: number): Stats | undefined {
    const stats = this.servers.get(label);
    return stats && stats.updated + MEMORY > now ? stats : undefined;
  }
}

function familyOf({ host, address = host }: Upstream): 4 | 6 {
  return address.includes(':') ? 6 : 4;
}
