import { parseName } from '../wire/name-text.js';
import { fromLabels, isBelow, labelsOf, type Name } from '../wire/name.js';
import { toBuffer, toOctets, type Octets } from '../wire/octets.js';

const IN_ADDR_ARPA = parseName('in-addr.arpa');
const IP6_ARPA = parseName('ip6.arpa');

export function reverseNameOf(ipv4: Octets): Name {
  return fromLabels([...toBuffer(ipv4)].map(String).reverse(), IN_ADDR_ARPA);
}

/** The IPv6 address that a name stands for, if it is a whole one (RFC 3596 §2.5). */
export function ipv6Named(name: Name): Octets | undefined {
  if (!isBelow(name, IP6_ARPA)) return undefined;
  const digits = labelsOf(name).slice(0, -2).reverse();
  const isAddress = digits.length === 32 && digits.every((digit) => /^[\da-f]$/.test(digit));
  return isAddress ? toOctets(Buffer.from(digits.join(''), 'hex')) : undefined;
}
