import { Dnskey } from '../dnssec/dnskey.js';
import { secondsUntil } from '../dnssec/rrsig.js';
import { SecureEntry } from '../dnssec/secure-entry.js';
import { Verifier } from '../dnssec/verifier.js';
import type { Work } from '../dnssec/work.js';
import type { Clock } from '../system/clock.js';
import { formatType, RrType } from '../wire/codes.js';
import { formatName } from '../wire/name-text.js';
import { ROOT } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import type { RRset } from '../wire/rrset.js';
import { checkChain, namesOf } from './chain-check.js';
import type { Job } from '../system/job.js';
import type { PackedZone } from './packed-zone.js';
import { ZoneReader } from './zone-reader.js';
import { checkZonemd } from './zonemd.js';

/** What a copy is held to. It is plain data, so it can come from a worker. */
export interface ZoneTrust {
  /** The zone's trust anchor, or the DS RRset that its parent has securely given. */
  readonly entry: readonly RRset[];
  readonly nsec3MaxIterations: number;
}

/** A zone that provably has no chain of trust, so that no copy of it can be used. */
export interface Insecure {
  readonly whyInsecure: string;
}

const ignore = (): undefined => undefined;
/** The first RRset that fails ends the job, and a copy's limit on time bounds the rest. */
const UNMETERED: Work = {
  beforeSignatureCheck: ignore,
  afterSignatureFailure: ignore,
  beforeHash: ignore,
  pause: ignore,
};

/**
 * Checks a whole copy: its keys, its digest, its chain and every signed RRset. Returns when the first of
 * its signatures expires, by the wall clock, or throws an error that says what is wrong.
 */
export function* validateCopy(packed: PackedZone, trust: ZoneTrust, clock: Clock): Job<number> {
  const { zone, nsec3 } = packed;
  const reader = new ZoneReader(packed);
  const verifier = new Verifier(clock);
  const entry = new SecureEntry(zone, trust.entry);
  if (entry.unsupported()) throw new FormatError('its signing algorithm or DS digest type is not supported');
  const apex = { name: zone, type: RrType.DNSKEY, answer: reader.apex, authority: [], target: undefined };
  const published = entry.verify({ kind: 'data', zone, ...apex }, verifier, UNMETERED).rrset;
  const keys = published.rdata.map((rdata) => new Dnskey(rdata)).filter((key) => key.isUsable);

  if (!(yield* checkZonemd(packed)) && zone === ROOT)
    throw new FormatError('it has no ZONEMD, which the root needs because its glue is not signed');
  if (nsec3 && nsec3.iterations > trust.nsec3MaxIterations)
    throw new FormatError(`its NSEC3 chain has more than ${trust.nsec3MaxIterations} iterations`);
  yield* checkChain(reader);

  let validUntil = Infinity;
  for (const rrset of signedRRsets(reader)) {
    if (rrset) {
      const { owner, rrsig } = verifier.verify(rrset, { zone, keys }, UNMETERED);
      if (owner !== rrset.name)
        throw new FormatError(`${formatName(rrset.name)} ${formatType(rrset.type)} is signed as a wildcard`);
      const wall = Math.floor(clock.wall());
      validUntil = Math.min(validUntil, wall + secondsUntil(rrsig.expiration, wall));
    }
    yield;
  }
  return validUntil;
}

/** All that must be signed (RFC 4035 §2.2), with undefined wherever the job may pause. */
function* signedRRsets(reader: ZoneReader): Generator<RRset | undefined> {
  for (const entry of namesOf(reader)) {
    yield undefined;
    if (entry) yield* entry.rrsets.filter(({ type }) => !entry.isCut || type !== RrType.NS);
  }
  if (reader.packed.nsec3) for (const start of reader.packed.chain) yield reader.rangeAt(start);
}
