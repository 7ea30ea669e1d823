import { formatAddress } from '../../wire/address.js';
import { RrType } from '../../wire/codes.js';
import { nameAt } from '../../wire/name-wire.js';
import { ROOT } from '../../wire/name.js';
import { FormatError } from '../../wire/octets.js';
import { findRRset, groupRecords, type RRset } from '../../wire/rrset.js';
import { isLoopback } from './listeners.js';
import { MAX_FILE_SIZE } from '../formats/limits.js';
import type { Place } from '../formats/place.js';
import type { Tables } from './schema.js';
import { parseZoneFile } from '../formats/zone-file.js';

/** From the root zone with serial 2026082201. Priming (RFC 8109) picks up later changes. */
const ROOT_SERVERS = {
  a: ['198.41.0.4', '2001:503:ba3e::2:30'],
  b: ['170.247.170.2', '2801:1b8:10::b'],
  c: ['192.33.4.12', '2001:500:2::c'],
  d: ['199.7.91.13', '2001:500:2d::d'],
  e: ['192.203.230.10', '2001:500:a8::e'],
  f: ['192.5.5.241', '2001:500:2f::f'],
  g: ['192.112.36.4', '2001:500:12::d0d'],
  h: ['198.97.190.53', '2001:500:1::53'],
  i: ['192.36.148.17', '2001:7fe::53'],
  j: ['192.58.128.30', '2001:503:c27::2:30'],
  k: ['193.0.14.129', '2001:7fd::1'],
  l: ['199.7.83.42', '2001:500:9f::42'],
  m: ['202.12.27.33', '2001:dc3::35'],
} as const;

const BUILT_IN = Object.entries(ROOT_SERVERS)
  .map(([letter, [ipv4, ipv6]]) => {
    const server = `${letter}.root-servers.net.`;
    return `. NS ${server}\n${server} A ${ipv4}\n${server} AAAA ${ipv6}\n`;
  })
  .join('');

export function readRootHints(resolver: Tables['resolver'], place: Place): RRset[] {
  const file = resolver['root-hints'];
  if (file === undefined) return parseHints(BUILT_IN);
  const hints = place.read(file, parseHints, MAX_FILE_SIZE);
  if (!hints) return [];
  const addresses = hints
    .filter(({ type }) => (type === RrType.A && resolver.ipv4) || (type === RrType.AAAA && resolver.ipv6))
    .flatMap(({ rdata }) => rdata.map(formatAddress));
  if (addresses.length === 0) place.warn('has only addresses of an IP version that is turned off');
  else if (!resolver['allow-loopback'] && addresses.every(isLoopback)) {
    place.warn('has only loopback addresses, which are not asked unless allow-loopback = true');
  }
  return hints;
}

function parseHints(text: string): RRset[] {
  const rrsets = groupRecords(parseZoneFile(text, 3600000));
  const ns = findRRset(rrsets, ROOT, RrType.NS);
  if (!ns) throw new FormatError('names no root server; it needs a line such as ". NS a.root-servers.net."');
  const servers = new Set(ns.rdata.map((rdata) => nameAt(rdata)));
  const addresses = rrsets.filter(
    ({ name, type }) => servers.has(name) && (type === RrType.A || type === RrType.AAAA),
  );
  if (addresses.length === 0) throw new FormatError('has no A or AAAA record for any of its root servers');
  return [ns, ...addresses];
}
