import type { Step } from '../cache/step.js';
import { isApexType, speaksForZone } from '../local/apex.js';
import { aliasTarget, isTooLong } from '../resolver/alias-chain.js';
import { furtherOf, type Answer } from '../resolver/answer.js';
import type { Policies } from '../resolver/policy.js';
import { copyOf, type Answerer, type Eventual, type Query } from '../resolver/query.js';
import type { Clock } from '../system/clock.js';
import { RrType } from '../wire/codes.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { Name } from '../wire/name.js';

export interface FallbackContext {
  readonly clock: Clock;
  readonly policies: Policies;
}

/**
 * For a few questions, local data lets the name's real zone answer first. If that has nothing, or cannot be
 * reached, this puts the local answer in its place, so that a name with local records is never denied.
 */
export class LocalFallback implements Answerer {
  constructor(
    private readonly inner: Answerer,
    private readonly context: FallbackContext,
  ) {}

  answer(query: Query, now: number): Eventual {
    const isAddress = query.type === RrType.A || query.type === RrType.AAAA;
    return isAddress ? this.inner.answer(query, now) : this.resume(query, [], now);
  }

  /** Answers the query from where these aliases lead. */
  private resume(query: Query, before: readonly Step[], now: number): Eventual {
    const target = before.at(-1)?.target;
    const rest = this.inner.answer(target === undefined ? query : { ...copyOf(query), name: target }, now);
    if (!(rest instanceof Promise)) return this.mend(query, before, rest, now);
    const kept = copyOf(query);
    return rest.then(async (late) => (await this.mend(kept, before, late, this.context.clock.now())) ?? late);
  }

  private mend(query: Query, before: readonly Step[], rest: Answer | undefined, now: number): Eventual {
    const { type } = query;
    const whole = rest && before.length > 0 ? { ...rest, steps: [...before, ...rest.steps] } : rest;
    const steps = whole?.steps ?? before;
    for (const [index, step] of steps.entries()) {
      const local = step.source !== 'local' && !isWanted(step, type) && this.localStep(step.name, type, now);
      if (local) return this.end(query, [...steps.slice(0, index), local], now);
    }
    if (whole && !whole.failure) return whole;
    const unanswered = steps.length > 0 ? steps.at(-1)?.target : query.name;
    const local = unanswered !== undefined && this.localStep(unanswered, type, now);
    return local ? this.end(query, [...steps, local], now) : whole;
  }

  private end(query: Query, steps: readonly Step[], now: number): Eventual {
    const target = aliasTarget(steps, query.type);
    const source = steps.map((step): Answer['source'] => step.source).reduce(furtherOf);
    if (target === undefined || query.stopsAt?.(target)) return { steps, source, failure: undefined };
    if (!isTooLong(steps, target)) return this.resume(query, steps, now);
    return {
      steps,
      source,
      failure: new Failure(Ede.Other, 'the local aliases form a loop, or are too many'),
    };
  }

  private localStep(name: Name, type: number, now: number): Step | undefined {
    const { policies } = this.context;
    return policies.of(name).specialUse === undefined ? policies.local.fallback(name, type, now) : undefined;
  }
}

/** Whether the real zone's step is what local data gave way for. */
function isWanted(step: Step, type: number): boolean {
  return isApexType(type) ? speaksForZone(step, type) : step.kind === 'data' || step.kind === 'alias';
}
