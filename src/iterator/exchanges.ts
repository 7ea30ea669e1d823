import { QuestionMap } from '../cache/question-map.js';
import type { Clock } from '../system/clock.js';
import { TransportError, type Request } from '../transport/transport.js';
import type { Message, Question } from '../wire/message.js';
import type { IteratorContext } from './context.js';
import type { Server, ServerStats } from './server-stats.js';

/** One query to one server, and its reply. */
export interface Exchange {
  readonly server: Server;
  readonly request: Request;
  readonly sent: number;
  /** The caches' epoch when the query was sent. */
  readonly epoch: number;
  /** When the reply is overdue. A later reply is still taken, until the request's timeout. */
  readonly due: number;
  /** It is undefined until the exchange ends. Any Error other than a TransportError is a bug of ours. */
  result: Message | Error | undefined;
  ended: number;
  readonly listeners: Listener[];
}

export interface Listener {
  onEnd(exchange: Exchange): void;
}

const NONE: readonly Exchange[] = [];

/** The exchanges in flight. Walks share them, since each copy of a query adds to a forger's chances (RFC 5452 §5). */
export class Exchanges {
  private readonly inFlight = new QuestionMap<readonly Exchange[]>();
  private readonly clock: Clock;

  constructor(
    private readonly context: Pick<IteratorContext, 'clock' | 'exchange' | 'delegations'>,
    private readonly stats: ServerStats,
  ) {
    this.clock = context.clock;
  }

  /**
   * The exchanges in flight for a question, oldest first. Those that began before a flush are left out, since their
   * replies could bring back what the flush dropped.
   */
  of(question: Question): readonly Exchange[] {
    return (
      this.inFlight.get(question)?.filter(({ epoch }) => epoch === this.context.delegations.epoch) ?? NONE
    );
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
    const others = this.inFlight.get(request.question);
    this.inFlight.set(request.question, others ? [...others, exchange] : [exchange]);
    const end = (result: Message | Error): void => this.end(exchange, result);
    this.context.exchange(server.upstream, request).then(end, end);
    return exchange;
  }

  private end(exchange: Exchange, result: Message | Error): void {
    const { server, request, sent } = exchange;
    const now = this.clock.now();
    const all = this.inFlight.get(request.question) ?? NONE;
    if (all.length === 1) this.inFlight.delete(request.question);
    else this.inFlight.set(request.question, all.toSpliced(all.indexOf(exchange), 1));
    exchange.result = result;
    // A reply that lay in its socket while the machine slept is as old as its query.
    exchange.ended = Math.min(now, sent + request.timeout);
    // A server is judged only by UDP, and is not blamed when we ran short of sockets.
    if (!request.tcp) {
      if (!(result instanceof Error)) this.stats.noteReply(server, exchange.ended - sent, now);
      else if (result instanceof TransportError && result.kind !== 'busy')
        this.stats.noteSilence(server, sent, now);
    }
    for (const listener of exchange.listeners) listener.onEnd(exchange);
  }
}
