import { ancestorWith, childOf, fromLabels, type Name } from './name.js';
import { toBuffer, type Octets } from './octets.js';

const IPV4 = { tree: fromLabels(['in-addr', 'arpa']), bitsPerLabel: 8, radix: 10 };
const IPV6 = { tree: fromLabels(['ip6', 'arpa']), bitsPerLabel: 4, radix: 16 };

/** The owner of an address's PTR record (RFC 1035 §3.5, RFC 3596 §2.5). */
export function reverseName(address: Octets): Name {
  return fromLabels(digitsOf(address).reverse(), (address.length === 4 ? IPV4 : IPV6).tree);
}

/** The fewest zones that hold the reverse names of a subnet, and no others. */
export function reverseZones(address: Octets, prefix: number): Name[] {
  const { bitsPerLabel, radix } = address.length === 4 ? IPV4 : IPV6;
  const whole = Math.floor(prefix / bitsPerLabel);
  const parent = ancestorWith(reverseName(address), 2 + whole);
  if (prefix % bitsPerLabel === 0) return [parent];
  const count = 2 ** (bitsPerLabel - (prefix % bitsPerLabel));
  const digit = parseInt(digitsOf(address)[whole] ?? '', radix);
  const first = digit - (digit % count);
  return Array.from({ length: count }, (_, index) => childOf(parent, (first + index).toString(radix)));
}

function digitsOf(address: Octets): string[] {
  const bytes = toBuffer(address);
  return bytes.length === 4 ? [...bytes].map(String) : bytes.toString('hex').split('');
}
