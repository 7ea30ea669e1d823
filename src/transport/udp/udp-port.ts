import type { Clock } from '../../system/clock.js';
import type { Random } from '../../system/random.js';
import { failureOf } from '../failure.js';
import { encodeQuery, unusedId } from '../query.js';
import { responseId } from '../reply.js';
import type { TransportError, Upstream } from '../transport.js';
import type { QueryHolder, UdpQuery } from './udp-query.js';
import type { OpenSocket, SocketEvents, UdpSocket } from './udp-socket.js';

const FIRST_PORT = 1024;
const PORT_COUNT = 0x10000 - FIRST_PORT;
const MAX_BIND_ATTEMPTS = 16;

export interface UdpOptions {
  readonly random: Random;
  readonly clock: Clock;
  readonly openSocket: OpenSocket;
}

export interface PortOwner {
  readonly upstream: Upstream;
  onIdle(port: UdpPort): void;
  onClose(port: UdpPort): void;
}

/** The queries in flight on one socket, which has a random port (RFC 5452 §9.2). */
export class UdpPort implements SocketEvents, QueryHolder {
  uses = 0;
  /** Cancels the timer that closes the port, which is set once it has been kept open without a query. */
  cancelIdle: (() => void) | undefined;
  private socket: UdpSocket;
  /** Most ports have one query and none has many, so a list beats a map. */
  private queries: UdpQuery[] = [];
  private bindAttempts = 0;
  private closed = false;

  constructor(
    private readonly owner: PortOwner,
    private readonly options: UdpOptions,
    /** When the port stops taking queries. */
    readonly expires: number,
  ) {
    this.socket = this.open();
  }

  get idle(): boolean {
    return this.queries.length === 0;
  }

  has(id: number): boolean {
    return this.find(id) !== undefined;
  }

  send(query: UdpQuery): void {
    query.id = unusedId(this, this.options.random);
    query.holder = this;
    if (this.idle) this.queries = [query];
    else this.queries.push(query);
    this.uses++;
    this.transmit(query);
  }

  release(query: UdpQuery): void {
    if (this.closed) return;
    const last = this.queries.pop() as UdpQuery;
    if (last !== query) this.queries[this.queries.indexOf(query)] = last;
    if (this.idle) this.owner.onIdle(this);
  }

  /** Fails the queries in flight with `error`, which may be left out only if the port is idle. */
  close(error?: TransportError): void {
    if (this.closed) return;
    this.closed = true;
    this.cancelIdle?.();
    this.socket.close();
    this.owner.onClose(this);
    if (error) for (const query of this.queries.splice(0)) query.settle(error);
  }

  onError(error: NodeJS.ErrnoException): void {
    if (this.closed) return;
    const taken = error.syscall === 'bind' && (error.code === 'EADDRINUSE' || error.code === 'EACCES');
    if (taken && this.bindAttempts < MAX_BIND_ATTEMPTS) {
      this.socket.close();
      this.socket = this.open();
      for (const query of this.queries) this.transmit(query);
    } else this.close(failureOf(error));
  }

  onMessage(packet: Buffer): void {
    this.find(responseId(packet))?.hear(packet);
  }

  private find(id: number | undefined): UdpQuery | undefined {
    for (const query of this.queries) if (query.id === id) return query;
    return undefined;
  }

  private transmit({ request, id }: UdpQuery): void {
    this.socket.send(encodeQuery(request, id, false));
  }

  private open(): UdpSocket {
    const { openSocket, random } = this.options;
    this.bindAttempts++;
    return openSocket(this.owner.upstream, FIRST_PORT + random(PORT_COUNT), this);
  }
}
