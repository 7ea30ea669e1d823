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
/** A server that closes each connection after a few replies may be given this many connections at once. */
const MAX_SHORT_LIVED = 16;
/** A connection that has carried no query for this many seconds is closed. */
const IDLE_TIMEOUT = 15;

/** The connections to one server over TCP, TLS or HTTPS, and the queries that wait for room on them. */
export class Channel {
  private readonly connections = new Set<OpenConnection>();
  /** Each of these functions cancels a dial that is under way. */
  private readonly dials = new Set<() => void>();
  private readonly waiting = new Set<ChannelQuery>();
  /** These queries were lost once, so they are sent before those in `waiting`. */
  private readonly resending = new Set<ChannelQuery>();
  /**
   * The server answered this many queries on a connection before it closed it and lost the rest. Until those are
   * resent, a new connection is given no more than this, or it would lose them again.
   */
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

  send(request: Request, done: (result: ReplyOrError) => void): void {
    const deadline = this.clock.now() + request.timeout;
    if (this.pause && this.pause.until >= deadline) done(this.pause.error);
    else if (this.waiting.size >= MAX_WAITING) {
      done(new TransportError('busy', 'too many queries are waiting for this server'));
    } else {
      const cancelTimeout = this.clock.after(request.timeout, () => this.expire(query));
      const query: ChannelQuery = { request, done, deadline, cancelTimeout, sends: 0 };
      this.unsettled++;
      this.waiting.add(query);
      this.dispatch();
    }
  }

  close(): void {
    const error = shutDown();
    this.pause?.cancel();
    this.cancelDials();
    for (const open of this.connections) this.drop(open, error);
    this.failQueued(error);
  }

  /** Moves queued queries to connections with room, and dials if some are left over. */
  private dispatch(): void {
    for (const open of this.connections) {
      this.fill(open, this.resending);
      this.fill(open, this.waiting);
      if (open.queries.size > 0) continue;
      if (open.isUsable) open.cancelIdle ??= this.clock.after(IDLE_TIMEOUT, () => this.remove(open));
      else this.remove(open);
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
    const { connections, resending, quota } = this;
    if (this.waiting.size + resending.size === 0 || this.pause || this.full) return 0;
    if (quota < Infinity)
      return Math.min(Math.ceil(resending.size / quota), MAX_SHORT_LIVED - connections.size);
    let usable = 0;
    for (const { isUsable, connection } of connections) {
      if (isUsable) usable++;
      if (usable >= connection.maxPerServer) return 0;
      // Connections that are only finishing their queries do not count as usable, so they need a bound of their own.
      if (connections.size >= connection.maxPerServer + MAX_SHORT_LIVED) return 0;
    }
    return 1;
  }

  private fill(open: OpenConnection, queue: Set<ChannelQuery>): void {
    if (queue.size === 0 || this.pause) return;
    const now = this.clock.now();
    for (const query of queue) {
      if (!open.hasRoom) return;
      queue.delete(query);
      open.send(query, now, (result, advice) => this.onReport(open, query, result, advice));
    }
  }

  private onReport(
    open: OpenConnection,
    query: ChannelQuery,
    result: ReplyOrError,
    advice: RetryAdvice | undefined,
  ): void {
    const kind = advice?.kind;
    if (kind === 'lost' || kind === 'reset') this.onBroken(open);
    else open.silentSince = undefined;
    if (kind !== 'lost' && kind !== 'reset' && kind !== 'declined') open.replies++;
    if (kind === 'declined' || kind === 'redirected' || (kind === 'lost' && open.replies > 0)) query.sends--;
    const { addresses } = this.dialer;
    if (!kind) addresses.noteAnswer(open.address);
    // Another address of the host may well be up, so the query goes there without waiting for Retry-After.
    const moved =
      kind === 'failed' &&
      this.abandon(open.address) &&
      (query.sends < MAX_SENDS || addresses.hasBetterThan(open.address));
    const wait = moved ? undefined : advice?.retryAfter;
    if (!kind || (kind === 'limited' && wait === undefined)) this.settle(query, result);
    else this.resend(query, result);
    if (wait) this.pauseFor(wait, result);
    this.dispatch();
  }

  private onDialled(result: Dialled | TransportError): void {
    if (result instanceof TransportError) {
      this.full = [...this.connections].some(({ connection }) => connection.capacity > 0);
      if (!this.full && this.dials.size === 0) this.failQueued(result);
      return;
    }
    const { socket, connection, address } = result;
    const open = new OpenConnection(connection, address, this.quota);
    this.connections.add(open);
    socket.once('close', () => this.onClosed(open, socket.errored));
    this.dispatch();
  }

  /** A server may close at any time (RFC 7766 §6.2.3). If it has answered first, that is no query's fault. */
  private onClosed(open: OpenConnection, cause: Error | null): void {
    if (!this.connections.has(open)) return;
    if (open.queries.size > 0) {
      this.onBroken(open);
      if (open.replies > 0) {
        for (const query of open.queries) query.sends--;
        if (open.replies < open.queries.size) this.quota = open.replies;
      }
    }
    this.drop(
      open,
      failureOf(cause ?? new TransportError('unreachable', 'the server closed the connection')),
    );
    this.dispatch();
  }

  /** A proxy with nothing behind it accepts connections and hangs up, so an address that never replied is abandoned. */
  private onBroken({ address }: OpenConnection): void {
    this.removeIdle();
    if (![...this.connections].some((open) => open.address === address && open.replies > 0))
      this.abandon(address);
  }

  private expire(query: ChannelQuery): void {
    const { inFlight, request } = query;
    const error =
      this.connections.size > 0 || query.sends > 0
        ? timedOut(request.timeout)
        : new TransportError('timeout', 'timed out while connecting');
    this.settle(query, error);
    if (inFlight) {
      inFlight.giveUp();
      // After a change of network a connection just goes quiet, and must be replaced. It is kept if it has
      // answered since this query left, or if it got the query too late to have had a fair chance.
      const { silentSince = Infinity } = inFlight.on;
      if (silentSince <= inFlight.sentAt && this.clock.now() - silentSince >= request.timeout / 2) {
        this.abandon(inFlight.on.address);
        this.removeIdle();
        this.drop(inFlight.on, new TransportError('timeout', 'the connection went silent'));
      }
    }
    this.dispatch();
  }

  /** Sends no more to this address if the host has another, and says whether it has. */
  private abandon(address: string): boolean {
    const { addresses } = this.dialer;
    const wasFirst = addresses.abandon(address);
    if (!addresses.areSeveral) return false;
    // The dials under way began with this address, and would make it the first choice again.
    if (wasFirst) this.cancelDials();
    for (const open of this.connections) if (open.address === address) open.quota = 0;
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
        this.dispatch();
      });
      this.pause = { until, error, cancel };
    }
    this.failQueued(error, this.pause?.until);
  }

  private drop(open: OpenConnection, error: TransportError): void {
    for (const query of open.queries) this.resend(query, error);
    this.remove(open);
  }

  /** Whatever broke one connection has likely broken the idle ones, and trying each would cost a query. */
  private removeIdle(): void {
    for (const open of this.connections) if (open.queries.size === 0) this.remove(open);
  }

  private remove(open: OpenConnection): void {
    if (!this.connections.delete(open)) return;
    this.full = false;
    open.cancelIdle?.();
    open.connection.close();
  }

  private resend(query: ChannelQuery, otherwise: ReplyOrError): void {
    query.inFlight?.on.queries.delete(query);
    query.inFlight = undefined;
    if (query.sends >= MAX_SENDS) this.settle(query, otherwise);
    else if (this.pause && this.pause.until >= query.deadline) this.settle(query, this.pause.error);
    else this.resending.add(query);
  }

  private failQueued(error: ReplyOrError, dueBy = Infinity): void {
    for (const query of [...this.resending, ...this.waiting]) {
      if (query.deadline <= dueBy) this.settle(query, error);
    }
  }

  private settle(query: ChannelQuery, result: ReplyOrError): void {
    if (query.inFlight) query.inFlight.on.queries.delete(query);
    else if (!this.waiting.delete(query)) this.resending.delete(query);
    query.cancelTimeout();
    this.unsettled--;
    query.done(result);
  }
}
