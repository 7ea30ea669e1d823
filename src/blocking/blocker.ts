import { followsAlias } from '../cache/exact-cache.js';
import type { Step } from '../cache/step.js';
import { isApexType, speaksForZone } from '../local/apex.js';
import type { Clock } from '../system/clock.js';
import type { Answer } from '../resolver/answer.js';
import type { Policies } from '../resolver/policy.js';
import { copyOf, type Answerer, type Query } from '../resolver/query.js';
import { hintsOf } from '../wire/address-hints.js';
import { RrType } from '../wire/codes.js';
import { labelCount, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { blockedStep } from './blocked-step.js';
import { RuleBook, type Rules, type Match } from './rule-book.js';
import { Kind, kindOf } from './rule.js';

/** What blocking needs of the resolver. */
export interface BlockerContext {
  readonly clock: Clock;
  readonly policies: Policies;
  closestZone(name: Name, now: number): Name;
}

/** A match, and how many steps of the real answer come before the name that it is about. */
export interface Ruling {
  readonly match: Match;
  readonly name: Name;
  readonly depth: number;
}

export interface RuledAnswer extends Answer {
  readonly ruling?: Ruling;
}

/** They take about a megabyte. Past this many, all are forgotten. */
const MAX_UNLISTED = 2 ** 14;

type Reaction = RuledAnswer | Promise<RuledAnswer> | undefined;

/** Applies the rules around an answerer, which never sees a blocked name and so never caches an invented answer. */
export class Blocker implements Answerer {
  private readonly book: RuleBook;
  /**
   * Names that were cache hits and meet no rule. Most queries repeat a few thousand names, and each list would
   * read them again every time. A flood's names are no hits, so they do not push these out.
   */
  private readonly unlisted = new Set<Name>();

  constructor(
    readonly rules: Rules,
    private readonly inner: Answerer,
    private readonly context: BlockerContext,
  ) {
    this.book = new RuleBook(rules);
  }

  answer(query: Query, now: number): Reaction {
    const { name, type, client } = query;
    const { address } = client;
    const isUnlisted = this.unlisted.has(name);
    const match = isUnlisted ? undefined : this.matchOf(name, address);
    if (match?.action === 'allow') return this.inner.answer(query, now);
    if (match && withholds(match)) {
      const ruling = { match, name, depth: 0 };
      return isApexType(type) && this.mayBeApex(ruling, now)
        ? this.unlessApex(copyOf(query), ruling, now)
        : this.block(query, ruling, [], now);
    }

    let isAllowed = false;
    const stopsAt = (target: Name): boolean => {
      const ofTarget = isAllowed ? undefined : this.matchOf(target, address);
      isAllowed ||= ofTarget?.action === 'allow';
      return withholds(ofTarget);
    };
    const answer = this.inner.answer(stoppingAt(query, stopsAt), now);
    if (!(answer instanceof Promise)) {
      if (!isUnlisted && !match && answer?.source === 'cache') this.noteUnlisted(name);
      return answer && this.review(query, answer, match, now);
    }
    const kept = copyOf(query);
    return answer.then((late) => this.review(kept, late, match, this.context.clock.now()));
  }

  /** Local data comes before every rule. */
  matchOf(name: Name, client: Octets): Match | undefined {
    const match = this.book.ofName(name, client);
    if (!match) return undefined;
    const { policies } = this.context;
    const local = policies.local.find(name, RrType.A, policies.of(name).specialUse, 0);
    return local && local.kind !== 'nxdomain' ? undefined : match;
  }

  /** The first rule that an answer's aliases or addresses run into, if any. One that allows ends the search. */
  rulingOn({ steps, madeFrom }: Answer, client: Octets): Ruling | undefined {
    let mildest: Ruling | undefined;
    let depth = 0;
    for (const { target, type } of steps) {
      depth++;
      const match = target !== undefined && followsAlias(type) && this.matchOf(target, client);
      if (!match) continue;
      const ruling = { match, name: target, depth };
      if (match.action === 'tcp-only') mildest = ruling;
      else return withholds(match) ? ruling : (mildest ?? ruling);
    }
    const last = steps[steps.length - 1];
    if (!this.book.hasAddressRules || !last || last.source === 'local') return mildest;
    const match = (madeFrom && this.matchAddresses(madeFrom, client)) ?? this.matchAddresses(last, client);
    return match ? { match, name: last.name, depth: depth - 1 } : mildest;
  }

  private noteUnlisted(name: Name): void {
    if (!this.book.isUnlistedForAll(name)) return;
    if (this.unlisted.size === MAX_UNLISTED) this.unlisted.clear();
    this.unlisted.add(name);
  }

  private matchAddresses(step: Step, client: Octets): Match | undefined {
    const { addresses } = step;
    // The step has its addresses at hand, while its RRset is seldom in the processor's cache.
    if (addresses !== '' && !this.book.meetsAny(addresses, step.type === RrType.A ? 4 : 16)) return undefined;
    for (const { type, rdata } of step.answer) {
      const isAddress = type === RrType.A || type === RrType.AAAA;
      if (!isAddress && type !== RrType.HTTPS && type !== RrType.SVCB) continue;
      const match = this.book.ofAddresses(isAddress ? rdata : rdata.flatMap(hintsOf), client);
      if (!match || match.action === 'allow') continue;
      // A hint is no reason to deny the name. Without the record, a client goes by A and AAAA, which rules judge too.
      return isAddress || !withholds(match) ? match : { ...match, action: 'nodata' };
    }
    return undefined;
  }

  /** Asking about every name below a blocked one would tell the blocked zone's servers what clients look up. */
  private mayBeApex({ match, name }: Ruling, now: number): boolean {
    if (match.trigger === 'client') return false;
    return match.rule.name === name || labelCount(name) <= 2 || this.context.closestZone(name, now) === name;
  }

  /** The real answer if it speaks for a zone, or if it is a failure that might have. Otherwise the rule holds. */
  private unlessApex(query: Query, ruling: Ruling, now: number): Reaction {
    const choose = (real: Answer | undefined, at: number): RuledAnswer | Promise<RuledAnswer> => {
      const first = real?.steps[0];
      const isReal = first ? speaksForZone(first, query.type) : real?.failure !== undefined;
      return real && isReal ? real : this.block(query, ruling, [], at);
    };
    const real = this.inner.answer(
      stoppingAt(query, () => true),
      now,
    );
    return real instanceof Promise
      ? real.then((late) => choose(late, this.context.clock.now()))
      : choose(real, now);
  }

  private review(
    query: Query,
    answer: Answer,
    ofName: Match | undefined,
    now: number,
  ): RuledAnswer | Promise<RuledAnswer> {
    const found = this.rulingOn(answer, query.client.address);
    const ruling =
      found && found.match.action !== 'allow'
        ? found
        : ofName && { match: ofName, name: query.name, depth: 0 };
    if (!ruling) return answer;
    if (!withholds(ruling.match)) return { ...answer, delivery: 'tcp-only', ruling };
    // RPZ rewrites an answer from the name that matched. A list blocks the name asked, as Pi-hole does.
    const isPolicy = kindOf(ruling.match.rule.value) === Kind.Policy;
    return this.block(query, ruling, isPolicy ? answer.steps.slice(0, ruling.depth) : [], now);
  }

  private block(
    query: Query,
    ruling: Ruling,
    before: readonly Step[],
    now: number,
  ): RuledAnswer | Promise<RuledAnswer> {
    const question = { name: before.at(-1)?.target ?? query.name, type: query.type };
    const step = blockedStep(question, ruling.match, this.rules.settings.answer, now);
    const answer = { steps: [...before, step], source: 'blocked', failure: undefined, ruling } as const;
    if (ruling.match.action === 'drop') return { ...answer, delivery: 'drop' };
    if (step.target === undefined) return answer;

    // A zone's own alias, to a walled garden perhaps, is followed with no more rules, so it cannot loop.
    const rest = this.inner.answer({ ...copyOf(query), name: step.target }, now);
    const joined = (tail: Answer): RuledAnswer => ({
      ...answer,
      steps: [...answer.steps, ...tail.steps],
      failure: tail.failure,
    });
    return rest instanceof Promise ? rest.then(joined) : rest ? joined(rest) : answer;
  }
}

function stoppingAt(query: Query, stopsAt: Query['stopsAt']): Query {
  const { name, type, client, recursionDesired, checkingDisabled, dnssecOk } = query;
  return { name, type, client, recursionDesired, checkingDisabled, dnssecOk, stopsAt };
}

export function withholds(match: Match | undefined): boolean {
  return match !== undefined && match.action !== 'allow' && match.action !== 'tcp-only';
}
