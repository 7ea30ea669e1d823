import type { Socket } from 'node:net';
import { hangUp } from '../../transport/connection/hang-up.js';
import type { Client } from '../../wire/client.js';
import type { ListenerContext } from '../listener.js';
import type { Protocol, Recipient } from '../responder.js';
import { turns } from './turns.js';

const IDLE_SECONDS = 10;
/** The most queries that one connection may have unanswered. */
export const MAX_PIPELINED = 100;

/** What is spoken over a connection: DNS itself, or a version of HTTP. */
export interface Session {
  /** This is the TLS stream if there is one, and otherwise the socket. */
  readonly stream: Socket;
  /** Whether earlier replies still wait for the client to read them. */
  isBackedUp(): boolean;
  /** Writes whatever the client should get before the stream ends. */
  finish?(): void;
}

/**
 * A client's TCP connection, whatever is spoken over it. Only whole queries and their replies count as
 * activity, so a stalled handshake, dribbled bytes and a client that does not read all time out alike.
 */
export class Connection {
  /** These queries have been read, and wait for their turn or for the resolver. */
  pending = 0;
  lastActive: number;
  /** There is none until the handshakes are done. */
  session: Session | undefined;
  private readonly deferred: (() => void)[] = [];
  private cancelTimer: () => void;

  constructor(
    readonly socket: Socket,
    readonly protocol: Protocol,
    /** The peer, until a proxy has named its client. */
    public client: Client,
    private readonly context: ListenerContext,
  ) {
    this.lastActive = context.clock.now();
    this.cancelTimer = context.clock.after(IDLE_SECONDS, () => this.closeIfIdle());
    socket.once('close', () => {
      this.cancelTimer();
      this.resume();
    });
  }

  get allowed(): boolean {
    return this.context.access.allow.has(this.client.address);
  }

  /** Whether the client is waiting for us, rather than we for the client. */
  get isBusy(): boolean {
    return this.pending > 0 && !this.isBackedUp;
  }

  /** Whether a reply may be made at once. If not, making it must be deferred. */
  get mayReply(): boolean {
    return this.deferred.length === 0 && turns.hasRoom && !this.isBackedUp;
  }

  /** Calls `reply` once the client is reading and a turn has room, or once the connection has closed. */
  defer(reply: () => void): void {
    this.deferred.push(reply);
    this.resume();
  }

  /** The session calls this when the client has read some of its replies. */
  resume(): void {
    if (this.deferred.length > 0) turns.wait(this.catchUp);
  }

  /** Keeps the connection open until the reply has come. */
  hold({ address, port }: Client, send: Recipient['send']): Recipient {
    const { late, clock } = this.context;
    this.pending++;
    late.owe();
    return {
      address,
      port,
      protocol: this.protocol,
      inTurn: (reply) => (this.mayReply ? reply() : this.defer(reply)),
      send: (packet, length, ttl) => {
        this.pending--;
        this.lastActive = clock.now();
        send(packet, length, ttl);
        late.settle();
      },
    };
  }

  close(): void {
    const { session, socket } = this;
    session?.finish?.();
    if (session) hangUp(session.stream);
    else socket.destroy();
  }

  private get isBackedUp(): boolean {
    return !this.socket.destroyed && this.session?.isBackedUp() === true;
  }

  private readonly catchUp = (): void => {
    while (this.deferred.length > 0 && turns.hasRoom && !this.isBackedUp) this.deferred.shift()?.();
    if (!this.isBackedUp) this.resume();
  };

  private closeIfIdle(): void {
    const { clock } = this.context;
    const left = this.isBusy ? IDLE_SECONDS : this.lastActive + IDLE_SECONDS - clock.now();
    if (left > 0) this.cancelTimer = clock.after(left, () => this.closeIfIdle());
    else this.close();
  }
}
