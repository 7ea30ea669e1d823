import { Step } from '../cache/step.js';
import type { NoProof } from '../cache/synthesis.js';
import { isDenial } from '../denial/statement.js';
import { Budget, LIMITS } from '../iterator/budget.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { Name } from '../wire/name.js';
import { aliasTarget, isTooLong } from './alias-chain.js';
import { furtherOf, type Answer, type Source } from './answer.js';
import { ClientMiss, type MissContext } from './client-miss.js';
import type { Counters } from './counters.js';
import { copyOf, ownQuery, type Eventual, type Query } from './query.js';
import type { ResolverSettings } from './settings.js';

const NO_STEPS: readonly Step[] = [];

export interface AnswerContext extends MissContext {
  readonly settings: ResolverSettings;
  readonly counters: Pick<Counters, 'prefetched'>;
}

/** Puts an answer together, step by step along its aliases. Each step comes from the caches, or else from a miss. */
export class AnswerBuilder {
  constructor(
    private readonly context: AnswerContext,
    /** Sees each query that misses, and may fail it at once. */
    private readonly refuse: (query: Query) => Failure | undefined,
  ) {}

  answer(query: Query, now: number): Eventual {
    const found = this.find(query, query.name, now);
    return found instanceof Step
      ? this.follow(query, [found], found.source, undefined, now)
      : this.miss(query, NO_STEPS, 'local', undefined, query.name, found, now);
  }

  /** Goes on from the last of the steps. A query has a budget once it has missed. */
  private follow(
    query: Query,
    steps: Step[],
    source: Source,
    budget: Budget | undefined,
    now: number,
  ): Eventual {
    for (;;) {
      const target = aliasTarget(steps, query.type);
      if (target === undefined && source === 'stale' && this.endsNowhere(steps))
        return this.refresh(query, steps, budget, now);
      if (target === undefined || query.stopsAt?.(target)) return { steps, source, failure: undefined };
      if (isTooLong(steps, target)) {
        const limit = `${LIMITS.aliases} aliases, or its aliases loop,`;
        return failed(steps, new Budget(query, this.context.clock).over(Ede.Other, limit));
      }
      const found = this.find(query, target, now);
      if (!(found instanceof Step)) return this.miss(query, steps, source, budget, target, found, now);
      steps.push(found);
      source = furtherOf(source, found.source);
    }
  }

  /** Whether the last step denies its name, or denies a type at a name that is not known to have any other. */
  private endsNowhere(steps: readonly Step[]): boolean {
    const last = steps.at(-1);
    if (!last || !isDenial(last)) return false;
    return last.kind !== 'nodata' || !this.context.caches.exact.hasExisted(last.name);
  }

  /**
   * An alias is often moved just before its old target is removed, so a stale one that leads nowhere would deny
   * a name that exists. The answer goes back to that alias, and waits for a fresh one or fails.
   */
  private refresh(query: Query, steps: Step[], budget: Budget | undefined, now: number): Eventual {
    const [{ name } = query] = steps.splice(steps.findIndex(({ source }) => source === 'stale'));
    const found = this.find(query, name, now);
    return found instanceof Step
      ? this.follow(query, [...steps, found], 'upstream', budget, now)
      : this.miss(query, steps, 'upstream', budget, name, found, now, true);
  }

  private find({ type, checkingDisabled }: Query, name: Name, now: number): Step | NoProof {
    const found = this.context.reader.find(name, type, checkingDisabled, now);
    if (found instanceof Step && now >= found.refreshAt) this.prefetch(found, now);
    return found;
  }

  /** A query that is shed is answered without a promise. Only its first miss queues, so that work is not half done. */
  private miss(
    query: Query,
    steps: readonly Step[],
    source: Source,
    budget: Budget | undefined,
    name: Name,
    noProof: NoProof,
    now: number,
    needsFresh = false,
  ): Eventual {
    if (!query.recursionDesired) return undefined;
    const refusal = this.refuse(query);
    if (refusal) return failed(steps, refusal);
    const { context } = this;
    const miss = new ClientMiss(context, query, name, budget ?? new Budget(query, context.clock, now), now);
    miss.needsFresh = needsFresh;
    const result = miss.begin(noProof, budget === undefined);
    if (result) return this.afterMiss(query, steps, source, miss, result);
    const kept = copyOf(query);
    return new Promise((resolve) => {
      miss.onEnd = (late) => resolve(this.afterMiss(kept, steps, source, miss, late));
    });
  }

  private afterMiss(
    query: Query,
    steps: readonly Step[],
    source: Source,
    miss: ClientMiss,
    result: Step | Failure,
  ): Answer | Promise<Answer> {
    if (result instanceof Failure) return failed(steps, result);
    const now = this.context.clock.now();
    // Only a query that desires recursion has come this far, so it has an answer.
    return this.follow(query, [...steps, result], furtherOf(source, miss.source), miss.budget, now) as
      Answer | Promise<Answer>;
  }

  /** Fetches a step afresh before it expires, unless that would keep a client's miss waiting. */
  private prefetch(step: Step, now: number): void {
    const { context } = this;
    const query = ownQuery(step);
    step.refreshAt = Infinity;
    if (!context.settings.cache.prefetch || !context.admission.isIdle || context.recursor.inFlight(query))
      return;
    context.counters.prefetched++;
    const miss = new ClientMiss(context, query, step.name, new Budget(query, context.clock), now);
    miss.isExempt = true;
    miss.zone = context.closestZone(step.name, now);
    context.recursor.start(miss);
  }
}

function failed(steps: readonly Step[], failure: Failure): Answer {
  return { steps, source: 'upstream', failure };
}
