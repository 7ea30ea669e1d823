import { LRUCache } from 'lru-cache';
import type { Random } from '../system/random.js';
import type { Upstream } from '../transport/transport.js';
import type { Name } from '../wire/name.js';

const MAX_SERVERS = 20000;
/** Seconds after which a round trip counts for half, so that a slower server is tried again some day. */
const HALF_LIFE = 60;
/** Seconds to wait for a server before the next is asked too: the least for any, and the wait for one never heard. */
export const WAIT = { least: 0.05, unknown: 0.15 };
/** Seconds for which a silent server comes last. It quadruples with each silence in a row. */
const BACKOFF = { first: 0.5, most: 60 };
/** After so many silences in a row, an IP version seems not to work from here. */
const FAMILY_FAILURES = 3;
/** The server with the lowest score is chosen. This score is above every round trip, so it puts a server last. */
const LAST = 1000;

/** What is known of one server. */
export class Server {
  /** The smoothed round trip and its variation (RFC 6298). */
  srtt = 0;
  rttvar = 0;
  replies = 0;
  answered = -Infinity;
  failures = 0;
  failed = -Infinity;
  /** Until this time, other servers are asked before this one. */
  backoffUntil = 0;
  /** The zone for which it last gave a useless reply, and when. */
  lame: { readonly zone: Name; readonly at: number } | undefined = undefined;
  readonly family: 4 | 6;

  constructor(readonly upstream: Upstream) {
    this.family = (upstream.address ?? upstream.host).includes(':') ? 6 : 4;
  }

  /** How long its reply may take before it is overdue. */
  get patience(): number {
    if (this.answered === -Infinity) return WAIT.unknown;
    return Math.max(this.srtt + Math.max(4 * this.rttvar, this.srtt / 2), WAIT.least);
  }

  get isProven(): boolean {
    return this.answered > this.failed;
  }
}

/** Round trips and failures by server, and the choice that follows. No server is ever ruled out, only put last. */
export class ServerStats {
  private readonly servers = new LRUCache<string, Server>({ maxSize: MAX_SERVERS, sizeCalculation: () => 1 });
  private readonly familyFailures = { 4: 0, 6: 0 };

  constructor(private readonly random: Random) {}

  find(label: string): Server | undefined {
    return this.servers.get(label);
  }

  all(): Server[] {
    return [...this.servers.values()];
  }

  add(upstream: Upstream): Server {
    const server = new Server(upstream);
    this.servers.set(upstream.label, server);
    return server;
  }

  /** Chooses a server that has never been tried, so that the fastest is found early, or else the fastest. */
  choose<T extends { readonly server: Server }>(
    candidates: readonly T[],
    zone: Name,
    now: number,
  ): T | undefined {
    let chosen: T | undefined;
    let best = Infinity;
    let ties = 0;
    for (const candidate of candidates) {
      const score = this.scoreOf(candidate.server, zone, now);
      if (score > best) continue;
      ties = score < best ? 1 : ties + 1;
      best = score;
      if (ties === 1 || this.random(ties) === 0) chosen = candidate;
    }
    // An unproven server gets one query and then comes last for a while, so a dead one does not swallow a burst.
    const server = chosen?.server;
    if (server?.isProven === false)
      server.backoffUntil = Math.max(server.backoffUntil, now + server.patience);
    return chosen;
  }

  noteReply(server: Server, seconds: number, now: number): void {
    this.familyFailures[server.family] = 0;
    if (now - server.answered > HALF_LIFE) {
      server.srtt = seconds;
      server.rttvar = seconds / 4;
    } else {
      // One slow name says little of the server, so a sample is capped.
      const error = Math.min(seconds, 2 * server.patience) - server.srtt;
      server.rttvar += (Math.abs(error) - server.rttvar) / 4;
      // Our own load can make a reply seem late but never early, so an early one is given more weight.
      server.srtt += error / (error < 0 ? Math.min(server.replies, 2) : 4);
    }
    server.failures = server.backoffUntil = 0;
    server.answered = now;
    server.replies++;
  }

  noteSilence(server: Server, sent: number, now: number): void {
    // Queries that are lost together count as one silence. A loss counts for nothing if the server has answered since.
    if (server.failed > sent || server.answered > sent) return;
    server.backoffUntil = now + Math.min(BACKOFF.first * 4 ** server.failures++, BACKOFF.most);
    server.failed = now;
    this.familyFailures[server.family]++;
  }

  private scoreOf(server: Server, zone: Name, now: number): number {
    if (server.backoffUntil > now) return LAST + server.failures;
    if (server.lame?.zone === zone && now < server.lame.at + BACKOFF.most) return LAST;
    // A round trip that is old, or has been measured only once or twice, gets the benefit of the doubt.
    if (server.replies > 0)
      return server.srtt / (1 + 1 / server.replies ** 2 + (now - server.answered) / HALF_LIFE);
    return this.familyFailures[server.family] < FAMILY_FAILURES ? -1 : LAST + FAMILY_FAILURES;
  }
}
