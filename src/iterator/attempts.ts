// The global setImmediate is avoided, since the tests of a program that embeds us may have faked it.
import { setImmediate } from 'node:timers';
import type { Clock } from '../system/clock.js';
import type { Request } from '../transport/transport.js';
import type { Question } from '../wire/message.js';
import { parseName } from '../wire/name-text.js';
import { isForwarder } from './authority.js';
import type { Budget } from './budget.js';
import type { Exchange, Exchanges, Listener } from './exchanges.js';
import type { Candidate, ServerList } from './server-list.js';
import type { Server, ServerStats } from './server-stats.js';

/** Clients ask for this name to learn their network's NAT64 prefix (RFC 7050). */
export const IPV4ONLY = parseName('ipv4only.arpa');

/** RFC 9520 §3.1. */
const MAX_TRIES = 3;
/** A server's last try waits this many seconds from the start, so that a short break cannot swallow all three. */
const LAST_TRY_AFTER = 1;
/** Seconds for which a reply is listened for. A connection that stays silent so long is dialled anew. */
const TIMEOUT = { udp: 4, connection: 2 };
/** Seconds between queries. The spacing doubles up to `most`, and is at least `recursive` for a forwarder. */
const SPACING = { recursive: 0.4, most: 0.8 };

/** What the attempts at one question share with all others. */
export interface Upstreams {
  readonly clock: Clock;
  readonly stats: ServerStats;
  readonly exchanges: Exchanges;
}

/**
 * The queries that one question has out to a zone's servers. When a reply is overdue the next server is asked,
 * and the earlier ones are still listened to.
 */
export class Attempts implements Listener {
  /** Exchanges that have ended, and have yet to be read. */
  readonly ended: Exchange[] = [];
  outstanding = 0;
  /** When the next server should be asked. */
  due = 0;
  private latest: Exchange | undefined;
  private overdue = 0;
  private onNews: (() => void) | undefined;

  constructor(
    private readonly upstreams: Upstreams,
    private readonly list: ServerList,
    private readonly question: Question,
    private readonly budget: Budget,
    private readonly started: number,
  ) {}

  /** Whether the last query is overdue or has ended, so that the next may be sent. */
  isDue(now: number): boolean {
    return now >= this.due;
  }

  /** Asks the best of the servers that have been asked least. False if none is left to ask, now or later. */
  next(now: number): boolean {
    const { list, latest } = this;
    const { stats, exchanges } = this.upstreams;
    if (latest && !latest.result) {
      if (!latest.request.tcp && now >= latest.sent + latest.server.patience)
        stats.noteSilence(latest.server, latest.sent, now);
      this.overdue++;
      this.latest = undefined;
    }
    const tries = list.fewestTries();
    if (tries >= MAX_TRIES) return false;
    const lastTry = this.started + LAST_TRY_AFTER;
    if (tries === MAX_TRIES - 1 && now < lastTry) {
      this.due = lastTry;
      return true;
    }
    const candidates = list.withTries(tries);
    // If another walk has just put the same question to one of these servers, that exchange is shared.
    const shared = exchanges.of(this.question).at(-1);
    const chosen =
      (shared && shared.due > now ? candidates.find(({ server }) => server === shared.server) : undefined) ??
      stats.choose(candidates, list.authority.zone, now);
    if (!chosen) return false;
    const isUdp = chosen.server.upstream.protocol === 'dns';
    const timeout = isUdp ? TIMEOUT.udp : TIMEOUT.connection * 2 ** chosen.tries;
    const { question } = this;
    // A forwarder that does DNS64 makes up no addresses for a query with CD, which would hide the prefix (RFC 8880 §7.1).
    const validated = question.name === IPV4ONLY;
    chosen.tries++;
    this.send(
      chosen,
      { question, recursive: isForwarder(list.authority), validated, edns: true, tcp: false, timeout },
      now,
    );
    return true;
  }

  /** Puts the question to a server in a form of the caller's choosing. */
  send(candidate: Candidate, request: Request, now: number): void {
    const { server } = candidate;
    this.budget.beforeQuery();
    const exchange =
      this.join(server, request, now) ??
      this.upstreams.exchanges.send(server, request, this.wait(request), this);
    candidate.isBusy = request.tcp || server.upstream.protocol !== 'dns';
    this.outstanding++;
    this.latest = exchange;
    this.due = exchange.due > now ? exchange.due : now + this.wait(request);
  }

  onEnd(exchange: Exchange): void {
    const candidate = this.list.of(exchange.server);
    if (candidate) candidate.isBusy = false;
    if (exchange === this.latest) this.due = 0;
    this.outstanding--;
    this.ended.push(exchange);
    this.wake();
  }

  /** Resolves when an exchange ends, when `wake` is called, or at the given time. */
  sleep(until: number, now: number): Promise<void> {
    return new Promise((resolve) => {
      // Timers run before sockets are read, so we wait one more turn for a reply that has arrived already.
      const cancel = this.upstreams.clock.after(until - now, () => setImmediate(resolve));
      this.onNews = () => {
        cancel();
        resolve();
      };
    });
  }

  wake(): void {
    this.onNews?.();
    this.onNews = undefined;
  }

  /** Joins another walk's identical exchange, unless that is overdue and the server may be sent another copy. */
  private join(server: Server, { recursive, edns, tcp }: Request, now: number): Exchange | undefined {
    let copies = 0;
    let last: Exchange | undefined;
    for (const other of this.upstreams.exchanges.of(this.question)) {
      const { request } = other;
      if (
        other.server !== server ||
        request.recursive !== recursive ||
        request.edns !== edns ||
        request.tcp !== tcp
      )
        continue;
      copies++;
      last = other;
    }
    if (!last || (last.due <= now && copies < MAX_TRIES)) return undefined;
    last.listeners.push(this);
    return last;
  }

  private wait({ recursive, tcp }: Request): number {
    // A new connection takes a round trip of its own.
    const first = Math.max(this.list.patience() * (tcp ? 2 : 1), recursive ? SPACING.recursive : 0);
    return Math.max(first, Math.min(first * 2 ** this.overdue, SPACING.most));
  }
}
