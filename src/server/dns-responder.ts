import type { Clock } from '../host/clock.js';
import { Latency } from '../host/latency.js';
import { messageOf, type Log } from '../host/log.js';
import type { Answer } from '../resolver/answer.js';
import type { Answerer } from '../resolver/query.js';
import { Flag } from '../wire/codes.js';
import { HEADER_SIZE, MAX_MESSAGE_SIZE } from '../wire/message.js';
import { ClientQuery } from './client-query.js';
import { MAX_OBSERVED_BYTES, ReusedTransaction, type Observer } from './observer.js';
import { REJECT, rejectionOf, type Rejection } from './rejections.js';
import { rcodeFor, smallestTtl, writeError, writeReply } from './reply.js';
import type { Protocol, Responder, Sender } from './responder.js';

interface Environment {
  readonly clock: Clock;
  readonly log: Log;
}

/** Where replies that had to wait are written. */
const latePacket = Buffer.allocUnsafeSlow(MAX_MESSAGE_SIZE);

/** Turns the bytes of a query into the bytes of its reply. */
export class DnsResponder implements Responder {
  /** Queries that were turned away, by rcode. */
  readonly rejected = new Map<number, number>();
  readonly latency = new Latency();
  observer: Observer | undefined = undefined;
  private readonly query = new ClientQuery();
  private readonly transaction = new ReusedTransaction();

  constructor(
    /** A reload may replace it. */
    public answerer: Answerer,
    private readonly environment: Environment = answerer as Answerer & Environment,
  ) {}

  /** For callers that have not moved to `handle` yet. */
  respond(
    packet: Buffer,
    length: number,
    channel: string,
    allowed: boolean,
    now: number,
  ): number | Promise<Buffer> {
    let result: number | Promise<Buffer> = 0;
    const client = { address: '', port: 0, protocol: channel.replace('encrypted', 'tls') as Protocol };
    const hold: Sender['hold'] = () => {
      let resolve: (reply: Buffer) => void;
      result = new Promise((settle) => (resolve = settle));
      return { ...client, send: (reply, size) => resolve(Buffer.from(reply.subarray(0, size))) };
    };
    this.handle(packet, length, { ...client, allowed, hold, send: (_, size) => (result = size) }, now);
    return result;
  }

  handle(packet: Buffer, length: number, sender: Sender, now: number): void {
    // Answering a response could start two servers talking for ever.
    if (length < HEADER_SIZE || ((packet[2] ?? 0) << 8) & Flag.QR) {
      sender.send(packet, 0, 0);
      return;
    }
    if (this.observer) this.transaction.begin(packet, length, now);
    const { query } = this;
    let outcome;
    try {
      const wellFormed = query.read(packet, length, sender);
      const rejection = sender.allowed ? rejectionOf(query, wellFormed) : REJECT.stranger;
      outcome = rejection ?? this.answerer.answer(query, now) ?? REJECT.noRecursion;
    } catch (error) {
      outcome = this.fault(error);
    }
    if (outcome instanceof Promise) {
      const kept = this.observer ? Math.min(length, MAX_OBSERVED_BYTES) : query.questionEnd;
      this.replyLater(packet.toString('latin1', 0, kept), query.copyFor(sender.hold()), outcome, now);
    } else {
      this.reply(packet, query, outcome, now);
    }
  }

  private replyLater(head: string, query: ClientQuery, promise: Promise<Answer>, started: number): void {
    void promise.then((answer) => {
      latePacket.write(head, 'latin1');
      if (this.observer) this.transaction.begin(latePacket, head.length, started);
      const now = this.environment.clock.now();
      this.latency.addWait(now - started);
      this.reply(latePacket, query, answer, now);
    });
  }

  private reply(packet: Buffer, query: ClientQuery, outcome: Answer | Rejection, now: number): void {
    if (!('steps' in outcome)) {
      const { rcode, why } = outcome;
      this.rejected.set(rcode, (this.rejected.get(rcode) ?? 0) + 1);
      this.send(packet, writeError(packet, query, rcode, why), query, undefined, rcode, now);
      return;
    }
    let length;
    try {
      length = writeReply(packet, query, outcome, now);
    } catch (error) {
      this.reply(packet, query, this.fault(error), now);
      return;
    }
    this.send(packet, length, query, outcome, rcodeFor(query, outcome), now);
  }

  private send(
    packet: Buffer,
    length: number,
    query: ClientQuery,
    answer: Answer | undefined,
    rcode: number,
    now: number,
  ): void {
    const { client } = query;
    this.latency.replies++;
    if (this.observer) {
      const { transaction } = this;
      transaction.client = client;
      transaction.protocol = client.protocol;
      transaction.query = query.hasQuestion ? query : undefined;
      transaction.answer = answer;
      transaction.rcode = rcode;
      transaction.end(packet, length, now);
      this.observer(transaction);
    }
    client.send(packet, length, answer ? smallestTtl(answer, now) : 0);
  }

  private fault(error: unknown): Rejection {
    this.environment.log.error('internal-error', `a reply could not be made: ${messageOf(error)}`);
    return REJECT.fault;
  }
}
