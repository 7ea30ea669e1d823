import { isIP } from 'node:net';
import { unescape } from 'node:querystring';
import type { Redis, RedisOptions } from 'ioredis';
import type { Clock } from '../system/clock.js';
import { messageOf, type Log } from '../system/log.js';
import type { SharingCounters } from './counters.js';

const TIMEOUT_MS = 2000;
const RETRY_MS = { first: 100, later: 1000 };
/** How many different errors are logged between one good connection and the next. */
const MAX_COMPLAINTS = 16;
/** Seconds between the checks that Redis still answers. */
const HEARTBEAT = 2;
/** The client holds a whole reply in memory, and no reply to what we ask is as long as this. */
const MAX_REPLY_BYTES = 16 * 2 ** 20;

export interface ConnectionListener {
  /** Runs on each new connection, which counts as up only afterwards. */
  catchUp(): Promise<void>;
  /** Called whenever `isUp` may have changed, and every few seconds while it holds. */
  checked(): void;
  heard(message: Buffer): void;
}

/** One connection to a Redis that may be slow, gone or hostile. It comes back by itself and queues nothing. */
export class RedisConnection {
  isUp = false;
  /** Redis's time less `Clock.now`. A fleet dates its parcels by Redis, so its own clocks need not agree. */
  offset = NaN;
  readonly database: number;
  private readonly url: URL;
  private client: Redis | undefined;
  private unparsedBytes = 0;
  /** The connection on which our database is selected. No key is touched on any other. */
  private selected: Redis['stream'] | undefined;
  private retries = 0;
  private readonly complaints = new Set<string>();
  private cancelHeartbeat: (() => void) | undefined;
  private closed = false;

  constructor(
    url: string,
    private readonly context: { readonly clock: Clock; readonly log: Log },
    private readonly counters: SharingCounters,
    private readonly listener: ConnectionListener,
  ) {
    this.url = new URL(url);
    this.database = Number(this.url.pathname.slice(1));
    this.open().catch((error: unknown) => this.lost(error));
  }

  /** Rejects if Redis refuses, is down or takes too long. That has been counted and logged then. */
  async ask<T>(command: (client: Redis) => Promise<T>): Promise<T> {
    const { client } = this;
    if (client?.status !== 'ready' || client.stream !== this.selected)
      throw new Error('there is no connection');
    const { stream } = client;
    try {
      return await command(client);
    } catch (error) {
      if (isRefusal(error)) this.complain(error);
      else this.hangUp(stream, error);
      throw error;
    } finally {
      this.unparsedBytes = 0;
    }
  }

  close(): void {
    this.closed = true;
    this.isUp = false;
    this.cancelHeartbeat?.();
    this.client?.disconnect();
  }

  private async open(): Promise<void> {
    const { Redis } = await import('ioredis');
    if (this.closed) return;
    // The client's own count of attempts starts over with each handshake, even if all that follows fails.
    const retryStrategy = (): number => (this.retries++ === 0 ? RETRY_MS.first : RETRY_MS.later);
    const client = (this.client = new Redis({ ...optionsFor(this.url), retryStrategy }));
    client.on('error', (error) => this.complain(error));
    client.on('close', () => this.lost(undefined));
    client.on('connect', () => this.boundReplies(client));
    client.on('ready', () => void this.start(client));
    client.on('messageBuffer', (_channel, message: unknown) => {
      this.unparsedBytes = 0;
      if (message instanceof Buffer) this.listener.heard(message);
    });
  }

  private boundReplies({ stream }: Redis): void {
    this.unparsedBytes = 0;
    stream.on('data', ({ length }: Buffer) => {
      if ((this.unparsedBytes += length) <= MAX_REPLY_BYTES) return;
      this.counters.rejected++;
      stream.destroy(new Error(`a reply is over ${MAX_REPLY_BYTES} bytes`));
    });
  }

  private async start(client: Redis): Promise<void> {
    const { stream } = client;
    try {
      if (client.condition?.protocol !== 3) throw new Error('it does not know HELLO 3, so it is not Redis 7');
      // If the client did this itself, it would go on in database 0 after a failure.
      if (this.database !== 0) await client.select(this.database);
      this.selected = stream;
      await this.readClock();
      await this.listener.catchUp();
    } catch (error) {
      this.hangUp(stream, error);
    }
    if (stream.destroyed || this.closed) return;
    this.isUp = true;
    this.counters.redisConnects++;
    this.retries = 0;
    this.complaints.clear();
    this.context.log.info('redis-up', `sharing ranges through Redis at ${this.url.host}`);
    this.beat();
  }

  private beat(): void {
    this.cancelHeartbeat = this.context.clock.after(HEARTBEAT, () => {
      this.readClock().catch(() => undefined);
      this.beat();
    });
    this.listener.checked();
  }

  private async readClock(): Promise<void> {
    const { clock } = this.context;
    const asked = clock.now();
    const [seconds, microseconds] = await this.ask((client) => client.time());
    const time = Number(seconds) + Number(microseconds) / 1e6;
    if (!(time >= 0 && time < 2 ** 37)) throw new Error('its clock makes no sense');
    // Redis read its clock somewhere in the round trip. Each reading narrows down where.
    const [least, most] = [time - clock.now(), time - asked];
    this.offset = Number.isNaN(this.offset)
      ? (least + most) / 2
      : Math.min(Math.max(this.offset, least), most);
  }

  private hangUp(stream: Redis['stream'], cause: unknown): void {
    // What fails because the connection broke would only hide why it did.
    if (stream.errored) return;
    if (stream.destroyed) this.complain(cause);
    else stream.destroy(new Error(messageOf(cause)));
  }

  private lost(error: unknown): void {
    if (error !== undefined || this.isUp) this.complain(error ?? 'the connection was closed');
    this.isUp = false;
    this.cancelHeartbeat?.();
    this.listener.checked();
  }

  private complain(error: unknown): void {
    if (this.closed) return;
    this.counters.redisErrors++;
    // Redis quotes the arguments of a command that it does not know, and the first command has the password.
    const password = unescape(this.url.password);
    const [said = ''] = messageOf(error).split(', with args');
    const reason = (password ? said.replaceAll(password, '***') : said).slice(0, 200) || 'cannot connect';
    if (this.complaints.has(reason) || this.complaints.size >= MAX_COMPLAINTS) return;
    this.complaints.add(reason);
    this.context.log.warn('redis-error', `Redis at ${this.url.host}: ${reason}; answers go on without it`);
  }
}

/**
 * Whether Redis answered with an error that leaves the connection sound. READONLY does not: after a
 * failover we are talking to a replica, and only a new connection can reach the new primary.
 */
export function isRefusal(error: unknown): boolean {
  return error instanceof Error && error.name === 'ReplyError' && !error.message.startsWith('READONLY');
}

/** The client would take the URL itself, but then any of its options from the query string too. */
function optionsFor(url: URL): RedisOptions & { replyMapping?: 'legacy' } {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  return {
    host,
    port: Number(url.port || 6379),
    username: unescape(url.username),
    password: unescape(url.password),
    ...(url.protocol === 'rediss:' && { tls: isIP(host) ? {} : { servername: host } }),
    // With RESP3 one connection carries both commands and news, in one order.
    protocol: 3,
    // These let the server send us to another host.
    maintNotifications: 'disabled',
    // These need rights that we have no other use for, and the client prints to the console without them.
    enableReadyCheck: false,
    disableClientInfo: true,
    enableOfflineQueue: false,
    autoResubscribe: false,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    connectTimeout: TIMEOUT_MS,
    commandTimeout: TIMEOUT_MS,
    disconnectTimeout: 100,
  };
}
