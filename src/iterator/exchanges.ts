import { QuestionMap } from '../cache/question-map.js';
import type { Clock } from '../system/clock.js';
import { TransportError, type Request } from '../transport/transport.js';
import type { Message, Question } from '../wire/message.js';
import type { IteratorContext } from './context.js';
import type { Server, ServerStats } from './server-stats.js';

/** One query to one server. */
export interface Exchange {
  readonly server: Server;
  readonly request: Request;
  readonly sent: number;
  /** That of the caches when it was sent. */
  readonly epoch: number;
  /** When its reply is overdue. It is listened for until the request's timeout all the same. */
  readonly due: number;
  /** An Error is a TransportError, unless we have a fault. */
  result: Message | Error | undefined;
  ended: number;
  readonly listeners: Listener[];
}

export interface Listener {
  onEnd(exchange: Exchange): void;
}

const NONE: readonly Exchange[] = [];

/** The queries that are out. Walks share them, since each copy would add to a forger's chances (RFC 5452 §5). */
export class Exchanges {
  private readonly out = new QuestionMap<readonly Exchange[]>();
  private readonly clock: Clock;

  constructor(
    private readonly context: Pick<IteratorContext, 'clock' | 'exchange' | 'delegations'>,
    private readonly stats: ServerStats,
  ) {
    this.clock = context.clock;
  }

  /** The oldest first. Those that left before a flush are left out, since they may bring back what it dropped. */
  of(question: Question): readonly Exchange[] {
    return this.out.get(question)?.filter(({ epoch }) => epoch === this.context.delegations.epoch) ?? NONE;
  }

  send(server: Server, request: Request, wait: number, listener: Listener): Exchange {
    const sent = this.clock.now();
    const { epoch } = this.context.delegations;
    const listeners = [listener];
    const exchange = {
      server,
      request,
      sent,
      epoch,
      due: sent + wait,
      result: undefined,
      ended: sent,
      listeners,
    };
    const others = this.out.get(request.question);
    this.out.set(request.question, others ? [...others, exchange] : [exchange]);
    const end = (result: Message | Error): void => this.end(exchange, result);
    this.context.exchange(server.upstream, request).then(end, end);
    return exchange;
  }

  private end(exchange: Exchange, result: Message | Error): void {
    const { server, request, sent } = exchange;
    const now = this.clock.now();
    const all = this.out.get(request.question) ?? NONE;
    if (all.length === 1) this.out.delete(request.question);
    else this.out.set(request.question, all.toSpliced(all.indexOf(exchange), 1));
    exchange.result = result;
    // A reply that lay in its socket while the machine slept is as old as its query.
    exchange.ended = Math.min(now, sent + request.timeout);
    // TCP says nothing of how the server does over UDP, and a shortage of ours nothing at all.
    if (!request.tcp) {
      if (!(result instanceof Error)) this.stats.noteReply(server, exchange.ended - sent, now);
      else if (result instanceof TransportError && result.kind !== 'busy')
        this.stats.noteSilence(server, sent, now);
    }
    for (const listener of exchange.listeners) listener.onEnd(exchange);
  }
}
