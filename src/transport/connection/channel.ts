import type { Clock } from '../../system/clock.js';
import type { RetryAdvice } from './connection.js';
import type { Dialer, Dialled } from './dialer.js';
import { failureOf, shutDown, timedOut } from '../failure.js';
import { OpenConnection, type ChannelQuery } from './open-connection.js';
import type { ReplyOrError } from '../query.js';
import { TransportError, type Request } from '../transport.js';

const MAX_WAITING = 8192;
/** A query that is lost or fails is sent once more. A send that the server never took up does not count. */
const MAX_SENDS = 2;
/** To a server that answers only so many queries on each. */
const MAX_SHORT_LINKS = 16;
/** Seconds. */
const IDLE_TIMEOUT = 15;

/** The connections to one server over TCP, TLS or HTTPS, and the queries that wait for room on them. */
export class Channel {
  private readonly links = new Set<OpenConnection>();
  /** A way to cancel each dial that is under way. */
  private readonly dials = new Set<() => void>();
  private readonly waiting = new Set<ChannelQuery>();
  /** Lost queries, which go before those in `waiting`. */
  private readonly resending = new Set<ChannelQuery>();
  /** How many queries the server answered on the connection that lost those. A new one is given no more. */
  private quota = Infinity;
  /** The server refused a further connection, so none is tried until one of ours has closed. */
  private full = false;
  /** Nothing is sent while the server has asked to be left alone. */
  private pause: { until: number; error: ReplyOrError; cancel: () => void } | undefined;
  private unsettled = 0;

  constructor(
    private readonly dialer: Dialer,
    private readonly clock: Clock,
  ) {}

  get idle(): boolean {
    return this.unsettled === 0;
  }

  send(request: Request, done: (outcome: ReplyOrError) => void): void {
    const deadline = this.clock.now() + request.timeout;
    if (this.pause && this.pause.until >= deadline) done(this.pause.error);
    else if (this.waiting.size >= MAX_WAITING) {
      done(new TransportError('busy', 'too many queries are waiting for this server'));
    } else {
      const cancelTimeout = this.clock.after(request.timeout, () => this.expire(query));
      const query: ChannelQuery = { request, done, deadline, cancelTimeout, sends: 0 };
      this.unsettled++;
      this.waiting.add(query);
      this.pump();
    }
  }

  close(): void {
    const error = shutDown();
    this.pause?.cancel();
    this.cancelDials();
    for (const link of this.links) this.drop(link, error);
    this.failQueued(error);
  }

  /** Moves queued queries to connections with room, and dials if some are left over. */
  private pump(): void {
    for (const link of this.links) {
      this.fill(link, this.resending);
      this.fill(link, this.waiting);
      if (link.queries.size > 0) continue;
      if (link.isUsable) link.cancelIdle ??= this.clock.after(IDLE_TIMEOUT, () => this.remove(link));
      else this.remove(link);
    }
    if (this.resending.size === 0) this.quota = Infinity;
    for (let more = this.dialsWanted() - this.dials.size; more > 0; more--) {
      const cancel = this.dialer.dial((result) => {
        this.dials.delete(cancel);
        this.onDialled(result);
      });
      this.dials.add(cancel);
    }
  }

  private dialsWanted(): number {
    const { links, resending, quota } = this;
    if (this.waiting.size + resending.size === 0 || this.pause || this.full) return 0;
    if (quota < Infinity) return Math.min(Math.ceil(resending.size / quota), MAX_SHORT_LINKS - links.size);
    let usable = 0;
    for (const { isUsable, connection } of links) {
      if (isUsable) usable++;
      if (usable >= connection.maxPerServer) return 0;
      // Connections that are only finishing their queries have a looser bound.
      if (links.size >= connection.maxPerServer + MAX_SHORT_LINKS) return 0;
    }
    return 1;
  }

  private fill(link: OpenConnection, queue: Set<ChannelQuery>): void {
    if (queue.size === 0 || this.pause) return;
    const now = this.clock.now();
    for (const query of queue) {
      if (!link.hasRoom) return;
      queue.delete(query);
      link.send(query, now, (outcome, setback) => this.onReport(link, query, outcome, setback));
    }
  }

  private onReport(
    link: OpenConnection,
    query: ChannelQuery,
    outcome: ReplyOrError,
    setback: RetryAdvice | undefined,
  ): void {
    const kind = setback?.kind;
    if (kind === 'lost' || kind === 'reset') this.onBroken(link);
    else link.silentSince = undefined;
    if (kind !== 'lost' && kind !== 'reset' && kind !== 'declined') link.replies++;
    if (kind === 'declined' || kind === 'redirected' || (kind === 'lost' && link.replies > 0)) query.sends--;
    const { addresses } = this.dialer;
    if (!kind) addresses.noteAnswer(link.address);
    // Another address may well be up, so it is tried before any wait.
    const moved =
      kind === 'failed' &&
      this.leave(link.address) &&
      (query.sends < MAX_SENDS || addresses.hasBetterThan(link.address));
    const wait = moved ? undefined : setback?.retryAfter;
    if (!kind || (kind === 'limited' && wait === undefined)) this.settle(query, outcome);
    else this.resend(query, outcome);
    if (wait) this.pauseFor(wait, outcome);
    this.pump();
  }

  private onDialled(result: Dialled | TransportError): void {
    if (result instanceof TransportError) {
      this.full = [...this.links].some(({ connection }) => connection.capacity > 0);
      if (!this.full && this.dials.size === 0) this.failQueued(result);
      return;
    }
    const { socket, connection, address } = result;
    const link = new OpenConnection(connection, address, this.quota);
    this.links.add(link);
    socket.once('close', () => this.onClosed(link, socket.errored));
    this.pump();
  }

  /** A server may close at any time (RFC 7766 §6.2.3). If it has answered first, that is no query's fault. */
  private onClosed(link: OpenConnection, cause: Error | null): void {
    if (!this.links.has(link)) return;
    if (link.queries.size > 0) {
      this.onBroken(link);
      if (link.replies > 0) {
        for (const query of link.queries) query.sends--;
        if (link.replies < link.queries.size) this.quota = link.replies;
      }
    }
    this.drop(
      link,
      failureOf(cause ?? new TransportError('unreachable', 'the server closed the connection')),
    );
    this.pump();
  }

  /** A proxy with nothing behind it takes every connection, and then hangs up. */
  private onBroken({ address }: OpenConnection): void {
    this.removeIdle();
    if (![...this.links].some((link) => link.address === address && link.replies > 0)) this.leave(address);
  }

  private expire(query: ChannelQuery): void {
    const { flight, request } = query;
    const error =
      this.links.size > 0 || query.sends > 0
        ? timedOut(request.timeout)
        : new TransportError('timeout', 'timed out while connecting');
    this.settle(query, error);
    if (flight) {
      flight.giveUp();
      // After a change of network a connection just goes quiet. One that has answered since this query
      // left is alive, and one that got the query only at the last moment has had no fair chance.
      const { silentSince = Infinity } = flight.link;
      if (silentSince <= flight.sentAt && this.clock.now() - silentSince >= request.timeout / 2) {
        this.leave(flight.link.address);
        this.removeIdle();
        this.drop(flight.link, new TransportError('timeout', 'the connection went silent'));
      }
    }
    this.pump();
  }

  /** Sends no more to this address if the host has another, and says whether it has. */
  private leave(address: string): boolean {
    const { addresses } = this.dialer;
    const wasFirst = addresses.leave(address);
    if (!addresses.areSeveral) return false;
    // They began with this address, and would make it the first choice again.
    if (wasFirst) this.cancelDials();
    for (const link of this.links) if (link.address === address) link.quota = 0;
    return true;
  }

  private cancelDials(): void {
    for (const cancel of this.dials) cancel();
    this.dials.clear();
  }

  private pauseFor(seconds: number, error: ReplyOrError): void {
    const until = this.clock.now() + seconds;
    if (until > (this.pause?.until ?? -Infinity)) {
      this.pause?.cancel();
      const cancel = this.clock.after(seconds, () => {
        this.pause = undefined;
        this.pump();
      });
      this.pause = { until, error, cancel };
    }
    this.failQueued(error, this.pause?.until);
  }

  private drop(link: OpenConnection, error: TransportError): void {
    for (const query of link.queries) this.resend(query, error);
    this.remove(link);
  }

  /** What broke one connection has likely broken the others, and each would cost a query to find out. */
  private removeIdle(): void {
    for (const link of this.links) if (link.queries.size === 0) this.remove(link);
  }

  private remove(link: OpenConnection): void {
    if (!this.links.delete(link)) return;
    this.full = false;
    link.cancelIdle?.();
    link.connection.close();
  }

  private resend(query: ChannelQuery, otherwise: ReplyOrError): void {
    query.flight?.link.queries.delete(query);
    query.flight = undefined;
    if (query.sends >= MAX_SENDS) this.settle(query, otherwise);
    else if (this.pause && this.pause.until >= query.deadline) this.settle(query, this.pause.error);
    else this.resending.add(query);
  }

  private failQueued(error: ReplyOrError, dueBy = Infinity): void {
    for (const query of [...this.resending, ...this.waiting]) {
      if (query.deadline <= dueBy) this.settle(query, error);
    }
  }

  private settle(query: ChannelQuery, outcome: ReplyOrError): void {
    if (query.flight) query.flight.link.queries.delete(query);
    else if (!this.waiting.delete(query)) this.resending.delete(query);
    query.cancelTimeout();
    this.unsettled--;
    query.done(outcome);
  }
}
