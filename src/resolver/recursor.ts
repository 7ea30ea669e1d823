import { NO_DELEGATION_TTL } from '../cache/delegation-ttl.js';
import { QuestionMap } from '../cache/question-map.js';
import type { Step } from '../cache/step.js';
import { isDenial } from '../denial/statement.js';
import type { Judge, Validator } from '../dnssec/validator.js';
import { BrokenChain, isBogus, OverBudget, Shortage } from '../dnssec/work.js';
import type { Admission } from '../flood/admission.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import { isForwarder } from '../iterator/authority.js';
import type { Budget } from '../iterator/budget.js';
import type { ZoneIterator } from '../iterator/iterator.js';
import { startWalk, type WalkResult } from '../iterator/walk.js';
import { RrType } from '../wire/codes.js';
import { Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { deeperOf, type Name } from '../wire/name.js';
import { storeRestOfChain } from './alias-chain.js';
import { provenanceOf, type CacheWriter } from './cache-writer.js';
import type { Caches } from './caches.js';
import type { Counters } from './counters.js';
import { asFailure, FailureLog } from './failure-log.js';
import { Fetch, type FetchContext, type FetchedMiss } from './fetch.js';
import type { Policies } from './policy.js';

export interface RecursorContext {
  readonly clock: Clock;
  readonly log: Log;
  readonly caches: Caches;
  readonly policies: Policies;
  readonly counters: Pick<Counters, 'bogus'>;
  readonly validator: Pick<Validator<Budget>, 'validate' | 'trustAt'>;
  closestZone(name: Name, now: number): Name;
}

/** The slow half of the pipeline: iterates or forwards, validates and stores, once for each question. */
export class Recursor implements FetchContext {
  private readonly fetches = new QuestionMap<Fetch>();
  private readonly failures: FailureLog;

  constructor(
    private readonly context: RecursorContext,
    private readonly iterator: Pick<ZoneIterator, 'iterate'>,
    private readonly writer: CacheWriter,
    readonly admission: Pick<Admission, 'beginFetch' | 'moveFetch' | 'endFetch' | 'noteReply'>,
  ) {
    this.failures = new FailureLog(context.log);
  }

  /** A question that was asked before a flush is not joined after it. */
  inFlight(question: Question): Fetch | undefined {
    const fetch = this.fetches.get(question);
    return fetch?.epoch === this.context.caches.epoch ? fetch : undefined;
  }

  /** The fetch's joiners are told its result later, never during this call. */
  start(miss: FetchedMiss): Fetch {
    const fetch = new Fetch(this, miss, this.context.caches.epoch);
    this.fetches.set(fetch.question, fetch);
    void this.run(fetch);
    return fetch;
  }

  /** What the fetch has heard, for a client that has set CD. */
  unchecked({ heard, epoch }: Fetch): Step | undefined {
    const provenance = {
      at: this.context.clock.now(),
      delegationTtl: NO_DELEGATION_TTL,
      epoch,
      isMirrored: false,
    };
    return heard && this.writer.toStep({ security: 'insecure', statement: heard }, 'bogus', provenance);
  }

  /** The keys are asked for beside the question, and are usually there when its answer is. */
  fetchKeys({ question, miss: { budget } }: Fetch, zone: Name, isNewCut: boolean): void {
    const { caches, policies, validator } = this.context;
    const known = caches.trust.peek(zone);
    const isOutdated =
      isNewCut && known !== undefined && (known instanceof Failure || known.kind === 'no-cut');
    if (isOutdated) caches.trust.flush(zone, false);
    else if (known ?? caches.trust.isPending(zone)) return;
    const { validated, floor } = policies.of(question.name);
    // If this fails, so will the validation of the answer, which then reports it.
    if (validated && zone.length >= floor.length) validator.trustAt(zone, budget).catch(() => undefined);
  }

  private async run(fetch: Fetch): Promise<void> {
    const { miss, question, epoch } = fetch;
    const { budget } = miss;
    const { isUnspent } = budget;
    this.admission.beginFetch(miss);
    const judge: Judge = (statement) => this.context.validator.validate(statement, budget);
    let result: Step | Failure;
    try {
      const walked = await this.iterator.iterate(question, startWalk(budget, judge, fetch));
      result = this.store(fetch, walked);
      if (result.kind === 'alias' && (result.security === 'secure' || isForwarder(walked.authority)))
        await this.storeChain(walked, judge, epoch);
    } catch (error) {
      result = asFailure(error, this.context.log);
      // An alias from a zone that has used the budget up must not leave a failure on the name that it leads to.
      const isOurs = result instanceof Shortage || (result instanceof OverBudget && !isUnspent);
      if (!isOurs && result === error) this.storeFailure(fetch, result);
    }
    if (this.fetches.get(question) === fetch) this.fetches.delete(question);
    this.admission.endFetch(miss, !(result instanceof Failure));
    for (const joiner of fetch.joiners) joiner(result);
  }

  private store({ miss, epoch }: Fetch, walked: WalkResult): Step {
    const { step, isReusable } = this.writer.store(walked.verdict, provenanceOf(walked, epoch));
    // A range that shows the name to exist answers few other names, but the query was not wasted either.
    const exists = step.proof?.kind === 'nodata' || step.proof?.kind === 'empty-non-terminal';
    const reply = isReusable ? (exists ? 'good' : 'reusable') : isDenial(step) ? 'wasted' : 'good';
    // A forwarder shows no zone cuts, nor does a server that holds both sides. The chain of trust has met them.
    const zone = reply === 'wasted' ? this.context.closestZone(step.name, step.stored) : miss.zone;
    this.admission.noteReply(
      miss,
      deeperOf(step.zone, zone),
      walked.server?.label,
      reply,
      this.context.clock.now(),
    );
    return step;
  }

  private storeChain(walked: WalkResult, judge: Judge, epoch: number): Promise<void> {
    const { policies, caches, clock } = this.context;
    return storeRestOfChain(walked, {
      policies,
      judge,
      isCached: ({ name, type }) => caches.exact.get(name, type, clock.now()) !== undefined,
      store: (verdict) => void this.writer.store(verdict, provenanceOf(walked, epoch)),
    });
  }

  private storeFailure(fetch: Fetch, failure: Failure): void {
    const { caches, clock, counters } = this.context;
    const { miss, question, epoch } = fetch;
    const zone = deeperOf(miss.zone, this.context.closestZone(question.name, clock.now()));
    this.admission.noteReply(miss, zone, undefined, 'wasted', clock.now());
    if (caches.epoch !== epoch) return;
    this.writer.storeFailure(question, failure, this.unchecked(fetch));
    const broken = failure instanceof BrokenChain ? this.zoneWithBogusKeys(question.name) : undefined;
    this.failures.note(broken ?? zone, failure, clock.now());
    if (isBogus(failure)) counters.bogus++;
  }

  /** The zone above the name whose keys are bogus. Through a forwarder, nothing but a DS shows that a name is a zone. */
  private zoneWithBogusKeys(name: Name): Name | undefined {
    const { caches, clock } = this.context;
    const link = caches.trust.brokenLink(name);
    return link && caches.exact.get(link, RrType.DS, clock.now())?.kind === 'data' ? link : undefined;
  }
}
