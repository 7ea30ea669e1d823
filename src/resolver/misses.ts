import { followsAlias } from '../cache/exact-cache.js';
import { Step } from '../cache/step.js';
import type { Miss } from '../cache/synthesis.js';
import { isBogus, OverBudget } from '../dnssec/work.js';
import type { Admission } from '../flood/admission.js';
import type { Port } from '../flood/scheduler.js';
import { Ticket } from '../flood/ticket.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import { Budget, LIMITS } from '../iterator/budget.js';
import type { ZoneCopy } from '../iterator/zone-copy.js';
import { THIS_PROCESS, type Client } from '../wire/client.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import type { NameMap } from '../wire/name-map.js';
import type { Name } from '../wire/name.js';
import { furtherOf, type Answer, type Source } from './answer.js';
import type { CacheReader } from './cache-reader.js';
import type { Caches } from './caches.js';
import type { Counters } from './counters.js';
import { asFailure } from './failure-log.js';
import type { Fetch } from './fetch.js';
import type { Policies } from './policy.js';
import { copyOf, type Query } from './query.js';
import type { SharedRanges } from './shared-ranges.js';
import type { Recursor } from './recursor.js';

/** How long a client waits for fresh, validated data if stale or unchecked data would do (RFC 8767 §5). */
const PATIENCE = 1.8;
/** The deadline is enforced a moment late, so that the fetch itself can say which servers failed. */
const GRACE = 0.05;

export interface MissContext {
  readonly clock: Clock;
  readonly log: Log;
  readonly caches: Caches;
  readonly policies: Policies;
  readonly counters: Counters;
  readonly copies: NameMap<ZoneCopy>;
  readonly sharedRanges: Pick<SharedRanges, 'needed'>;
  closestZone(name: Name, now: number): Name;
}

/** A client's query that could not be answered at once. */
interface Pending {
  readonly query: Query;
  readonly port: Port;
  readonly budget: Budget;
  source: Source;
}

/** Completes the answers that are not at hand: step by step, each from the cache, a fetch under way, or a new one. */
export class Misses {
  constructor(
    private readonly context: MissContext,
    private readonly reader: CacheReader,
    private readonly admission: Admission,
    private readonly recursor: Recursor,
  ) {}

  /** `steps` lead to `name`, which has missed. A query that is shed is answered without a promise. */
  resolve(asked: Query, steps: Step[], name: Name, miss: Miss, now: number): Answer | Promise<Answer> {
    const { context, admission } = this;
    const query = copyOf(asked);
    const question = { name, type: query.type };
    const ticket = this.ticketFor(query.client, name, miss);
    const joiners = this.recursor.inFlight(question)?.joiners.length;
    const failure = admission.screen(ticket, context.closestZone(name, now), joiners, now);
    if (failure) {
      const isKnownBogus = barsStale(context.caches.failures.get(question, now)?.failure);
      const stale = isKnownBogus ? undefined : this.reader.stale(name, query.type, failure);
      const isWhole = stale !== undefined && stale.target === undefined;
      return isWhole
        ? this.finish([...steps, stale], 'stale', undefined)
        : this.finish(steps, 'upstream', failure);
    }
    const port = admission.scheduler.enter(query.client);
    // Only the first miss queues, and as thousands may, it takes little with it. What has been let in is finished.
    return new Promise((resolve) => {
      admission.scheduler.enqueue(
        port,
        () => void this.follow(query, port, steps, ticket, now).then(resolve),
        false,
      );
    });
  }

  /** Fetches a step afresh before it expires, with nobody waiting. */
  prefetch(step: Step, now: number): void {
    const { context, recursor } = this;
    const question = { name: step.name, type: step.type };
    if (this.admission.scheduler.isBusy || recursor.inFlight(question)) return;
    context.counters.prefetched++;
    const ticket = new Ticket(THIS_PROCESS, step.name, context.policies.of(step.name), true);
    recursor.start(
      question,
      new Budget(question, context.clock),
      ticket,
      context.closestZone(step.name, now),
    );
  }

  private async follow(
    query: Query,
    port: Port,
    steps: Step[],
    first: Ticket,
    since: number,
  ): Promise<Answer> {
    const budget = new Budget(query, this.context.clock, since);
    const pending: Pending = { query, port, budget, source: 'local' };
    for (const step of steps) take(pending, step, step.source);
    let failure: Failure | undefined;
    let ticket = first;
    try {
      for (;;) {
        const outcome = await this.step(pending, ticket);
        ticket.onReturn?.();
        if (outcome instanceof Failure) {
          failure = outcome;
          break;
        }
        steps.push(outcome);
        const { target } = outcome;
        if (target === undefined || !followsAlias(query.type) || query.stopsAt?.(target)) break;
        if (steps.length > LIMITS.aliases || steps.some(({ name }) => name === target))
          throw tooManyAliases(budget);
        ticket = this.ticketFor(query.client, target, undefined);
      }
    } catch (error) {
      failure = asFailure(error, this.context.log);
    }
    this.admission.scheduler.leave(port);
    return this.finish(steps, pending.source, failure);
  }

  /** After every wait it starts over, since the wait may have brought the answer. */
  private async step(pending: Pending, ticket: Ticket): Promise<Step | Failure> {
    const { context, reader, admission, recursor } = this;
    const { query, port, budget } = pending;
    const { name } = ticket;
    const { type, checkingDisabled } = query;
    const question = { name, type };
    let hasJoined = false;
    let peersAskedFor: Name | undefined;
    for (;;) {
      const now = context.clock.now();
      const found = reader.find(name, type, checkingDisabled, now);
      if (found instanceof Step) return take(pending, found, found.source);
      const failed = context.caches.failures.get(question, now);
      const unchecked = checkingDisabled ? failed?.unchecked : undefined;
      if (failed && !unchecked) return this.orStale(pending, question, failed.failure);
      if (unchecked && unchecked.expires > now) return take(pending, unchecked, 'cache');

      const joined = recursor.inFlight(question);
      if (joined) {
        const outcome = await this.waitFor(joined, pending);
        // The budget that ran out was another client's, so ours gets one try of its own.
        if (!(outcome instanceof OverBudget) || hasJoined || context.clock.now() >= budget.deadline)
          return outcome;
        hasJoined = true;
        continue;
      }

      const zone = context.closestZone(name, now);
      ticket.isExempt ||= this.isExempt(name, found);
      const loading = zone === peersAskedFor ? undefined : context.sharedRanges.needed(zone, name);
      peersAskedFor = zone;
      const waited = pending.source === 'upstream' || hasJoined ? 0 : now - budget.started;
      const wait = loading ?? admission.admit(ticket, port, zone, found, waited, now);
      if (wait instanceof Failure) return this.orStale(pending, question, wait);
      if (!wait) return this.waitFor(recursor.start(question, budget, ticket, zone), pending);
      await wait;
    }
  }

  /** The fetch goes on, and fills the cache, even if this client settles for less or runs out of time. */
  private waitFor(fetch: Fetch, pending: Pending): Promise<Step | Failure> {
    const { clock } = this.context;
    const { budget } = pending;
    return new Promise((resolve) => {
      let isSettled = false;
      const settle = (outcome: Step | Failure | undefined): void => {
        if (isSettled) return;
        const step =
          outcome instanceof Step
            ? take(pending, outcome, 'upstream')
            : this.secondBest(fetch, pending, outcome);
        const result = step ?? outcome;
        if (!result) {
          cancel = clock.after(budget.deadline + GRACE - clock.now(), () => settle(budget.outOfTime()));
          return;
        }
        isSettled = true;
        cancel();
        resolve(result);
      };
      let cancel = clock.after(budget.started + PATIENCE - clock.now(), () => settle(undefined));
      fetch.joiners.push(settle);
    });
  }

  private secondBest(fetch: Fetch, pending: Pending, failure: Failure | undefined): Step | undefined {
    const unchecked = pending.query.checkingDisabled ? this.recursor.unchecked(fetch) : undefined;
    if (unchecked) return take(pending, unchecked, 'upstream');
    // The keys may be on their way for another query, which alone hears their replies.
    const hasHeardBogus = fetch.hasHeardBogus || this.context.caches.trust.isDisputed(fetch.question.name);
    return hasHeardBogus ? undefined : this.stale(pending, fetch.question, failure);
  }

  private orStale(pending: Pending, question: Question, failure: Failure): Step | Failure {
    return this.stale(pending, question, failure) ?? failure;
  }

  private stale(pending: Pending, { name, type }: Question, failure: Failure | undefined): Step | undefined {
    const step = barsStale(failure) ? undefined : this.reader.stale(name, type, failure);
    return step && take(pending, step, 'stale');
  }

  private ticketFor(client: Client, name: Name, miss: Miss | undefined): Ticket {
    return new Ticket(
      client,
      name,
      this.context.policies.of(name),
      miss !== undefined && this.isExempt(name, miss),
    );
  }

  private isExempt(name: Name, { reason }: Miss): boolean {
    const { caches, copies } = this.context;
    if (reason === 'type-exists' || reason === 'name-known' || caches.exact.hasExisted(name)) return true;
    const copy = copies.closest(name);
    return (
      copy !== undefined &&
      copy.zone.length >= this.context.closestZone(name, this.context.clock.now()).length
    );
  }

  private finish(steps: Step[], source: Source, failure: Failure | undefined): Answer {
    return { steps, source: failure ? 'upstream' : source, failure };
  }
}

/** A query that ran into a limit on validation did get replies, and none of them was found valid. */
function barsStale(failure: Failure | undefined): boolean {
  return isBogus(failure) || failure?.code === Ede.DnssecBogus;
}

function take(pending: Pending, step: Step, source: Source): Step {
  pending.source = furtherOf(pending.source, source);
  return step;
}

export function tooManyAliases(budget: Budget): Failure {
  return budget.over(Ede.Other, `${LIMITS.aliases} aliases, or its aliases loop,`);
}
