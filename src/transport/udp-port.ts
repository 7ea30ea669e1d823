import type { Clock } from '../host/clock.js';
import type { Random } from '../host/random.js';
import type { Question } from '../wire/message.js';
import { failureOf, timedOut } from './failure.js';
import { encodeQuery, readReply, responseId, unusedId, type Outcome } from './query.js';
import { TransportError, type Request, type Upstream } from './transport.js';
import type { OpenSocket, SocketEvents, UdpSocket } from './udp-socket.js';

const FIRST_PORT = 1024;
const PORT_COUNT = 0x10000 - FIRST_PORT;
const MAX_BIND_ATTEMPTS = 16;
/** A malformed reply may be forged, so the real one gets this many seconds more to arrive. */
const MALFORMED_GRACE = 0.1;

export interface UdpOptions {
  readonly random: Random;
  readonly clock: Clock;
  readonly openSocket: OpenSocket;
}

interface Pending {
  readonly question: Question;
  readonly done: (outcome: Outcome) => void;
  readonly cancelTimeout: () => void;
  cancelGrace: (() => void) | undefined;
  malformed: TransportError | undefined;
}

/** The queries in flight on one socket, which has a random port (RFC 5452 §9.2). */
export class UdpPort implements SocketEvents {
  uses = 0;
  private socket: UdpSocket;
  private readonly pending = new Map<number, Pending>();
  /** Queries leave together, once the socket is ready and the code that is running has ended. */
  private unsent: Buffer[] | undefined = [];
  private bindAttempts = 0;
  private closed = false;

  constructor(
    private readonly upstream: Upstream,
    private readonly options: UdpOptions,
    private readonly owner: { onIdle(port: UdpPort): void; onClose(port: UdpPort): void },
  ) {
    this.socket = this.open();
  }

  get idle(): boolean {
    return this.pending.size === 0;
  }

  get isAboutToSend(): boolean {
    return this.unsent !== undefined;
  }

  send(request: Request, done: (outcome: Outcome) => void): void {
    const { random, clock } = this.options;
    const { question, timeout } = request;
    const id = unusedId(this.pending, random);
    const packet = encodeQuery(request, id, false);
    const cancelTimeout = clock.after(timeout, () =>
      this.settle(id, this.pending.get(id)?.malformed ?? timedOut(timeout)),
    );
    if (this.idle) this.socket.keepAlive?.(true);
    this.pending.set(id, { question, done, cancelTimeout, cancelGrace: undefined, malformed: undefined });
    if (!this.unsent) process.nextTick(() => this.onReady());
    (this.unsent ??= []).push(packet);
    this.uses++;
  }

  /** Fails what is in flight with `error`, which is needed unless the port is idle. */
  close(error?: TransportError): void {
    if (this.closed) return;
    this.closed = true;
    this.socket.close();
    this.owner.onClose(this);
    if (error) for (const id of this.pending.keys()) this.settle(id, error);
  }

  onReady(): void {
    const { unsent } = this;
    this.unsent = undefined;
    if (unsent && !this.closed) this.socket.send(unsent);
  }

  onError(error: NodeJS.ErrnoException): void {
    if (this.closed) return;
    const taken = error.syscall === 'bind' && (error.code === 'EADDRINUSE' || error.code === 'EACCES');
    if (taken && this.bindAttempts < MAX_BIND_ATTEMPTS) {
      this.socket.close();
      this.socket = this.open();
    } else this.close(failureOf(error));
  }

  onMessage(packet: Buffer): void {
    const id = responseId(packet);
    if (id === undefined) return;
    const query = this.pending.get(id);
    const outcome = query && readReply(packet, query.question);
    if (!outcome) return;
    if (outcome instanceof TransportError) {
      query.malformed = outcome;
      query.cancelGrace ??= this.options.clock.after(MALFORMED_GRACE, () => this.settle(id, outcome));
    } else this.settle(id, outcome);
  }

  private open(): UdpSocket {
    const { openSocket, random } = this.options;
    this.bindAttempts++;
    return openSocket(this.upstream, FIRST_PORT + random(PORT_COUNT), this);
  }

  private settle(id: number, outcome: Outcome): void {
    const query = this.pending.get(id);
    if (!query) return;
    this.pending.delete(id);
    query.cancelTimeout();
    query.cancelGrace?.();
    query.done(outcome);
    if (!this.idle || this.closed) return;
    this.socket.keepAlive?.(false);
    this.owner.onIdle(this);
  }
}
