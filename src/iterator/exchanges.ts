import { OverBudget } from '../dnssec/work.js';
import { TransportError, type Request, type Upstream } from '../transport/transport.js';
import { Flag, Rcode } from '../wire/codes.js';
import type { Message, Question } from '../wire/message.js';
import { parentOf } from '../wire/name.js';
import type { Budget } from './budget.js';
import type { Context } from '../resolver/counters.js';
import { QuestionMap } from '../cache/question-map.js';
import { ServerStats } from './server-stats.js';

interface Exchange {
  readonly upstream: Upstream;
  readonly request: Request;
  readonly reply: Promise<Message>;
}

/** Gets one whole reply out of one server, and keeps the statistics by which servers are chosen. */
export class Exchanger {
  readonly stats: ServerStats;
  /** Two identical questions in flight would double a forger's chances (RFC 5452 §5). */
  private readonly inFlight = new QuestionMap<readonly Exchange[]>();

  constructor(private readonly context: Context) {
    this.stats = new ServerStats(context.random);
  }

  /** Throws a TransportError, or OverBudget. */
  async ask(upstream: Upstream, question: Question, recursive: boolean, budget: Budget): Promise<Message> {
    const request = { question, recursive, edns: true, tcp: false, timeout: 0 };
    let reply = await this.exchange(upstream, request, budget);
    // RFC 6891 §7. Only for this question: one forged FORMERR must not turn DNSSEC off for a server.
    if (!reply.edns && (reply.rcode === Rcode.FORMERR || reply.rcode === Rcode.NOTIMP)) {
      request.edns = false;
      reply = await this.exchange(upstream, request, budget);
    }
    if (reply.flags & Flag.TC && upstream.protocol === 'dns') {
      request.tcp = true;
      reply = await this.exchange(upstream, request, budget);
    }
    if (reply.flags & Flag.TC) throw new TransportError('protocol', 'its reply is truncated');
    return reply;
  }

  private exchange(upstream: Upstream, request: Request, budget: Budget): Promise<Message> {
    const left = budget.beforeQuery();
    const { question, recursive, edns, tcp } = request;
    const others = this.inFlight.get(question) ?? [];
    const merged = others.find(
      (other) => other.upstream.label === upstream.label && isAlike(other.request, request),
    );
    if (merged) {
      return merged.reply.catch((error: unknown) => {
        if (!(error instanceof OverBudget)) throw error;
        return this.exchange(upstream, request, budget);
      });
    }

    const { clock, transport, counters, backlogs } = this.context;
    const sent = clock.now();
    const patience = this.stats.timeout(upstream, recursive || tcp, sent);
    counters.upstreamQueries++;
    const timed = { question, recursive, edns, tcp, timeout: Math.min(patience, left) };
    const exchange = transport.exchange(upstream, timed).then(
      async (reply) => {
        const now = clock.now();
        if (!tcp) this.stats.answered(upstream, Math.min(now - sent, patience), now);
        await (budget.isQuiet ? backlogs.quiet : backlogs.others).turn(parentOf(question.name));
        this.forget(timed);
        return reply;
      },
      (error: unknown) => {
        this.forget(timed);
        if (!(error instanceof TransportError)) throw error;
        // A server that was given too little time is not to blame.
        if (error.kind === 'timeout' && left < patience) throw budget.outOfTime();
        if (!tcp && error.kind !== 'busy') this.stats.failed(upstream, sent, clock.now());
        throw error;
      },
    );
    this.inFlight.set(question, others.concat({ upstream, request: timed, reply: exchange }));
    return exchange;
  }

  private forget(request: Request): void {
    const { question } = request;
    const others = this.inFlight.get(question)?.filter((other) => other.request !== request) ?? [];
    if (others.length > 0) this.inFlight.set(question, others);
    else this.inFlight.delete(question);
  }
}

function isAlike(a: Request, b: Request): boolean {
  return a.recursive === b.recursive && a.edns === b.edns && a.tcp === b.tcp;
}
