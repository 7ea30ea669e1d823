import type { Answer } from '../resolver/answer.js';
import type { Query } from '../resolver/query.js';
import type { Client } from '../wire/client.js';
import type { ExtendedError } from '../wire/extended-error.js';
import type { ClientQuery } from './reply/client-query.js';
import type { Protocol } from './responder.js';

/** A query and what became of it. All but the answer is reused as soon as the observer returns. */
export interface Transaction {
  readonly client: Client;
  readonly protocol: Protocol;
  /** Undefined if no question could be read. */
  readonly query: Query | undefined;
  /** Undefined if the server replied by itself, as to a query that it turned away. */
  readonly answer: Answer | undefined;
  /** Why it was turned away, if it was. */
  readonly why: ExtendedError | undefined;
  readonly rcode: number;
  /** When the query was read and when its reply was made, on the monotonic clock. Equal for a hit. */
  readonly started: number;
  readonly finished: number;
  /** The query as it came, up to `MAX_OBSERVED_BYTES`. */
  queryBytes(): Buffer;
  /** Empty if nothing is sent. */
  replyBytes(): Buffer;
}

/** Sees each query once it is finished. It must not throw. */
export type Observer = (transaction: Transaction) => void;

/** A query over TCP can be padded to 64 KiB, which is too much to keep for each one that waits. */
export const MAX_OBSERVED_BYTES = 1024;

/** The one transaction that a responder fills in for its observer. */
export class ReusedTransaction implements Transaction {
  client: Client = { address: '', port: 0 };
  protocol: Protocol = 'udp';
  query: Query | undefined = undefined;
  answer: Answer | undefined = undefined;
  why: ExtendedError | undefined = undefined;
  rcode = 0;
  started = 0;
  finished = 0;
  private readonly asked = Buffer.alloc(MAX_OBSERVED_BYTES);
  private askedLength = 0;
  private reply: Buffer = this.asked;
  private replyLength = 0;

  /** Copies the query, since its reply will be written over it. */
  begin(packet: Buffer, length: number, now: number): void {
    this.started = now;
    this.askedLength = Math.min(length, MAX_OBSERVED_BYTES);
    for (let at = 0; at < this.askedLength; at++) this.asked[at] = packet[at] as number;
  }

  end(
    query: ClientQuery,
    answer: Answer | undefined,
    rcode: number,
    packet: Buffer,
    length: number,
    now: number,
    why?: ExtendedError,
  ): Transaction {
    this.client = query.client;
    this.protocol = query.client.protocol;
    this.query = query.hasQuestion ? query : undefined;
    this.answer = answer;
    this.why = why;
    this.rcode = rcode;
    this.finished = now;
    this.reply = packet;
    this.replyLength = length;
    return this;
  }

  queryBytes(): Buffer {
    return this.asked.subarray(0, this.askedLength);
  }

  replyBytes(): Buffer {
    return this.reply.subarray(0, this.replyLength);
  }
}
