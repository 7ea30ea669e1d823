import { followsAlias } from '../cache/exact-cache.js';
import type { Step } from '../cache/step.js';
import type { Clock } from '../system/clock.js';
import type { Answer } from '../resolver/answer.js';
import type { Policies } from '../resolver/policy.js';
import { copyOf, type Answerer, type Query } from '../resolver/query.js';
import { RrType } from '../wire/codes.js';
import type { Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { blockedStep } from './blocked-step.js';
import { RuleBook, type Rules, type Match } from './rule-book.js';
import { Kind, kindOf } from './rule.js';

/** What blocking needs of the resolver. */
export interface BlockerContext {
  readonly clock: Clock;
  readonly policies: Policies;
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

type Reaction = RuledAnswer | Promise<RuledAnswer> | undefined;

/** Applies the rules around an answerer, which never sees a blocked name and so never caches an invented answer. */
export class Blocker implements Answerer {
  private readonly book: RuleBook;

  constructor(
    readonly rules: Rules,
    private readonly inner: Answerer,
    private readonly context: BlockerContext,
  ) {
    this.book = new RuleBook(rules);
  }

  answer(query: Query, now: number): Reaction {
    const { name, type, client, recursionDesired, checkingDisabled, dnssecOk } = query;
    const { address } = client;
    const match = this.verdictOn(name, address);
    if (match?.action === 'allow') return this.inner.answer(query, now);
    if (match && withholds(match)) return this.block(query, { match, name, depth: 0 }, [], now);

    const stopsAt = (target: Name): boolean => withholds(this.verdictOn(target, address));
    const guarded = { name, type, client, recursionDesired, checkingDisabled, dnssecOk, stopsAt };
    const answer = this.inner.answer(guarded, now);
    if (!(answer instanceof Promise)) return answer && this.review(query, answer, match, now);
    const kept = copyOf(query);
    return answer.then((late) => this.review(kept, late, match, this.context.clock.now()));
  }

  /** Local data comes before every rule. */
  verdictOn(name: Name, client: Octets): Match | undefined {
    const match = this.book.ofName(name, client);
    if (!match) return undefined;
    const { policies } = this.context;
    const local = policies.local.find(name, RrType.A, policies.of(name).specialUse, 0);
    return local && local.kind !== 'nxdomain' ? undefined : match;
  }

  /** The rule that an answer's aliases or addresses run into, if any. */
  rulingOn({ steps, madeFrom }: Answer, client: Octets): Ruling | undefined {
    let mildest: Ruling | undefined;
    let depth = 0;
    for (const { target, type } of steps) {
      depth++;
      if (target === undefined || !followsAlias(type)) continue;
      const match = this.verdictOn(target, client);
      if (match && withholds(match)) return { match, name: target, depth };
      if (match?.action === 'tcp-only') mildest = { match, name: target, depth };
    }
    const last = steps[steps.length - 1];
    if (!this.book.hasAddressRules || !last || last.source === 'local') return mildest;
    for (const { type, rdata } of madeFrom ? [...madeFrom.answer, ...last.answer] : last.answer) {
      const match = (type === RrType.A || type === RrType.AAAA) && this.book.ofAddresses(rdata, client);
      if (match && match.action !== 'allow') return { match, name: last.name, depth: depth - 1 };
    }
    return mildest;
  }

  private review(
    query: Query,
    answer: Answer,
    ofName: Match | undefined,
    now: number,
  ): RuledAnswer | Promise<RuledAnswer> {
    const ruling =
      this.rulingOn(answer, query.client.address) ??
      (ofName && { match: ofName, name: query.name, depth: 0 });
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

export function withholds(match: Match | undefined): boolean {
  return match !== undefined && match.action !== 'allow' && match.action !== 'tcp-only';
}
