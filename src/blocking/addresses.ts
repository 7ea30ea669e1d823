/** Rules about the addresses in an answer, or of a client. They are kept in a name table, under a key for each subnet. */
import { parseAddress } from '../wire/address.js';
import { hasBit, setBit } from '../wire/bits.js';
import { findAt, NameTableBuilder, type Found, type NameTable } from '../wire/name-table.js';
import type { Name } from '../wire/name.js';
import { FormatError, uint16At, uint8, type Octets } from '../wire/octets.js';
import type { Rule } from './rule.js';

export interface Subnet {
  readonly address: Octets;
  readonly prefix: number;
}

export interface AddressRules {
  readonly table: NameTable;
  /** The prefix lengths in use, longest first. */
  readonly ipv4: readonly number[];
  readonly ipv6: readonly number[];
  /** Set for the first two bytes of each address that has a rule, which rules most others out at once. */
  readonly filter: Uint8Array;
}

export class AddressRulesBuilder {
  private readonly table = new NameTableBuilder();
  private readonly ipv4 = new Set<number>();
  private readonly ipv6 = new Set<number>();
  private readonly filter = new Uint8Array(2 ** 16 / 8);

  add({ address, prefix }: Subnet, rule: Rule): void {
    if (prefix < 1 || prefix > 8 * address.length) throw new FormatError('the prefix length is out of range');
    (address.length === 4 ? this.ipv4 : this.ipv6).add(prefix);
    const open = 0xffff >> Math.min(prefix, 16);
    const first = uint16At(address, 0) & ~open;
    for (let bit = first; bit <= (first | open); bit++) setBit(this.filter, bit);
    this.table.add(keyOf(address, prefix), rule);
  }

  finish(): AddressRules | undefined {
    const table = this.table.finish();
    const longestFirst = (prefixes: Set<number>): number[] => [...prefixes].sort((a, b) => b - a);
    return (
      table && { table, ipv4: longestFirst(this.ipv4), ipv6: longestFirst(this.ipv6), filter: this.filter }
    );
  }
}

/** An address, bare or in brackets, or a subnet such as `192.0.2.0/24`. Undefined for any other text. */
export function parseSubnet(text: string): Subnet | undefined {
  const [, written, prefix] = /^\[?([\da-f.:]+)\]?(?:\/(\d{1,3}))?$/i.exec(text) ?? [];
  const address = written && parseAddress(written);
  return address ? { address, prefix: Number(prefix ?? 8 * address.length) } : undefined;
}

/** The rules of each subnet that holds the address, from the smallest subnet on. */
export function matchAddress(
  { table, ipv4, ipv6, filter }: AddressRules,
  address: Octets,
): Found[] | undefined {
  if (!hasBit(filter, uint16At(address, 0))) return undefined;
  const found: Found[] = [];
  for (const prefix of address.length === 4 ? ipv4 : ipv6)
    found.push(...(findAt(table, keyOf(address, prefix)) ?? []));
  return found.length > 0 ? found : undefined;
}

/** The prefix length of a rule that `matchAddress` has found. Zero for a pattern, which is under the root. */
export function prefixOf({ name: key }: Found): number {
  return key.charCodeAt(key.length - 2) || 0;
}

/** Like a name's key, it starts and ends with a zero, and has none before the last. */
function keyOf(address: Octets, prefix: number): Name {
  const whole = prefix >> 3;
  const part = address.charCodeAt(whole) & (0xff00 >> (prefix & 7));
  return `\0${address.slice(0, whole)}${uint8(part)}${uint8(address.length)}${uint8(prefix)}\0` as Name;
}
