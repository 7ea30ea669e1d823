import type { Delegation } from '../cache/delegation-cache.js';
import type { Step } from '../cache/step.js';
import { proveUnsigned } from '../cache/synthesis.js';
import { isDenial, makeStatement, ttlOf, type Statement } from '../denial/statement.js';
import type { Judge } from '../dnssec/validator.js';
import type { Verdict } from '../dnssec/verdict.js';
import { Bogus, OverBudget } from '../dnssec/work.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import type { Budget } from '../iterator/budget.js';
import type { ZoneIterator } from '../iterator/iterator.js';
import { startWalk } from '../iterator/walk.js';
import { atMost } from '../system/waiting.js';
import { RrType } from '../wire/codes.js';
import { Failure, ignoreFailure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { parentOf, ROOT } from '../wire/name.js';
import { provenanceOf, type CacheWriter } from './cache-writer.js';
import type { Caches } from './caches.js';
import { MAX_DENIAL_TTL, type Policies } from './policy.js';

/** Seconds within which a referral's DS and ranges are cached. An older one serves only the chain of trust. */
const FRESH = 2;
/** Seconds for which a parent is waited for when a cached DS would do. */
const PARENT_PATIENCE = 1;

interface Link {
  readonly verdict: Verdict;
  readonly ttl: number;
}

export interface TrustLinksContext {
  readonly clock: Clock;
  readonly log: Log;
  readonly caches: Caches;
  readonly policies: Policies;
}

/** Gets the DS and DNSKEY records that the validator asks for. */
export class TrustLinks {
  constructor(
    private readonly context: TrustLinksContext,
    private readonly iterator: Pick<ZoneIterator, 'iterate'>,
    private readonly writer: Pick<CacheWriter, 'store' | 'learn'>,
  ) {}

  async fetch(question: Question, budget: Budget, judge: Judge): Promise<Link> {
    if (question.type !== RrType.DS) return this.ask(question, budget, judge);
    const { caches, clock } = this.context;
    // The referral to a zone usually said all about its DS.
    const referral = caches.delegations.takeDs(question.name);
    const told = referral?.ds && (await this.fromReferral(referral, referral.ds, judge));
    const ds = caches.exact.get(question.name, RrType.DS, clock.now());
    // A DS that the parent has since withdrawn would make the zone bogus once the referral's word runs out.
    if (told && ds && ds.stored < referral.stored) caches.exact.displace(ds);
    if (told) return told;
    if (ds?.kind !== 'data' || ds.security !== 'secure') return this.ask(question, budget, judge);
    // Keys often expire before their DS, and the parent need not be up for that. If the keys were bogus, the DS
    // may have been mended since; but so may the keys, so a parent that is down must not stand in their way.
    if (caches.trust.wasBogus(question.name)) {
      const asked = this.ask(question, budget, judge).catch(ignoreFailure);
      const renewed = (await atMost(clock, PARENT_PATIENCE, asked)) && (await asked);
      if (renewed) return renewed;
    }
    return { verdict: { security: 'secure', statement: ds }, ttl: this.timeLeft(ds) };
  }

  private async ask(question: Question, budget: Budget, judge: Judge): Promise<Link> {
    const { caches, log } = this.context;
    const { epoch } = caches;
    try {
      const reached = await this.iterator.iterate(question, startWalk(budget, judge));
      const { step } = this.writer.store(reached.verdict, provenanceOf(reached, epoch));
      return { verdict: reached.verdict, ttl: this.timeLeft(step) };
    } catch (error) {
      if (error instanceof Bogus && question.name === ROOT)
        log.warn('root-keys-bogus', `nothing can be validated: ${error.text}`);
      const hasFailed = error instanceof Failure && !(error instanceof OverBudget);
      const proved = hasFailed && question.type === RrType.DS ? this.fromRanges(question) : undefined;
      if (proved) return proved;
      throw error;
    }
  }

  private timeLeft({ expires, delegationTtl }: Step): number {
    return Math.min(expires, delegationTtl.expires) - this.context.clock.now();
  }

  private async fromReferral(referral: Delegation, ds: Statement, judge: Judge): Promise<Link | undefined> {
    const { caches, clock } = this.context;
    const { stored, delegationTtl, parentDelegationTtl, epoch } = referral;
    const isFresh = clock.now() < stored + FRESH;
    const timeLeft = (said: Statement): number =>
      Math.min(
        delegationTtl.expires,
        stored + Math.min(ttlOf(said), isDenial(said) ? MAX_DENIAL_TTL : Infinity),
      ) - clock.now();
    if (!isFresh && timeLeft(ds) <= 0) return undefined;
    try {
      const verdict = await judge(ds);
      const { statement, security, facts } = verdict;
      if (isFresh && caches.epoch === epoch) {
        const provenance = { at: stored, delegationTtl: parentDelegationTtl, epoch, isMirrored: false };
        // A referral's denial has no SOA, so it is no answer for a client.
        if (security === 'secure' && statement.answer.length > 0) this.writer.store(verdict, provenance);
        else if (facts)
          this.writer.learn(facts, { name: ds.name, type: ds.type }, stored, parentDelegationTtl);
      }
      const ttl = timeLeft(statement);
      return isFresh || ttl > 0 ? { verdict, ttl } : undefined;
    } catch (error) {
      if (error instanceof Bogus) return undefined;
      throw error;
    }
  }

  /**
   * Proves from cached ranges that a zone has no DS, for forwarders that answer a DS query with the alias at the
   * child's apex. This is the last resort, since a range would not show a DS that has been added since.
   */
  private fromRanges({ name, type }: Question): Link | undefined {
    const { caches, clock, policies } = this.context;
    const now = clock.now();
    const { floor, aggressive } = policies.of(parentOf(name));
    const table = caches.ranges.usable(parentOf(name), floor, now);
    const found = table && proveUnsigned(table, name, aggressive.maxTtl, now);
    if (!found) return undefined;
    const { proof, expires } = found;
    const statement = makeStatement('nodata', { name, type }, table.zone, [], []);
    return {
      verdict: { security: proof.kind === 'opt-out' ? 'insecure' : 'secure', statement, proof },
      ttl: Math.min(expires, table.delegationTtl.expires) - now,
    };
  }
}
