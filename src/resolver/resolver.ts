import { followsAlias } from '../cache/exact-cache.js';
import { Step } from '../cache/step.js';
import type { Answerer, Query } from './query.js';
import { Miss } from '../cache/synthesis.js';
import type { Statement } from '../denial/statement.js';
import type { ZoneCopy } from '../iterator/zone-copy.js';
import { NameMap } from '../wire/name-map.js';
import { RrType } from '../wire/codes.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { parentOf, ROOT, type Name } from '../wire/name.js';
import { unchecked } from '../iterator/address-finder.js';
import { furtherOf, type Answer, type Source } from './answer.js';
import { Backlog } from '../flood/backlog.js';
import { Budget, LIMITS } from '../iterator/budget.js';
import { Caches, type Flushed } from './caches.js';
import { Counters, type Context, type Environment } from './counters.js';
import { Fetcher } from './recursor.js';
import { FloodGate } from '../flood/flood-gate.js';
import { invalidatedBy } from './invalidation.js';
import { startWalk } from '../iterator/iterator.js';
import { Policies } from './policy.js';
import { RangeExchange } from './range-exchange.js';
import { Recall } from './cache-reader.js';
import { addressTypes } from '../iterator/server-list.js';
import type { ResolverSettings } from './settings.js';
import { internalFailure, StepResolver, type Outcome } from './resolution.js';

/** How a question was asked. */
export interface Asked {
  readonly checkingDisabled?: boolean;
  /** Whether the client is known to send little. */
  readonly isQuiet?: boolean;
  /** What `lookup` has just said, so that it need not be found again. */
  readonly miss?: Miss;
  readonly stopsAt?: Query['stopsAt'];
}

/** The pipeline from a question to its answer. */
export class Resolver implements Answerer {
  readonly context: Context;
  readonly recall: Recall;
  readonly fetcher: Fetcher;
  readonly gate: FloodGate;
  readonly exchange: RangeExchange;
  readonly copies = new NameMap<ZoneCopy>();
  /** Sees each question that `resolve` is given, and may refuse it by throwing a Failure. */
  screen: ((question: Question) => void) | undefined;
  private readonly steps = new StepResolver(this);

  constructor(settings: ResolverSettings, environment: Environment) {
    const caches = new Caches(settings.cache.size, environment.clock);
    this.context = {
      ...environment,
      settings,
      policies: new Policies(settings),
      caches,
      counters: new Counters(),
      backlogs: { quiet: new Backlog(environment.clock), others: new Backlog(environment.clock) },
    };
    this.gate = new FloodGate(this.context, (name) => this.closestZone(name));
    this.recall = new Recall(this.context, this.gate);
    this.fetcher = new Fetcher(this.context, {
      onRanges: (added) => {
        this.gate.landed(added);
        this.exchange.announce(added);
      },
      isFlooded: (zone, now) => this.gate.holdsBack(zone, now),
      canAnswer: ({ name, type }, now) => this.recall.find(name, type, false, now) instanceof Step,
    });
    this.exchange = new RangeExchange(this.context, this.fetcher);
  }

  get clock(): Context['clock'] {
    return this.context.clock;
  }

  get log(): Context['log'] {
    return this.context.log;
  }

  get random(): Context['random'] {
    return this.context.random;
  }

  get settings(): Context['settings'] {
    return this.context.settings;
  }

  get policies(): Context['policies'] {
    return this.context.policies;
  }

  get caches(): Context['caches'] {
    return this.context.caches;
  }

  get counters(): Context['counters'] {
    return this.context.counters;
  }

  get transport(): Context['transport'] {
    return this.context.transport;
  }

  set transport(transport: Context['transport']) {
    this.context.transport = transport;
  }

  get validator(): Fetcher['validator'] {
    return this.fetcher.validator;
  }

  flooded(): Name[] {
    return this.gate.flooded();
  }

  cached(name: Name, type: number, checkingDisabled: boolean, now: number): Step | Miss {
    return this.recall.find(name, type, checkingDisabled, now);
  }

  answer(query: Query, now: number): Answer | Promise<Answer> | undefined {
    const { name, type, checkingDisabled, stopsAt } = query;
    const found = this.lookup(query, checkingDisabled, now);
    if (found && !(found instanceof Miss)) return found;
    return query.recursionDesired
      ? this.resolve({ name, type }, { checkingDisabled, stopsAt, miss: found })
      : undefined;
  }

  /** The answer if all of it is at hand, without a promise. A Miss says why not even its first step is. */
  lookup(
    { name, type, stopsAt }: Question & Pick<Query, 'stopsAt'>,
    checkingDisabled: boolean,
    now: number,
  ): Answer | Miss | undefined {
    let step = this.recall.find(name, type, checkingDisabled, now);
    if (!(step instanceof Step)) {
      const failure = this.gate.shedAtOnce(name, step, now);
      if (failure) this.context.counters.failed++;
      return failure ? { steps: [], source: 'upstream', failure } : step;
    }
    const steps = [step];
    let source: Source = step.source;
    for (;;) {
      if (now >= step.refreshAt) this.steps.prefetch(step, now);
      if (step.target === undefined || !followsAlias(type) || stopsAt?.(step.target)) break;
      step = this.recall.find(step.target, type, checkingDisabled, now);
      if (!(step instanceof Step) || steps.length > LIMITS.aliases) return undefined;
      steps.push(step);
      source = furtherOf(source, step.source);
    }
    this.context.counters[source]++;
    return { steps, source, failure: undefined };
  }

  /** Never rejects: what goes wrong is the answer's `failure`. */
  async resolve(
    question: Question,
    { checkingDisabled = false, isQuiet = false, miss, stopsAt }: Asked = {},
  ): Promise<Answer> {
    const { clock, counters, log } = this.context;
    const { type } = question;
    const budget = new Budget(question, clock);
    budget.isQuiet = isQuiet;
    const steps: Step[] = [];
    let source: Source = 'local';
    let failure: Failure | undefined;
    try {
      this.screen?.(question);
      for (let name: Name | undefined = question.name; name !== undefined && !failure;) {
        const endless = steps.length > LIMITS.aliases || steps.some((step) => step.name === name);
        const outcome: Outcome = endless
          ? budget.over(Ede.Other, `${LIMITS.aliases} aliases, or its aliases loop,`)
          : await this.steps.resolve(
              { name, type },
              checkingDisabled,
              budget,
              steps.length === 0 ? miss : undefined,
            );
        if (outcome instanceof Failure) failure = outcome;
        else {
          steps.push(outcome.step);
          source = furtherOf(source, outcome.source);
          name = followsAlias(type) ? outcome.step.target : undefined;
          if (name !== undefined && stopsAt?.(name)) break;
        }
      }
    } catch (error) {
      failure = error instanceof Failure ? error : internalFailure(error, log);
    }
    counters[failure ? 'failed' : source]++;
    return { steps, source: failure ? 'upstream' : source, failure };
  }

  /** Meets the root servers ahead of the first query, unless everything goes elsewhere. */
  async prime(): Promise<void> {
    const { policies, clock } = this.context;
    if (policies.of(ROOT).route) return;
    const budget = new Budget({ name: ROOT, type: RrType.NS }, clock);
    // An outage has been logged, and the first query will try again.
    await this.fetcher.iterator.prime(startWalk(budget)).catch(() => undefined);
  }

  /** Asks afresh, and neither validates nor caches. Throws a Failure. */
  async fetchUnchecked(question: Question): Promise<Statement> {
    const walk = startWalk(new Budget(question, this.context.clock));
    return (await this.fetcher.iterator.iterate(question, walk, unchecked)).verdict.statement;
  }

  /** The addresses of an encrypted upstream, found without it and not validated: its certificate is. */
  async bootstrap(name: Name): Promise<string[]> {
    const { settings, clock } = this.context;
    const walk = startWalk(new Budget({ name, type: RrType.A }, clock), true);
    const types = addressTypes(settings);
    return (
      await Promise.all(types.map((type) => this.fetcher.iterator.addresses.find({ name, type }, walk)))
    ).flat();
  }

  flush(name: Name, subtree: boolean): Flushed {
    this.fetcher.iterator.asker.outages.flush(name);
    return this.context.caches.flush(name, subtree);
  }

  /** Takes new settings. The cache stays, except what they invalidate. */
  reconfigure(settings: ResolverSettings): void {
    const { context } = this;
    const before = context.settings;
    context.policies = new Policies(settings);
    context.settings = settings;
    for (const name of invalidatedBy(before, settings)) this.flush(name, true);
    if (settings.cache.size !== before.cache.size) context.caches.resize(settings.cache.size);
  }

  /** Stops its timers. The transport is closed by whoever made it. */
  close(): void {
    this.gate.close();
  }

  /** The closest zone cut that anything cached shows. Through a forwarder, only the chain of trust does. */
  closestZone(name: Name): Name {
    const { caches } = this.context;
    const asked = this.fetcher.iterator.closestAuthority(name, { bootstrap: false })?.zone ?? ROOT;
    for (let zone = name; zone.length > asked.length; zone = parentOf(zone)) {
      const trust = caches.trust.peek(zone);
      if (trust && !(trust instanceof Failure) && trust.kind !== 'no-cut') return zone;
    }
    return asked;
  }
}
