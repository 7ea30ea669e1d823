import type { Clock } from '../system/clock.js';
import { Latency } from '../system/latency.js';
import { messageOf, type Log } from '../system/log.js';
import type { Answer } from '../resolver/answer.js';
import type { Counters } from '../resolver/counters.js';
import type { Answerer } from '../resolver/query.js';
import { Flag, Rcode } from '../wire/codes.js';
import { HEADER_SIZE, MAX_MESSAGE_SIZE } from '../wire/message.js';
import { ClientQuery } from './reply/client-query.js';
import { MAX_OBSERVED_BYTES, ReusedTransaction, type Observer } from './observer.js';
import { rcodeFor, smallestTtl, writeAnswer, writeOwnReply } from './reply/reply.js';
import type { Responder, ResponderSettings, Sender } from './responder.js';
import { Screen } from './access/screen.js';
import { OWN_REPLY, type OwnReply } from './reply/own-replies.js';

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
  private readonly screen: Screen;
  private shuffle = 0;

  constructor(
    private readonly answerer: Answerer,
    private readonly environment: { readonly clock: Clock; readonly log: Log; readonly counters: Counters },
  ) {
    this.screen = new Screen(environment.clock, environment.log);
  }

  get overloaded(): number {
    return this.environment.counters.overloaded;
  }

  configure(settings: ResponderSettings): Promise<void> {
    return this.screen.configure(settings);
  }

  handle(packet: Buffer, length: number, sender: Sender, now: number): void {
    // Answering a response could start two servers talking for ever.
    if (length < HEADER_SIZE || ((packet[2] ?? 0) << 8) & Flag.QR) {
      sender.send(packet, 0, 0);
      return;
    }
    if (this.observer) this.transaction.begin(packet, length, now);
    const { query } = this;
    let result;
    try {
      query.read(packet, length, sender);
      result =
        this.screen.judge(packet, query, sender.allowed, now) ??
        this.answerer.answer(query, now) ??
        OWN_REPLY.noRecursion;
    } catch (error) {
      result = this.fault(error);
    }
    if (result instanceof Promise) {
      const kept = this.observer ? Math.min(length, MAX_OBSERVED_BYTES) : query.questionEnd;
      this.answerLater(packet.toString('latin1', 0, kept), query.copyFor(sender.hold(sender)), result, now);
    } else if ('steps' in result) {
      this.sendAnswer(packet, query, result, now);
    } else {
      this.sendOwnReply(packet, query, result, now);
    }
  }

  private answerLater(head: string, query: ClientQuery, promise: Promise<Answer>, started: number): void {
    const reply = (answer: Answer): void => {
      const now = this.environment.clock.now();
      this.latency.addWait(now - started);
      latePacket.write(head, 'latin1');
      if (this.observer) this.transaction.begin(latePacket, head.length, started);
      this.sendAnswer(latePacket, query, answer, now);
    };
    const { inTurn } = query.client;
    void promise.then(inTurn ? (answer) => inTurn(() => reply(answer)) : reply);
  }

  private sendAnswer(packet: Buffer, query: ClientQuery, answer: Answer, now: number): void {
    // A plain count would give the same order every time to a client that asks two questions in turn.
    this.shuffle = (Math.imul(this.shuffle, 1103515245) + 12345) & 0x3fffffff;
    query.rotation = this.shuffle >> 14;
    let length;
    try {
      length = writeAnswer(packet, query, answer, now);
    } catch (error) {
      this.sendOwnReply(packet, query, this.fault(error), now);
      return;
    }
    this.environment.counters.count(answer);
    this.latency.replies++;
    this.observer?.(this.transaction.end(query, answer, rcodeFor(query, answer), packet, length, now));
    query.client.send(packet, length, smallestTtl(answer, now));
  }

  private sendOwnReply(packet: Buffer, query: ClientQuery, own: OwnReply, now: number): void {
    const { rcode } = own;
    if (rcode !== Rcode.NOERROR) this.rejected.set(rcode, (this.rejected.get(rcode) ?? 0) + 1);
    const length = writeOwnReply(packet, query, own);
    this.latency.replies++;
    this.observer?.(this.transaction.end(query, undefined, rcode, packet, length, now, own.why));
    query.client.send(packet, length, 0);
  }

  private fault(error: unknown): OwnReply {
    this.environment.log.error('internal-error', `a reply could not be made: ${messageOf(error)}`);
    return OWN_REPLY.fault;
  }
}
