import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { Client } from '../../wire/client.js';
import { MAX_MESSAGE_SIZE } from '../../wire/message.js';
import type { Octets } from '../../wire/octets.js';
import { MAX_PIPELINED, type Connection } from './connection.js';
import type { ListenerContext } from '../listener.js';
import type { Protocol, Recipient, Sender } from '../responder.js';
import { QUERY_BYTES, turns } from './turns.js';

/** One request and the way to answer it, in either version of HTTP. */
export interface HttpTransaction {
  readonly method: string | undefined;
  readonly target: string | undefined;
  readonly headers: IncomingHttpHeaders;
  readonly body: Readable;
  /** In `headers`, each name is followed by its value. */
  respond(status: number, headers: string[], body: Octets): void;
}

const PATH = '/dns-query';
const MEDIA_TYPE = 'application/dns-message';
/** A proxy may send the absolute form (RFC 9112 §3.2.2). */
const TARGET = /^(?:https?:\/\/[^/?]*)?([^?]*)\??(.*)$/is;
/** RFC 8484 §6 forbids padding, but it is harmless and some clients send it. */
const DNS_PARAMETER = /(?:^|&)dns=([\w-]+)(?:=|%3[Dd]){0,2}(?:&|$)/;
/** The most that one connection may hold in queries that are still arriving or wait for their turn. */
const MAX_HELD_BYTES = 4 * MAX_MESSAGE_SIZE;
const TOO_LARGE = `A DNS message has at most ${MAX_MESSAGE_SIZE} bytes.`;
const TOO_MANY = 'Too many requests are unfinished.';

const packet = Buffer.alloc(MAX_MESSAGE_SIZE);

/** Answers the RFC 8484 requests of one connection. */
export class DohClient implements Sender {
  readonly address: Octets;
  readonly port: number;
  readonly protocol: Protocol;
  private heldBytes = 0;
  /** The responder has the query of this transaction at the moment. */
  private transaction!: HttpTransaction;

  constructor(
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

  serve(transaction: HttpTransaction): void {
    // HTTP/2 CONNECT has no path.
    const parts = TARGET.exec(transaction.target ?? '');
    if (parts?.[1] !== PATH) reject(transaction, 404, `DNS is served at ${PATH}.`);
    else if (transaction.method === 'GET') this.get(transaction, parts[2] ?? '');
    else if (transaction.method === 'POST') this.post(transaction);
    else reject(transaction, 405, 'Use GET or POST.', 'allow', 'GET, POST');
  }

  send(reply: Buffer, length: number, ttl: number): void {
    this.sendReply(this.transaction, reply, length, ttl);
  }

  hold(client: Client): Recipient {
    const { transaction } = this;
    return this.connection.hold(client, (reply, length, ttl) =>
      this.sendReply(transaction, reply, length, ttl),
    );
  }

  private get(transaction: HttpTransaction, search: string): void {
    const text = DNS_PARAMETER.exec(search)?.[1];
    if (text === undefined || text.length % 4 === 1) {
      reject(transaction, 400, 'The parameter "dns" must be a DNS query in base64url.');
    } else if (text.length > (MAX_MESSAGE_SIZE * 4) / 3) {
      reject(transaction, 413, TOO_LARGE);
    } else {
      this.ask(transaction, packet.write(text, 'base64url'));
    }
  }

  private post(transaction: HttpTransaction): void {
    const { headers, body } = transaction;
    if (headers['content-type']?.split(';')[0]?.trim().toLowerCase() !== MEDIA_TYPE) {
      reject(transaction, 415, `The content type must be ${MEDIA_TYPE}.`);
      return;
    }
    if (Number(headers['content-length']) > MAX_MESSAGE_SIZE) {
      reject(transaction, 413, TOO_LARGE);
      return;
    }

    // A string, because each Buffer would pin the whole network read that it is a slice of.
    let query = '';
    const onData = (chunk: Buffer): void => {
      query += chunk.toString('latin1');
      this.heldBytes += chunk.length;
      if (query.length > MAX_MESSAGE_SIZE) {
        release();
        reject(transaction, 413, TOO_LARGE);
      } else if (this.heldBytes > MAX_HELD_BYTES) {
        release();
        reject(transaction, 429, TOO_MANY);
      }
    };
    const onEnd = (): void => {
      const length = packet.write(query, 'latin1');
      release();
      this.ask(transaction, length);
    };
    const release = (): void => {
      body.off('data', onData).off('end', onEnd).off('aborted', release).off('close', release);
      this.heldBytes -= query.length;
      query = '';
    };
    body.on('data', onData).on('end', onEnd).on('aborted', release).on('close', release);
  }

  /** Has the query that lies in `packet` answered, now or in its turn. */
  private ask(transaction: HttpTransaction, length: number): void {
    const { connection } = this;
    // A query stays pending when its stream is reset, so resetting buys a client no more work.
    if (connection.pending >= MAX_PIPELINED) reject(transaction, 429, 'Too many queries are pending.');
    else if (connection.mayReply) this.handle(transaction, length);
    else if (this.heldBytes + length > MAX_HELD_BYTES) reject(transaction, 429, TOO_MANY);
    else {
      const query = packet.toString('latin1', 0, length);
      this.heldBytes += length;
      connection.pending++;
      connection.defer(() => {
        this.heldBytes -= length;
        connection.pending--;
        if (!connection.socket.destroyed) this.handle(transaction, packet.write(query, 'latin1'));
      });
    }
  }

  private handle(transaction: HttpTransaction, length: number): void {
    const now = this.context.clock.now();
    turns.spend(QUERY_BYTES);
    this.connection.lastActive = now;
    this.transaction = transaction;
    this.context.responder.handle(packet, length, this, now);
  }

  private sendReply(transaction: HttpTransaction, reply: Buffer, length: number, ttl: number): void {
    if (length === 0) {
      reject(transaction, 400, 'That is not a DNS query that gets a reply.');
      return;
    }
    turns.spend(length);
    // RFC 8484 §5.1: an HTTP cache may keep a reply no longer than its smallest TTL, and must not hand one
    // client's reply to another who would have got a different one.
    const caching = this.context.access.answersDifferByClient ? `private, max-age=${ttl}` : `max-age=${ttl}`;
    const headers = ['content-type', MEDIA_TYPE, 'cache-control', caching, 'content-length', `${length}`];
    transaction.respond(200, headers, reply.toString('latin1', 0, length));
  }
}

function reject(transaction: HttpTransaction, status: number, why: string, ...more: string[]): void {
  const headers = ['content-type', 'text/plain', 'content-length', `${why.length + 1}`, ...more];
  transaction.respond(status, headers, `${why}\n`);
}
