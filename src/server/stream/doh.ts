import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { Client } from '../../wire/client.js';
import { MAX_MESSAGE_SIZE } from '../../wire/message.js';
import type { Octets } from '../../wire/octets.js';
import { MAX_PIPELINED, type Connection } from './connections.js';
import type { ListenerContext } from '../listener.js';
import type { Protocol, Recipient, Sender } from '../responder.js';

/** One request and the way to answer it, in either version of HTTP. */
export interface HttpTransaction {
  readonly method: string | undefined;
  readonly target: string | undefined;
  readonly headers: IncomingHttpHeaders;
  readonly body: Readable;
  respond(status: number, headers: OutgoingHttpHeaders, body: Octets): void;
}

const PATH = '/dns-query';
const MEDIA_TYPE = 'application/dns-message';
/** A proxy may send the absolute form (RFC 9112 §3.2.2). */
const TARGET = /^(?:https?:\/\/[^/?]*)?([^?]*)\??(.*)$/is;
/** RFC 8484 §6 forbids padding, but it is harmless and some clients send it. */
const DNS_PARAMETER = /(?:^|&)dns=([\w-]+)(?:=|%3[Dd]){0,2}(?:&|$)/;
/** The most that one connection may hold in bodies that are still arriving. */
const MAX_HELD_BYTES = 4 * MAX_MESSAGE_SIZE;
const TOO_LARGE = `A DNS message has at most ${MAX_MESSAGE_SIZE} bytes.`;

const packet = Buffer.alloc(MAX_MESSAGE_SIZE);

/** Answers the RFC 8484 requests of one connection. */
export class DohClient implements Sender {
  readonly address: Octets;
  readonly port: number;
  readonly protocol: Protocol;
  private heldBytes = 0;
  /** The one whose query is with the responder. */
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
    else reject(transaction, 405, 'Use GET or POST.', { allow: 'GET, POST' });
  }

  send(reply: Buffer, length: number, ttl: number): void {
    sendReply(this.transaction, reply, length, ttl);
  }

  hold(client: Client): Recipient {
    const { transaction } = this;
    return this.connection.hold(client, (reply, length, ttl) => sendReply(transaction, reply, length, ttl));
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
        reject(transaction, 429, 'Too many requests are unfinished.');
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

  /** For the query that lies in `packet`. */
  private ask(transaction: HttpTransaction, length: number): void {
    // A query stays pending when its stream is reset, so resetting buys a client no more work.
    if (this.connection.pending >= MAX_PIPELINED) {
      reject(transaction, 429, 'Too many queries are pending.');
      return;
    }
    const now = this.context.clock.now();
    this.connection.lastActive = now;
    this.transaction = transaction;
    this.context.responder.handle(packet, length, this, now);
  }
}

function sendReply(transaction: HttpTransaction, reply: Buffer, length: number, ttl: number): void {
  if (length === 0) {
    reject(transaction, 400, 'That is not a DNS query that gets a reply.');
    return;
  }
  // RFC 8484 §5.1: an HTTP cache may keep a reply no longer than its smallest TTL.
  const headers = { 'content-type': MEDIA_TYPE, 'cache-control': `max-age=${ttl}`, 'content-length': length };
  transaction.respond(200, headers, reply.toString('latin1', 0, length));
}

function reject(transaction: HttpTransaction, status: number, why: string, more = {}): void {
  transaction.respond(
    status,
    { 'content-type': 'text/plain', 'content-length': why.length + 1, ...more },
    `${why}\n`,
  );
}
