import { parseAddress } from './address.js';
import { uint32At, type Octets } from './octets.js';

export interface Subnet {
  /** An IP address as text. */
  readonly address: string;
  readonly prefix: number;
}

interface Word {
  readonly bits: number;
  readonly mask: number;
}

/** ::ffff:0:0/96, in which IPv6 sockets and some proxies report IPv4 clients. */
const MAPPED = '\0\0\0\0\0\0\0\0\0\0\xff\xff';

/** An IPv4-mapped address as its four bytes, and any other as it is. */
export function unmapped(address: Octets): Octets {
  return address.length === 16 && address.startsWith(MAPPED) ? address.slice(MAPPED.length) : address;
}

/** A set of subnets. An IPv4 subnet holds the mapped form of its addresses too, and no IPv6 subnet does. */
export class Subnets {
  private readonly ipv4: Word[] = [];
  private readonly ipv6: Word[][] = [];

  constructor(subnets: readonly Subnet[]) {
    for (const { address: text, prefix } of subnets) {
      const address = parseAddress(text);
      if (address === undefined) throw new RangeError(`${text} is not an IP address`);
      const wordAt = (at: number, length: number): Word => {
        const mask = length > 0 ? -1 << (32 - Math.min(length, 32)) : 0;
        return { bits: uint32At(address, at) & mask, mask };
      };
      if (address.length === 4) this.ipv4.push(wordAt(0, prefix));
      else if (prefix >= 96 && address.startsWith(MAPPED)) this.ipv4.push(wordAt(12, prefix - 96));
      else this.ipv6.push([0, 4, 8, 12].map((at) => wordAt(at, prefix - 8 * at)));
    }
  }

  get isEmpty(): boolean {
    return this.ipv4.length + this.ipv6.length === 0;
  }

  /** For the 4 or 16 bytes of a `Client`'s address or of an A or AAAA record. Anything else is in no subnet. */
  has(address: Octets): boolean {
    const plain = unmapped(address);
    if (plain.length === 4) return this.hasIPv4(uint32At(plain, 0));
    if (plain.length !== 16) return false;
    for (const words of this.ipv6) if (matches(words, plain)) return true;
    return false;
  }

  hasIPv4(address: number): boolean {
    for (const { bits, mask } of this.ipv4) if ((address & mask) === bits) return true;
    return false;
  }
}

function matches(words: readonly Word[], address: Octets): boolean {
  let at = 0;
  for (const { bits, mask } of words) {
    if ((uint32At(address, at) & mask) !== bits) return false;
    at += 4;
  }
  return true;
}
