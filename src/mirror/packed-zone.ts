import { sameParameters, type Nsec3Parameters } from '../denial/nsec3-hash.js';
import { RrType } from '../wire/codes.js';
import { formatName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';
import { FormatError, uint16At, type Octets } from '../wire/octets.js';
import type { ResourceRecord } from '../wire/rrset.js';
import type { Job } from '../system/job.js';
import { recordsAt } from './packed-records.js';
import { readSoa, type Soa } from './soa.js';

/** A zone's packed records with their indexes. It is plain data, so it can go to a worker. */
export interface PackedZone {
  readonly zone: Name;
  readonly soa: Soa;
  /** Undefined if the zone uses NSEC. */
  readonly nsec3: Nsec3Parameters | undefined;
  readonly bytes: Buffer;
  /** Where each name starts in the bytes. The owners of NSEC3 records are no names of the zone. */
  readonly names: Uint32Array;
  /** Where each owner of a record of the NSEC or NSEC3 chain starts. */
  readonly chain: Uint32Array;
}

/** One that has been validated. */
export interface MirroredZone extends PackedZone {
  /** Where it came from, as logs show it. */
  readonly source: string;
}

const SHA1_WITHOUT_FLAGS = '\x01\0';

/** A list that grows outside the heap. */
class Offsets {
  private room = new Uint32Array(64);
  private length = 0;

  push(offset: number): void {
    if (this.length === this.room.length) {
      const full = this.room;
      this.room = new Uint32Array(2 * full.length);
      this.room.set(full);
    }
    this.room[this.length++] = offset;
  }

  toArray(): Uint32Array {
    return this.room.slice(0, this.length);
  }
}

/** Throws a FormatError if the records are not those of one version of this zone. */
export function* indexZone(zone: Name, bytes: Buffer): Job<PackedZone> {
  const apex = bytes.length > 0 ? recordsAt(bytes, 0).records : [];
  const [soa, another] = apex.filter(({ name, type }) => name === zone && type === RrType.SOA);
  if (!soa) throw new FormatError(`it has no SOA record for ${formatName(zone)}, so it is not that zone`);
  if (another) throw new FormatError('it has more than one SOA record');
  // RFC 5155 §4.1.2, §7.3: of several chains, this record names one that is complete.
  const chosen = apex.find(
    ({ type, rdata }) => type === RrType.NSEC3PARAM && rdata.startsWith(SHA1_WITHOUT_FLAGS),
  );
  const nsec3 = chosen && parametersOf(chosen.rdata);
  const isRange = ({ type, rdata }: ResourceRecord): boolean =>
    nsec3 ? type === RrType.NSEC3 && sameParameters(parametersOf(rdata), nsec3) : type === RrType.NSEC;

  const [names, chain] = [new Offsets(), new Offsets()];
  for (let at = 0; at < bytes.length;) {
    const { records, end } = recordsAt(bytes, at);
    if (records.some(({ type }) => type !== RrType.NSEC3 && type !== RrType.RRSIG)) names.push(at);
    if (records.some(isRange)) chain.push(at);
    at = end;
    yield;
  }
  const indexes = { names: names.toArray(), chain: chain.toArray() };
  return { zone, soa: readSoa(soa.rdata), nsec3, bytes, ...indexes };
}

/** NSEC3 and NSEC3PARAM records start alike. */
function parametersOf(rdata: Octets): Nsec3Parameters {
  return { iterations: uint16At(rdata, 2), salt: rdata.slice(5, 5 + rdata.charCodeAt(4)) };
}
