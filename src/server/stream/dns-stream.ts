import type { Socket } from 'node:net';
import type { Client } from '../../wire/client.js';
import { Deframer } from '../../wire/framing.js';
import { MAX_MESSAGE_SIZE } from '../../wire/message.js';
import type { Octets } from '../../wire/octets.js';
import { MAX_PIPELINED, type Connection, type Session } from './connection.js';
import type { ListenerContext } from '../listener.js';
import type { Protocol, Recipient, Sender } from '../responder.js';
import { QUERY_BYTES, turns } from './turns.js';

/** Replies are gathered up to about this many bytes, which is what one TLS record holds. */
const WRITE_SIZE = 16384;

/** One serves all connections, because a reply is copied out before the next query is copied in. */
const packet = Buffer.alloc(MAX_MESSAGE_SIZE);

export function serveDnsStream(stream: Socket, connection: Connection, context: ListenerContext): void {
  new DnsStream(stream, connection, context).serve();
}

/**
 * Answers length-prefixed queries on a TCP or TLS stream, each as soon as its reply is ready
 * (RFC 7766 §6.2.1.1). Reading stops while too many are pending or the client is not reading.
 */
class DnsStream implements Sender, Session {
  readonly address: Octets;
  readonly port: number;
  readonly protocol: Protocol;
  private readonly queries = new Deframer();
  /** Framed replies that will leave in one write. */
  private unsent: Octets = '';

  constructor(
    readonly stream: Socket,
    private readonly connection: Connection,
    private readonly context: ListenerContext,
  ) {
    this.address = connection.client.address;
    this.port = connection.client.port;
    this.protocol = connection.protocol;
  }

  get allowed(): boolean {
    return this.connection.allowed;
  }

  serve(): void {
    this.connection.session = this;
    this.stream
      .on('data', (chunk: Buffer) => {
        this.queries.push(chunk);
        this.advanceSoon();
      })
      .on('drain', () => {
        this.connection.resume();
        this.advanceSoon();
      })
      .on('end', () => this.advanceSoon());
  }

  isBackedUp(): boolean {
    return this.stream.writableNeedDrain;
  }

  finish(): void {
    if (this.stream.writable) this.flush(this.context.clock.now());
  }

  send(reply: Buffer, length: number): void {
    turns.spend(length);
    if (length === 0 || !this.stream.writable) return;
    this.unsent += String.fromCharCode(length >> 8, length & 0xff) + reply.toString('latin1', 0, length);
    if (this.unsent.length >= WRITE_SIZE) this.flush(this.context.clock.now());
  }

  hold(client: Client): Recipient {
    return this.connection.hold(client, this.sendLate);
  }

  private readonly sendLate = (reply: Buffer, length: number): void => {
    this.send(reply, length);
    this.advanceSoon();
  };

  private readonly advance = (): void => {
    const { stream } = this;
    if (!stream.writable) return;
    const now = this.context.clock.now();
    const caughtUp = this.answerBuffered(now);
    this.flush(now);
    if (!caughtUp) stream.pause();
    else if (!stream.readableEnded) stream.resume();
    else if (this.connection.pending === 0) stream.end();
  };

  /** TLS hands over one record at a time. All that a turn of the event loop brings gets one write. */
  private advanceSoon(): void {
    turns.wait(this.advance);
  }

  /** Returns false if it had to stop before the queries ran out. */
  private answerBuffered(now: number): boolean {
    while (turns.hasRoom) {
      if (this.connection.pending >= MAX_PIPELINED || this.isBackedUp()) return false;
      const query = this.queries.next();
      if (!query) return true;
      turns.spend(QUERY_BYTES);
      packet.set(query);
      this.context.responder.handle(packet, query.length, this, now);
    }
    this.advanceSoon();
    return false;
  }

  private flush(now: number): void {
    if (this.unsent === '') return;
    this.connection.lastActive = now;
    // Node writes a short string from the stack, so no buffer is made for it.
    this.stream.write(this.unsent, 'latin1');
    this.unsent = '';
  }
}
