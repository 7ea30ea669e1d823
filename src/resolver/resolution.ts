import { Step } from '../cache/step.js';
import type { Miss } from '../cache/synthesis.js';
import { isBogus, OverBudget } from '../dnssec/work.js';
import { messageOf, type Log } from '../host/log.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';
import type { Source } from './answer.js';
import { Budget } from '../iterator/budget.js';
import type { Context } from './counters.js';
import type { Fetch, Fetcher } from './recursor.js';
import type { FloodGate, Ticket } from '../flood/flood-gate.js';
import type { RangeExchange } from './range-exchange.js';
import type { Recall } from './cache-reader.js';

/** How long a client waits for fresh, validated data if stale or unchecked data would do (RFC 8767 §5). */
const PATIENCE = 1.8;
/** The deadline is enforced a moment late, so that the fetch itself can say which servers failed. */
const GRACE = 0.05;

/** A failure is a value here, since a flood makes too many of them to throw. */
export type Outcome = { readonly step: Step; readonly source: Source } | Failure;

interface Parts {
  readonly context: Context;
  readonly recall: Recall;
  readonly fetcher: Fetcher;
  readonly gate: FloodGate;
  readonly exchange: RangeExchange;
  closestZone(name: Name): Name;
}

/** Gets one step of an answer: from the cache, from a fetch that is under way, or through the flood gate. */
export class StepResolver {
  constructor(private readonly parts: Parts) {}

  async resolve(
    question: Question,
    checkingDisabled: boolean,
    budget: Budget,
    miss: Miss | undefined,
  ): Promise<Outcome> {
    const { context, recall, fetcher, gate, exchange } = this.parts;
    const { name, type } = question;
    let now = context.clock.now();
    const applicant = { name, since: now, isQuiet: budget.isQuiet, counted: false };
    let ticket: Ticket | undefined;
    let retried = false;
    let peersAskedFor: Name | undefined;
    // After every wait it starts over, since the wait may have brought the answer.
    for (; ; now = context.clock.now(), miss = undefined) {
      const found = miss ?? recall.find(name, type, checkingDisabled, now);
      if (found instanceof Step) {
        ticket?.();
        if (now >= found.refreshAt) this.prefetch(found, now);
        return { step: found, source: found.source };
      }
      const settled = this.recallFailure(question, checkingDisabled, now);
      const joined = settled ? undefined : fetcher.inFlight(question);
      if (settled ?? joined) ticket?.();
      if (settled) return settled;
      if (joined) {
        const outcome = await this.waitFor(joined, question, checkingDisabled, budget);
        // The budget that ran out was another client's, so ours gets one try of its own.
        if (!(outcome instanceof OverBudget) || retried || context.clock.now() >= budget.deadline)
          return outcome;
        retried = true;
        ticket = undefined;
        continue;
      }

      if (!ticket && exchange.peers.size > 0) {
        const zone = this.parts.closestZone(name);
        const loading = zone === peersAskedFor ? undefined : exchange.needed(zone, name);
        peersAskedFor = zone;
        if (loading) {
          await loading;
          continue;
        }
      }
      const admitted = ticket ?? gate.admit(applicant, found, now);
      if (typeof admitted === 'function') {
        return this.waitFor(this.launch(question, budget, admitted), question, checkingDisabled, budget);
      }
      const turn = admitted instanceof Failure ? admitted : await admitted;
      if (turn instanceof Failure) return this.orStale(question, turn);
      ticket = turn;
    }
  }

  /** Fetches a step afresh before it expires, with nobody waiting. */
  prefetch(step: Step, now: number): void {
    const { context, fetcher, gate } = this.parts;
    const question = { name: step.name, type: step.type };
    step.refreshAt = Infinity;
    const ticket =
      context.settings.cache.prefetch && !fetcher.inFlight(question) && gate.spareTicket(step.name, now);
    if (!ticket) return;
    context.counters.prefetched++;
    this.launch(question, new Budget(question, context.clock), ticket);
  }

  private recallFailure(question: Question, checkingDisabled: boolean, now: number): Outcome | undefined {
    const failed = this.parts.context.caches.failures.get(question, now);
    if (!failed) return undefined;
    const step = checkingDisabled ? failed.unchecked : undefined;
    if (!step) return this.orStale(question, failed.failure);
    return step.expires > now ? { step, source: 'cache' } : undefined;
  }

  private launch(question: Question, budget: Budget, ticket: Ticket): Fetch {
    const fetch = this.parts.fetcher.start(question, budget);
    fetch.result.then(ticket, () => ticket('failed'));
    return fetch;
  }

  /** The fetch goes on, and fills the cache, even if this client settles for less or runs out of time. */
  private waitFor(
    fetch: Fetch,
    question: Question,
    checkingDisabled: boolean,
    budget: Budget,
  ): Promise<Outcome> {
    const { clock, log } = this.parts.context;
    const secondBest = (failure?: Failure): Outcome | undefined => {
      const unchecked = checkingDisabled ? fetch.unchecked() : undefined;
      return unchecked ? { step: unchecked, source: 'upstream' } : this.stale(question, failure);
    };
    return new Promise((resolve) => {
      const fail = (failure: Failure): void => resolve(secondBest(failure) ?? failure);
      let cancel = clock.after(PATIENCE, () => {
        const outcome = secondBest();
        if (outcome) resolve(outcome);
        else cancel = clock.after(budget.deadline + GRACE - clock.now(), () => fail(budget.outOfTime()));
      });
      fetch.result.then(
        ({ step }) => {
          cancel();
          resolve({ step, source: 'upstream' });
        },
        (error: unknown) => {
          cancel();
          fail(error instanceof Failure ? error : internalFailure(error, log));
        },
      );
    });
  }

  private orStale(question: Question, failure: Failure): Outcome {
    return this.stale(question, failure) ?? failure;
  }

  private stale({ name, type }: Question, failure: Failure | undefined): Outcome | undefined {
    // Bogus data is an answer of a kind. Stale data stands in only for none at all.
    if (isBogus(failure)) return undefined;
    const step = this.parts.recall.stale(name, type, failure);
    return step && { step, source: 'stale' };
  }
}

/** A fault of our own fails one query, not the process. */
export function internalFailure(error: unknown, log: Log): Failure {
  log.error('internal-error', `a query failed with an internal error: ${messageOf(error)}`);
  return new Failure(Ede.Other, 'internal error');
}
