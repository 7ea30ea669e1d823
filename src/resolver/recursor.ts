import { followsAlias } from '../cache/exact-cache.js';
import type { Addition } from '../cache/range-table.js';
import type { Step } from '../cache/step.js';
import { isDenial, type Secure, type Statement, type ZoneFacts } from '../denial/statement.js';
import { holderOf, Validator, type Judge } from '../dnssec/validator.js';
import type { Verdict } from '../dnssec/verdict.js';
import { Bogus, OverBudget } from '../dnssec/work.js';
import { RrType } from '../wire/codes.js';
import { Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { isWithin, ROOT } from '../wire/name.js';
import { makeRRset, type RRset } from '../wire/rrset.js';
import { LIMITS, type Budget } from '../iterator/budget.js';
import { classify } from '../iterator/classify.js';
import type { Context } from './counters.js';
import { Intake, type Fetched, type IntakeHost } from './cache-writer.js';
import { Iterator, startWalk, type Reached } from '../iterator/iterator.js';
import { QuestionMap } from '../cache/question-map.js';
import { bailiwickOf } from '../iterator/zone-query.js';

export type { Fetched };

/** A question on its way. Whoever has the same one waits for this. */
export interface Fetch {
  /** That of the caches when it began. */
  readonly epoch: number;
  readonly result: Promise<Fetched>;
  /** The latest reply, before or in spite of validation, for clients that set CD. */
  unchecked(): Step | undefined;
}

/** The slow half of the pipeline: iterates or forwards, validates, and stores. */
export class Fetcher {
  readonly iterator: Iterator;
  readonly validator: Validator<Budget>;
  private readonly intake: Intake;
  private readonly fetches = new QuestionMap<Fetch>();

  constructor(
    private readonly context: Context,
    host: IntakeHost,
  ) {
    this.intake = new Intake(context, host);
    this.iterator = new Iterator(context);
    this.validator = new Validator(
      {
        anchors: () => context.policies.anchors,
        nsec3MaxIterations: () => context.settings.dnssec.nsec3MaxIterations,
        routeAt: (zone) => {
          const { route } = context.policies.of(zone);
          return route?.zone === zone ? route.kind : undefined;
        },
        fetch: (question, budget, judge) => this.fetchLink(question, budget, judge),
      },
      context.caches.trust,
      context.clock,
    );
  }

  /** A question that was asked before a flush is not joined after it. */
  inFlight(question: Question): Fetch | undefined {
    const fetch = this.fetches.get(question);
    return fetch?.epoch === this.context.caches.epoch ? fetch : undefined;
  }

  start(question: Question, budget: Budget): Fetch {
    const { caches } = this.context;
    const { epoch } = caches;
    const { isUnspent } = budget;
    let heard: Statement | undefined;
    const unchecked = (): Step | undefined =>
      heard && this.intake.toStep({ security: 'insecure', statement: heard }, 'bogus');
    const judge: Judge = (statement) => this.validator.validate((heard = statement), budget);
    const run = async (): Promise<Fetched> => {
      try {
        const reached = await this.iterator.iterate(question, startWalk(budget), judge);
        const fetched = this.intake.store(reached.verdict, epoch);
        if (fetched.step.kind === 'alias') await this.storeRestOfChain(reached, budget, epoch);
        return fetched;
      } catch (error) {
        // Or any zone could spend a budget, and then leave a failure on the name that its alias leads to.
        const isOwnFault = isUnspent || !(error instanceof OverBudget);
        if (error instanceof Failure && isOwnFault && caches.epoch === epoch)
          this.intake.storeFailure(question, error, unchecked());
        throw error;
      } finally {
        if (this.fetches.get(question)?.epoch === epoch) this.fetches.delete(question);
      }
    };
    const fetch = { epoch, result: run(), unchecked };
    this.fetches.set(question, fetch);
    return fetch;
  }

  learn(facts: Secure<ZoneFacts>, origin: Question | undefined): Addition[] {
    return this.intake.learn(facts, origin);
  }

  /** A DS or DNSKEY for the chain of trust. The referral to a zone usually said all about its DS. */
  private async fetchLink(
    question: Question,
    budget: Budget,
    judge: Judge,
  ): Promise<{ verdict: Verdict; ttl: number }> {
    const { caches, clock, log } = this.context;
    const { epoch } = caches;
    const delegation =
      question.type === RrType.DS ? caches.delegations.get(question.name, clock.now()) : undefined;
    if (delegation?.ds) {
      try {
        const verdict = await judge(aged(delegation.ds, Math.floor(clock.now() - delegation.stored)));
        const { answer, authority } = verdict.statement;
        // A referral's denial has no SOA, so it is no answer for a client.
        if (verdict.security === 'secure' && answer.length > 0) this.intake.store(verdict, epoch);
        else if (verdict.facts && caches.epoch === epoch) this.intake.learn(verdict.facts, question);
        const ttl = Math.min(
          delegation.expires - clock.now(),
          ...[...answer, ...authority].map((rrset) => rrset.ttl),
        );
        if (ttl > 0 || clock.now() < delegation.stored + 1) return { verdict, ttl };
      } catch (error) {
        if (!(error instanceof Bogus)) throw error;
      }
    }
    const { verdict } = await this.iterator
      .iterate(question, startWalk(budget), judge)
      .catch((error: unknown) => {
        if (error instanceof Bogus && question.name === ROOT)
          log.warn('root-keys-bogus', `nothing can be validated: ${error.text}`);
        throw error;
      });
    const { step } = this.intake.store(verdict, epoch);
    return { verdict, ttl: step.expires - step.stored };
  }

  /**
   * The reply to an alias often goes on to its target. That is taken from a forwarder, or if it is signed;
   * otherwise only the first link is the server's own word (RFC 2181 §5.4.1), and the target is asked for.
   */
  private async storeRestOfChain(
    { verdict, reply, authority }: Reached,
    budget: Budget,
    epoch: number,
  ): Promise<void> {
    const { policies, caches, clock } = this.context;
    const forwarded = authority.route?.kind === 'forward';
    const { route } = policies.of(holderOf(verdict.statement));
    const seen = new Set([verdict.statement.name]);
    for (let link = verdict; forwarded || link.security === 'secure';) {
      const { target: name, type } = link.statement;
      if (
        name === undefined ||
        !followsAlias(type) ||
        type === RrType.DS ||
        seen.has(name) ||
        seen.size > LIMITS.aliases
      )
        return;
      if (!isWithin(name, authority.zone) || policies.of(name).route?.zone !== route?.zone) return;
      // A forger who wins the race for a name that nobody uses must not replace the live data of another.
      if (caches.exact.get(name, type, clock.now())) return;
      seen.add(name);
      const said = classify(reply, { name, type }, authority.zone, bailiwickOf(authority));
      if (
        said.kind === 'lame' ||
        said.kind === 'referral' ||
        (isDenial(said) && said.authority[0]?.type !== RrType.SOA)
      )
        return;
      try {
        link = await this.validator.validate(said, budget);
      } catch (error) {
        if (error instanceof Failure) return;
        throw error;
      }
      if (forwarded || link.security === 'secure') this.intake.store(link, epoch);
    }
  }
}

function aged(statement: Statement, seconds: number): Statement {
  const age = ({ name, type, ttl, rdata, signatures }: RRset): RRset =>
    makeRRset(name, type, Math.max(ttl - seconds, 0), rdata, signatures);
  return { ...statement, answer: statement.answer.map(age), authority: statement.authority.map(age) };
}
