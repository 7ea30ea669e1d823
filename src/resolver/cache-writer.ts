import { MAX_FAILURE_TTL } from '../cache/failure-cache.js';
import type { Addition } from '../cache/range-table.js';
import { Step } from '../cache/step.js';
import { isDenial, type Secure, type Statement, type ZoneFacts } from '../denial/statement.js';
import { ttlOfFailure } from '../dnssec/trust.js';
import { holderOf } from '../dnssec/validator.js';
import type { Verdict } from '../dnssec/verdict.js';
import { isBogus } from '../dnssec/work.js';
import { RrType } from '../wire/codes.js';
import { Ede, type Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { isWithin, type Name } from '../wire/name.js';
import type { Context } from './counters.js';
import { lifetimeOf } from './lifetime.js';

/** A hit in the last tenth of a TTL of at least ten seconds fetches it afresh. */
const PREFETCH = { share: 0.1, minTtl: 10 };

export interface Fetched {
  readonly step: Step;
  /** The ranges that its reply added to the cache. */
  readonly added: readonly Addition[];
}

/** What the intake needs of the parts around it. */
export interface IntakeHost {
  onRanges(added: readonly Addition[]): void;
  /** Whether a flood is filling the zone's range table. */
  isFlooded(zone: Name, now: number): boolean;
  canAnswer(question: Question, now: number): boolean;
}

/** Gives verdicts and failures their lifetimes, and puts them into the caches. */
export class Intake {
  constructor(
    private readonly context: Context,
    private readonly host: IntakeHost,
  ) {}

  /** Adds validated ranges to the cache. `origin` is undefined for those that another resolver passed on. */
  learn(facts: Secure<ZoneFacts>, origin: Question | undefined): Addition[] {
    const { caches, clock, policies } = this.context;
    // A private zone's servers may show another view of the zones above it.
    if (origin && !isWithin(facts.zone, policies.of(holderOf(origin)).floor)) return [];
    const added = caches.ranges.learn(facts, {
      now: clock.now(),
      maxTtl: policies.of(facts.zone).aggressive.maxTtl,
      origin,
    });
    if (added.length > 0) this.host.onRanges(added);
    return added;
  }

  /** `epoch` is that of the caches when the question was asked. */
  store(verdict: Verdict, epoch: number): Fetched {
    const { caches, policies } = this.context;
    const step = this.toStep(verdict, verdict.security);
    if (caches.epoch !== epoch) return { step, added: [] };
    const { name, type, kind, security, answer } = step;
    // The public parent of a private zone denies its name, and must not be heard to deny more than its DS.
    const deniesRoutedZone = type === RrType.DS && kind !== 'data' && policies.of(name).floor === name;
    if (!deniesRoutedZone) {
      if (this.isOfFlood(step)) return { step, added: this.absorb(step, verdict) };
      caches.exact.set(step);
    }
    const [dname] = answer;
    if (
      security === 'secure' &&
      dname?.type === RrType.DNAME &&
      dname.name !== name &&
      isWithin(dname.name, policies.of(name).floor)
    ) {
      const own: Statement = {
        kind: 'data',
        name: dname.name,
        type: dname.type,
        answer: [dname],
        authority: [],
        target: undefined,
        zone: step.zone,
      };
      caches.exact.set(this.toStep({ security, statement: own }, security));
    }
    return { step, added: verdict.facts ? this.learn(verdict.facts, { name, type }) : [] };
  }

  toStep(verdict: Verdict, security: Step['security']): Step {
    const { clock, settings } = this.context;
    const now = clock.now();
    const { statement, proof, note } = verdict;
    // Ranges beside unsigned data prove nothing. Those beside bogus data may, to a client with other anchors.
    const stray =
      security === 'insecure' &&
      !proof &&
      !note &&
      !isDenial(statement) &&
      statement.answer[0]?.signatures.length === 0;
    const kept = stray ? { ...statement, authority: [] } : statement;
    const lifetime = lifetimeOf(
      stray ? { ...verdict, statement: kept } : verdict,
      settings.cache,
      clock.wall(),
    );
    const ttl = security === 'bogus' ? Math.min(lifetime, MAX_FAILURE_TTL) : lifetime;
    const step = new Step(kept, security, 'cache', now, now + ttl);
    step.proof = proof;
    step.note = note;
    if (ttl >= PREFETCH.minTtl && !isDenial(step)) step.refreshAt = step.expires - ttl * PREFETCH.share;
    return step;
  }

  storeFailure(question: Question, failure: Failure, unchecked: Step | undefined): void {
    const { caches, clock, counters, log } = this.context;
    const now = clock.now();
    const bogus = isBogus(failure);
    const backoff =
      bogus || failure.code === Ede.NetworkError ? 0 : 2 * caches.failures.lastTtl(question, now);
    const ttl = Math.min(Math.max(ttlOfFailure(failure), backoff), MAX_FAILURE_TTL);
    caches.failures.set(question.name, { type: question.type, failure, unchecked, ttl, expires: now + ttl });
    if (bogus) counters.bogus++;
    log.debug(bogus ? 'bogus' : 'failure', failure.text);
  }

  private isOfFlood({ proof, name, zone, stored }: Step): boolean {
    if (!proof || !this.host.isFlooded(zone, stored)) return false;
    return this.context.policies.of(name).aggressive.checkingDisabled !== 'never';
  }

  /** A name of a flood seldom comes twice, so its answer is kept only if the ranges cannot give it again. */
  private absorb(step: Step, { facts }: Verdict): Addition[] {
    const { caches, clock } = this.context;
    const question = { name: step.name, type: step.type };
    caches.exact.displace(step);
    const added = facts ? this.learn(facts, question) : [];
    if (!this.host.canAnswer(question, clock.now())) caches.exact.set(step);
    return added;
  }
}
