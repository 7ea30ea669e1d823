import type { BlockingSettings, ListSettings } from '../config/settings/blocking.js';
import { NameMap } from '../wire/name-map.js';
import { findAlong, type Found } from '../wire/name-table.js';
import { ROOT, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { Subnets } from '../wire/subnets.js';
import { matchAddresses } from './addresses.js';
import type { CompiledList } from './compiled-list.js';
import { matchGlobs } from './globs.js';
import { MarkedName } from './marked-name.js';
import { RegexMatcher } from './regex-matcher.js';
import { actionOf } from './rpz.js';
import { Kind, kindOf, makeRule, Reach, reachOf, textOf, type Rule } from './rule.js';
import type { ExplainedRule } from './status.js';

/** All that is in force, as plain data. */
export interface Rules {
  readonly settings: BlockingSettings;
  /** By source. A list that has not been downloaded yet is absent. */
  readonly compiled: ReadonlyMap<string, CompiledList>;
}

/** What a rule says about a name or an address. */
export interface Match {
  readonly action: ExplainedRule['action'];
  readonly list: Pick<ListSettings, 'name' | 'clients'>;
  readonly rule: Found;
  /** For local data in RPZ, every record of the trigger. */
  readonly records: readonly Rule[];
  readonly address?: Octets | undefined;
}

interface List {
  readonly settings: ListSettings;
  readonly compiled: CompiledList;
  readonly clients: Subnets | undefined;
  readonly regexes: RegexMatcher | undefined;
}

/** The best of the rules that have been seen so far. */
interface Best {
  readonly rank: number;
  readonly list: List;
  readonly rule: Found;
  readonly found: readonly Found[];
  readonly address: Octets | undefined;
}

/** The lowest wins, and between equals the earlier list. */
const Rank = { ImportantException: 0, ImportantBlock: 1, Exception: 2, Ordinary: 3 };
const OWN_RULE = makeRule(Kind.Block, Reach.Subtree, '');

/** Finds the one rule that decides a name or an address for a client. */
export class RuleBook {
  readonly hasAddressRules: boolean;
  private readonly allowed: NameMap<Name>;
  private readonly blocked: NameMap<Name>;
  private readonly lists: readonly List[];
  private readonly marked = new MarkedName();

  constructor({ settings: { allow, block, lists }, compiled: bySource }: Rules) {
    this.allowed = new NameMap(allow.map((name) => [name, name]));
    this.blocked = new NameMap(block.map((name) => [name, name]));
    this.lists = lists.flatMap((settings) => {
      const compiled = bySource.get(settings.source);
      if (!compiled) return [];
      const clients = settings.clients && new Subnets(settings.clients);
      return { settings, compiled, clients, regexes: compiled.regexes && new RegexMatcher(compiled.regexes) };
    });
    this.hasAddressRules = this.lists.some(({ compiled }) => compiled.addresses);
  }

  ofName(name: Name, client: Octets): Match | undefined {
    const allowed = this.allowed.closest(name);
    if (allowed !== undefined) return ownVerdict('allow', allowed);
    const blocked = this.blocked.closest(name);
    if (blocked !== undefined) return ownVerdict('block', blocked);
    // A validating client needs the root's keys, whatever a pattern happens to match.
    if (name === ROOT) return undefined;

    let best: Best | undefined;
    let marked: MarkedName | undefined;
    for (const list of this.lists) {
      if (list.clients?.has(client) === false) continue;
      const { names, globs } = list.compiled;
      // The closest name comes first, and so wins among equals.
      const found = names && findAlong(names, name)?.filter((rule) => reaches(rule, name, list.settings));
      if (found) best = this.better(best, list, found.sort(closestFirst), client);
      const globbed = globs && matchGlobs(globs, (marked ??= this.marked.set(name)));
      if (globbed) best = this.better(best, list, globbed.map(asFound), client);
      const matched = list.regexes?.match((marked ??= this.marked.set(name)));
      if (matched?.length) best = this.better(best, list, matched.map(asFound), client);
    }
    return best && verdictOf(best);
  }

  /** For the RDATA of an A or AAAA RRset. */
  ofAddresses(addresses: readonly Octets[], client: Octets): Match | undefined {
    let best: Best | undefined;
    for (const list of this.lists) {
      const rules = list.compiled.addresses;
      const match = rules && list.clients?.has(client) !== false && matchAddresses(rules, addresses);
      if (match) best = this.better(best, list, match.found, client, match.address);
    }
    return best && verdictOf(best);
  }

  private better(
    best: Best | undefined,
    list: List,
    found: readonly Found[],
    client: Octets,
    address?: Octets,
  ): Best | undefined {
    for (const rule of found) {
      const rank = rankOf(kindOf(rule.value), list.settings.allows);
      if (rank < (best?.rank ?? Infinity) && !this.isCancelled(rule, client))
        best = { rank, list, rule, found, address };
    }
    return best;
  }

  private isCancelled(rule: Found, client: Octets): boolean {
    return this.lists.some(
      ({ compiled: { cancelled }, clients }) =>
        cancelled.size > 0 && clients?.has(client) !== false && cancelled.has(textOf(rule)),
    );
  }
}

function reaches({ name: owner, value: rule }: Found, name: Name, { subdomains }: ListSettings): boolean {
  const reach = reachOf(rule);
  if (owner.length === name.length) return reach !== Reach.Below;
  return reach !== Reach.Name || (subdomains && kindOf(rule) === Kind.Block);
}

function closestFirst(a: Found, b: Found): number {
  return b.name.length - a.name.length;
}

function asFound(rule: Rule): Found {
  return { name: ROOT, value: rule };
}

function rankOf(kind: Kind, allows: boolean): number {
  if (kind === Kind.ImportantException) return Rank.ImportantException;
  if (kind === Kind.ImportantBlock) return allows ? Rank.ImportantException : Rank.ImportantBlock;
  return allows || kind === Kind.Exception ? Rank.Exception : Rank.Ordinary;
}

function verdictOf({ rank, list, rule, found, address }: Best): Match {
  const isPolicy = rank === Rank.Ordinary && kindOf(rule.value) === Kind.Policy;
  const allows = rank === Rank.ImportantException || rank === Rank.Exception;
  return {
    action: allows ? 'allow' : isPolicy ? actionOf(rule.value) : 'block',
    list: list.settings,
    rule,
    records: isPolicy ? found.filter(({ name }) => name === rule.name).map(({ value }) => value) : [],
    address,
  };
}

function ownVerdict(action: 'allow' | 'block', name: Name): Match {
  const list = { name: `blocking.${action}`, clients: undefined };
  return { action, list, rule: { name, value: OWN_RULE }, records: [] };
}
