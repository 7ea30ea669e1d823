import type { ListSettings } from '../config/settings/blocking.js';
import { findAlong, type Found } from '../wire/name-table.js';
import { ROOT, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { Subnets } from '../wire/subnets.js';
import { matchAddress } from './addresses.js';
import type { CompiledList } from './compiled-list.js';
import { matchGlobs } from './globs.js';
import { RegexMatcher } from './regex-matcher.js';
import { Kind, kindOf, Reach, reachOf, textOf, type Rule } from './rule.js';

/** One list with its settings. It finds the rules that hold, with the one that the list prefers first. */
export class ActiveList {
  private readonly clients: Subnets | undefined;
  private readonly nameRegexes: RegexMatcher | undefined;
  private readonly ipv4Regexes: RegexMatcher | undefined;
  private readonly ipv6Regexes: RegexMatcher | undefined;

  constructor(
    readonly settings: ListSettings,
    readonly compiled: CompiledList,
  ) {
    const { name, ipv4, ipv6 } = compiled.regexes;
    this.clients = settings.clients && new Subnets(settings.clients);
    this.nameRegexes = name && new RegexMatcher(name);
    this.ipv4Regexes = ipv4 && new RegexMatcher(ipv4);
    this.ipv6Regexes = ipv6 && new RegexMatcher(ipv6);
  }

  get hasAddressRules(): boolean {
    return (this.compiled.addresses ?? this.ipv4Regexes ?? this.ipv6Regexes) !== undefined;
  }

  appliesTo(client: Octets): boolean {
    return this.clients?.has(client) !== false;
  }

  /** For any name but the root. The rules at the closest name come first, and patterns last. */
  ofName(name: Name): Found[] | undefined {
    const { names, globs } = this.compiled;
    const along = names && findAlong(names, name);
    const globbed = globs && matchGlobs(globs, name);
    const matched = this.nameRegexes?.matchName(name);
    return (
      (along ?? globbed ?? matched) &&
      this.inOrder(name, along ?? [], [...asFound(globbed), ...asFound(matched)])
    );
  }

  /** This is apart from `ofName`, whose every call would otherwise allocate room for the closure here. */
  private inOrder(name: Name, along: readonly Found[], patterns: readonly Found[]): Found[] {
    const reaching = along.filter((rule) => this.reaches(rule, name)).sort(closestFirst);
    return inEffect([...reaching, ...patterns]);
  }

  /** The rules of the smallest subnet come first, and patterns last. */
  ofAddress(address: Octets): Found[] | undefined {
    const { addresses } = this.compiled;
    const found = addresses && matchAddress(addresses, address);
    const regexes = address.length === 4 ? this.ipv4Regexes : this.ipv6Regexes;
    const matched = regexes?.matchAddress(address);
    return matched ? [...(found ?? []), ...asFound(matched)] : found;
  }

  ofClient(client: Octets): Found[] | undefined {
    const { clients } = this.compiled;
    return clients && client !== '' ? matchAddress(clients, client) : undefined;
  }

  private reaches({ name: owner, value: rule }: Found, name: Name): boolean {
    const reach = reachOf(rule);
    if (owner.length === name.length) return reach !== Reach.Below;
    return reach !== Reach.Name || (this.settings.subdomains && kindOf(rule) === Kind.Block);
  }
}

/** Leaves out the rules from which the name is exempt, and a zone's exception that has a closer rule below it. */
function inEffect(rules: readonly Found[]): Found[] {
  const exemptions = rules.filter(({ value }) => kindOf(value) === Kind.Exemption).map(textOf);
  // An exemption has the text of its rule, so it goes too.
  const holding = rules.filter((rule) => exemptions.length === 0 || !exemptions.includes(textOf(rule)));
  return holding.filter(
    ({ name, value }) => kindOf(value) !== Kind.ZoneException || name === holding[0]?.name,
  );
}

function closestFirst(a: Found, b: Found): number {
  return b.name.length - a.name.length;
}

function asFound(patterns: readonly Rule[] = []): Found[] {
  return patterns.map((rule) => ({ name: ROOT, value: rule }));
}
