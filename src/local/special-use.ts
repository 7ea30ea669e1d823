import { RrType } from '../wire/codes.js';
import { parseName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';
import { nameToWire } from '../wire/name-wire.js';
import { uint32 } from '../wire/octets.js';
import { makeRRset, type RRset } from '../wire/rrset.js';

const TTL = 10800;
const LOCALHOST = parseName('localhost');
const V4_LOOPBACK = parseName('1.0.0.127.in-addr.arpa');
const V6_LOOPBACK = parseName(`1.${'0.'.repeat(31)}ip6.arpa`);

const span = (from: number, to: number): number[] =>
  Array.from({ length: to - from + 1 }, (_, index) => from + index);

/** Not even the apex of these exists (RFC 6761, 6762, 7686, 9476). */
const NONEXISTENT = ['invalid', 'test', 'local', 'onion', 'alt'].map((name) => parseName(name));

/** RFC 6303 and RFC 7793. */
const PRIVATE_IPV4 = [
  ...['0', '10', '127', '254.169', '168.192', '2.0.192', '100.51.198', '113.0.203', '255.255.255.255'],
  ...span(16, 31).map((octet) => `${octet}.172`),
  ...span(64, 127).map((octet) => `${octet}.100`),
];
const PRIVATE_IPV6 = [`${'0.'.repeat(31)}0`, 'd.f', '8.e.f', '9.e.f', 'a.e.f', 'b.e.f', '8.b.d.0.1.0.0.2'];

/** Zones whose names mean nothing on the internet, and so are answered here. */
export const SPECIAL_USE_ZONES: readonly Name[] = [
  ...NONEXISTENT,
  LOCALHOST,
  V6_LOOPBACK,
  parseName('home.arpa'), // RFC 8375
  parseName('resolver.arpa'), // RFC 9462
  ...PRIVATE_IPV4.map((name) => parseName(`${name}.in-addr.arpa`)),
  ...PRIVATE_IPV6.map((name) => parseName(`${name}.ip6.arpa`)),
];

/** The SOA of RFC 6303 §3. */
export function specialSoa(zone: Name): RRset {
  const numbers = [1, 3600, 1200, 604800, TTL].map(uint32).join('');
  return makeRRset(zone, RrType.SOA, TTL, [
    nameToWire(zone) + nameToWire(parseName('nobody.invalid')) + numbers,
  ]);
}

/** All the RRsets at a name in a special-use zone; undefined if the name does not exist. */
export function specialRecords(name: Name, zone: Name): RRset[] | undefined {
  const apex = name === zone ? [specialSoa(zone), makeRRset(zone, RrType.NS, TTL, [nameToWire(zone)])] : [];
  if (zone === LOCALHOST) {
    const v4 = makeRRset(name, RrType.A, TTL, ['\x7f\0\0\x01']);
    return [v4, makeRRset(name, RrType.AAAA, TTL, [`${'\0'.repeat(15)}\x01`]), ...apex];
  }
  if (name === V4_LOOPBACK || name === V6_LOOPBACK)
    return [makeRRset(name, RrType.PTR, TTL, [nameToWire(LOCALHOST)]), ...apex];
  if (name === zone) return NONEXISTENT.includes(zone) ? undefined : apex;
  return V4_LOOPBACK.startsWith(name) ? [] : undefined;
}
