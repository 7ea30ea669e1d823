/** A zone's digest of itself (RFC 8976). */
import { createHash } from 'node:crypto';
import { RrType } from '../wire/codes.js';
import { FormatError, toOctets, uint16At, uint32At, type Octets } from '../wire/octets.js';
import { canonicalRdata } from '../wire/rdata-layout.js';
import type { ResourceRecord } from '../wire/rrset.js';
import type { Job } from '../system/job.js';
import { packRecords, recordsAt } from './packed-records.js';
import type { PackedZone } from './packed-zone.js';

/** By the two bytes of the scheme, which is always SIMPLE, and the hash algorithm. */
const HASHES = new Map([
  [0x0101, 'sha384'],
  [0x0102, 'sha512'],
]);
const METHOD_AT = 4;
const DIGEST_AT = 6;

/** Whether the zone has a ZONEMD. If it has some and none verifies (RFC 8976 §4), throws a FormatError. */
export function* checkZonemd(packed: PackedZone): Job<boolean> {
  const { serial } = packed.soa;
  const zonemds = recordsAt(packed.bytes, 0).records.filter(({ type }) => type === RrType.ZONEMD);
  if (zonemds.length === 0) return false;
  const methods = zonemds.map(({ rdata }) => uint16At(rdata, METHOD_AT));
  let fault = 'uses no scheme and hash algorithm that is supported';
  for (const { rdata } of zonemds) {
    const method = uint16At(rdata, METHOD_AT);
    const hash = HASHES.get(method);
    if (hash === undefined) continue;
    if (methods.indexOf(method) !== methods.lastIndexOf(method)) fault = 'gives two digests of one kind';
    else if (uint32At(rdata, 0) !== serial) fault = `is for serial ${uint32At(rdata, 0)}, not ${serial}`;
    else if ((yield* digestOf(packed, hash)) === rdata.slice(DIGEST_AT)) return true;
    else fault = 'does not match its records, so some were changed, added or lost';
  }
  throw new FormatError(`its ZONEMD ${fault}`);
}

/** RFC 8976 §3.3.1. */
export function* digestOf({ bytes }: PackedZone, algorithm: string): Job<Octets> {
  const hash = createHash(algorithm);
  for (let at = 0; at < bytes.length;) {
    const { records, end } = recordsAt(bytes, at);
    const digested = at === 0 ? records.filter((record) => !isAboutDigest(record)) : records;
    const canonical = digested.map((record) => ({
      ...record,
      rdata: canonicalRdata(record.type, record.rdata),
    }));
    hash.update(packRecords(canonical), 'latin1');
    at = end;
    yield;
  }
  return toOctets(hash.digest());
}

function isAboutDigest({ type, rdata }: ResourceRecord): boolean {
  return (type === RrType.RRSIG ? uint16At(rdata, 0) : type) === RrType.ZONEMD;
}
