import { parseName } from '../wire/name-text.js';
import { isBelow, labelsOf, type Name } from '../wire/name.js';
import { toOctets, type Octets } from '../wire/octets.js';

const IP6_ARPA = parseName('ip6.arpa');

/** The IPv6 address that a name stands for, if it is a whole one (RFC 3596 §2.5). */
export function ipv6Named(name: Name): Octets | undefined {
  if (!isBelow(name, IP6_ARPA)) return undefined;
  const digits = labelsOf(name).slice(0, -2).reverse();
  const isAddress = digits.length === 32 && digits.every((digit) => /^[\da-f]$/.test(digit));
  return isAddress ? toOctets(Buffer.from(digits.join(''), 'hex')) : undefined;
}
