import type { Statement } from '../denial/statement.js';
import type { Judge } from '../dnssec/validator.js';
import { OverBudget } from '../dnssec/work.js';
import { RrType } from '../wire/codes.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { isWithin, parentOf, ROOT, type Name } from '../wire/name.js';
import { LIMITS } from './budget.js';
import { addressesIn } from './classify.js';
import type { Context } from '../resolver/counters.js';
import type { Iterator, Walk } from './iterator.js';
import { lifetimeOf } from '../resolver/lifetime.js';
import type { ServerList } from './server-list.js';

const LOOKUPS_AT_ONCE = 2;
const MAX_DEPTH = 6;
/** A name server must not be an alias (RFC 2181 §10.3), yet some are. */
const MAX_ALIASES = 3;

/** Validating an address could need the very server that is being looked for, and a false one forges nothing signed. */
export const unchecked: Judge = (statement) => Promise.resolve({ security: 'insecure', statement });

/** Finds the addresses of name servers that came without glue. */
export class AddressFinder {
  constructor(
    private readonly context: Context,
    private readonly iterator: Iterator,
  ) {}

  /** Looks a few of the list's names up, and returns when one is done; false if nothing more can come. */
  async extend(list: ServerList, walk: Walk): Promise<boolean> {
    const { budget, pending } = walk;
    const atOnce = pending.length === 0 ? LOOKUPS_AT_ONCE : pending.length < MAX_DEPTH ? 1 : 0;
    while (list.running.length < atOnce && !list.cutShort) {
      const question = list.nextLookup();
      if (!question) break;
      if (budget.addressFailures >= LIMITS.addressFailures) {
        const limit = `${LIMITS.addressFailures} name servers without an address`;
        list.cutShort = budget.over(Ede.NoReachableAuthority, limit);
        break;
      }
      const lookup = this.lookUp(question, list, walk).finally(() => {
        list.running = list.running.filter((other) => other !== lookup);
      });
      list.running.push(lookup);
    }
    if (list.running.length === 0) return list.addForeignGlue();
    await Promise.race(list.running);
    return true;
  }

  /** The A or AAAA addresses of a name; none if it has none or they cannot be found. Throws only OverBudget. */
  async find({ name, type }: Question, walk: Walk): Promise<readonly string[]> {
    const { caches, clock } = this.context;
    const store = type === RrType.A ? caches.delegations.ipv4 : caches.delegations.ipv6;
    const known = store.get(name);
    if (known && known.expires > clock.now()) return known.addresses;
    if (walk.pending.some((outer) => outer.name === name)) return [];

    const inner = { ...walk, pending: [...walk.pending, { name, type }] };
    let ttl = Infinity;
    try {
      for (let at = name, aliases = 0; aliases <= MAX_ALIASES; aliases++) {
        const [statement, lifetime] = await this.statementOf({ name: at, type }, inner);
        ttl = Math.min(ttl, lifetime);
        if (statement.target !== undefined) {
          at = statement.target;
          continue;
        }
        const addresses = statement.answer.flatMap(addressesIn);
        store.set(name, { addresses, expires: clock.now() + ttl });
        // A name that lacks one family is common. One that does not exist is how a referral multiplies queries.
        if (statement.kind === 'nxdomain' && type === this.firstType) walk.budget.addressFailures++;
        return addresses;
      }
    } catch (error) {
      if (!(error instanceof Failure) || error instanceof OverBudget) throw error;
    }
    if (type === this.firstType) walk.budget.addressFailures++;
    return [];
  }

  private async lookUp(question: Question, list: ServerList, walk: Walk): Promise<void> {
    const { zone } = list.authority;
    const lacksGlue = !list.isHeard && isWithin(question.name, zone);
    try {
      list.add(await (lacksGlue ? this.askForGlue(question, zone, walk) : this.find(question, walk)));
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      if (error instanceof OverBudget) list.cutShort = error;
      else if (question.type === this.firstType) walk.budget.addressFailures++;
    }
  }

  /** A server inside its own zone can be found only through the parent, which may have left the glue out for room. */
  private async askForGlue(
    question: Question,
    zone: Name,
    walk: Walk,
    aliases = 0,
  ): Promise<readonly string[]> {
    const { name, type } = question;
    const parent = zone === ROOT ? undefined : this.iterator.closestAuthority(parentOf(zone), walk);
    if (!parent) return [];
    const inner = { ...walk, pending: [...walk.pending, question] };
    const said = await this.iterator.asker.ask(parent, {
      question,
      budget: walk.budget,
      maxTries: 2,
      findServers: (list) => this.extend(list, inner),
      accept: (said) => said,
    });
    if (said.kind !== 'referral' && said.target !== undefined && aliases < MAX_ALIASES) {
      const next = { name: said.target, type };
      return isWithin(next.name, zone)
        ? this.askForGlue(next, zone, walk, aliases + 1)
        : this.find(next, inner);
    }
    const addresses =
      said.kind === 'referral'
        ? (said.servers.find((server) => server.name === name)?.glue ?? [])
        : said.answer.flatMap(addressesIn);
    if (addresses.length === 0 && type === this.firstType) walk.budget.addressFailures++;
    return addresses;
  }

  private get firstType(): number {
    return this.context.settings.ipv4 ? RrType.A : RrType.AAAA;
  }

  private async statementOf(question: Question, walk: Walk): Promise<[Statement, ttl: number]> {
    const { policies, caches, clock, settings } = this.context;
    const { name, type } = question;
    const now = clock.now();
    const step =
      policies.local.find(name, type, policies.of(name).specialUse, now) ?? caches.exact.get(name, type, now);
    if (step) return [step, step.expires - now];
    const { verdict } = await this.iterator.iterate(question, walk, unchecked);
    return [verdict.statement, lifetimeOf(verdict, settings.cache, clock.wall())];
  }
}
