import type { BlockingSettings, ListSettings } from '../config/settings/blocking.js';
import { NameMap } from '../wire/name-map.js';
import type { Found } from '../wire/name-table.js';
import { ROOT, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { unmapped } from '../wire/subnets.js';
import { ActiveList } from './active-list.js';
import { prefixOf } from './addresses.js';
import type { CompiledList } from './compiled-list.js';
import { denialOf } from './modifiers.js';
import { actionOf } from './rpz.js';
import { isException, Kind, kindOf, makeRule, NAME, Reach, textOf, type Rule } from './rule.js';
import type { ExplainedRule } from './status.js';

/** All that is in force, as plain data. */
export interface Rules {
  readonly settings: BlockingSettings;
  /** By source. A list that has not been downloaded yet is absent. */
  readonly compiled: ReadonlyMap<string, CompiledList>;
}

/** What a rule says about a name, an address in an answer, or a client. */
export interface Match {
  readonly action: ExplainedRule['action'];
  readonly list: Pick<ListSettings, 'name' | 'clients'>;
  readonly rule: Found;
  /** For local data in RPZ, every record of the trigger. */
  readonly records: readonly Rule[];
  readonly trigger: 'name' | 'address' | 'client';
  /** The address in the answer, if that is the trigger. */
  readonly address?: Octets | undefined;
}

/** The best of the rules that have been seen so far. */
interface Best extends Pick<Match, 'rule' | 'trigger' | 'address'> {
  readonly rank: number;
  readonly list: ActiveList;
  readonly found: readonly Found[];
}

/** The lowest wins, and between equals the earlier list. */
const Rank = { ImportantException: 0, ImportantBlock: 1, Exception: 2, Ordinary: 3 };
const OWN_RULE = makeRule(Kind.Block, NAME, Reach.Subtree);

/** Finds the one rule that decides a name or an address for a client. */
export class RuleBook {
  readonly hasAddressRules: boolean;
  private readonly allowed: NameMap<Name>;
  private readonly blocked: NameMap<Name>;
  private readonly lists: readonly ActiveList[];

  constructor({ settings: { allow, block, lists }, compiled: bySource }: Rules) {
    this.allowed = new NameMap(allow.map((name) => [name, name]));
    this.blocked = new NameMap(block.map((name) => [name, name]));
    this.lists = lists.flatMap((settings) => {
      const compiled = bySource.get(settings.source);
      return compiled ? new ActiveList(settings, compiled) : [];
    });
    this.hasAddressRules = this.lists.some((list) => list.hasAddressRules);
  }

  ofName(name: Name, client: Octets): Match | undefined {
    const allowed = this.allowed.closest(name);
    if (allowed !== undefined) return ownMatch('allow', allowed);
    const blocked = this.blocked.closest(name);
    if (blocked !== undefined) return ownMatch('block', blocked);

    let best: Best | undefined;
    for (const list of this.lists) {
      if (!list.appliesTo(client)) continue;
      const ofClient = list.ofClient(client);
      if (ofClient) best = this.better(best, { list, found: ofClient, trigger: 'client' }, client);
      // A validating client needs the root's keys, whatever a pattern happens to match.
      const found = name !== ROOT && list.ofName(name);
      if (found) best = this.better(best, { list, found, trigger: 'name' }, client);
    }
    return best && matchOf(best);
  }

  /** For a name that meets no rule of one client's, whether it can meet none of any other's either. */
  isUnlistedForAll(name: Name): boolean {
    return this.lists.every(
      (list) => !list.compiled.clients && (!list.settings.clients || (name !== ROOT && !list.ofName(name))),
    );
  }

  /** Whether any list has a rule for one of these addresses, which lie end to end. */
  meetsAny(addresses: Octets, width: number): boolean {
    for (let at = 0; at < addresses.length; at += width) {
      const address = addresses.length === width ? addresses : addresses.slice(at, at + width);
      if (unmapped(address) !== address) return true;
      for (const list of this.lists) if (list.ofAddress(address)) return true;
    }
    return false;
  }

  /** For the addresses of one RRset. An IPv4-mapped address meets the rules of both families. */
  ofAddresses(addresses: readonly Octets[], client: Octets): Match | undefined {
    let decisive: Best | undefined;
    for (const address of addresses) {
      const ipv4 = unmapped(address);
      const best = this.ofAddress(address, client) ?? (ipv4 !== address && this.ofAddress(ipv4, client));
      if (best && (!decisive || this.outweighs(best, decisive))) decisive = best;
    }
    return decisive && matchOf(decisive);
  }

  private ofAddress(address: Octets, client: Octets): Best | undefined {
    let best: Best | undefined;
    for (const list of this.lists) {
      const found = list.appliesTo(client) && list.ofAddress(address);
      if (found) best = this.better(best, { list, found, trigger: 'address', address }, client);
    }
    return best;
  }

  /** An exception spares only its own address. Otherwise the earlier list wins, and in it the smaller subnet. */
  private outweighs(one: Best, other: Best): boolean {
    if (spares(one) || spares(other)) return !spares(one);
    if (one.list === other.list) return prefixOf(one.rule) > prefixOf(other.rule);
    return this.lists.indexOf(one.list) < this.lists.indexOf(other.list);
  }

  private better(
    best: Best | undefined,
    next: Omit<Best, 'rank' | 'rule'>,
    client: Octets,
  ): Best | undefined {
    const { list, found, trigger, address } = next;
    for (const rule of found) {
      const rank = rankOf(rule.value, list.settings.allows);
      if (rank < (best?.rank ?? Infinity) && !this.isCancelled(rule, client))
        best = { rank, list, rule, found, trigger, address };
    }
    return best;
  }

  private isCancelled(rule: Found, client: Octets): boolean {
    return this.lists.some((list) => {
      const { cancelled } = list.compiled;
      return cancelled.size > 0 && list.appliesTo(client) && cancelled.has(textOf(rule));
    });
  }
}

function rankOf(rule: Rule, allows: boolean): number {
  const kind = kindOf(rule);
  if (kind === Kind.ImportantException) return Rank.ImportantException;
  if (kind === Kind.ImportantBlock) return allows ? Rank.ImportantException : Rank.ImportantBlock;
  return allows || isException(rule) ? Rank.Exception : Rank.Ordinary;
}

function spares({ rank }: Best): boolean {
  return rank === Rank.ImportantException || rank === Rank.Exception;
}

function matchOf(best: Best): Match {
  const { rank, list, rule, found, trigger, address } = best;
  const isPolicy = rank === Rank.Ordinary && kindOf(rule.value) === Kind.Policy;
  return {
    action: spares(best) ? 'allow' : isPolicy ? actionOf(rule.value) : (denialOf(rule.value) ?? 'block'),
    list: list.settings,
    rule,
    records: isPolicy ? found.filter(({ name }) => name === rule.name).map(({ value }) => value) : [],
    trigger,
    address,
  };
}

function ownMatch(action: 'allow' | 'block', name: Name): Match {
  const list = { name: `blocking.${action}`, clients: undefined };
  return { action, list, rule: { name, value: OWN_RULE }, records: [], trigger: 'name' };
}
