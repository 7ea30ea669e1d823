import { isWithin, type Name } from '../wire/name.js';
import { FormatError, uint16, type Octets } from '../wire/octets.js';
import { canonicalRdata } from '../wire/rdata-layout.js';
import type { ResourceRecord } from '../wire/rrset.js';
import { sorted, type Job } from '../system/job.js';
import { COPY_LIMITS, TOO_LARGE } from './limits.js';
import { packRecords, recordsAt, refuseCrowd } from './packed-records.js';

/** Takes a zone's records in any order and packs them. Throws a FormatError at any of the limits. */
export class Packer {
  /** Each name's records, packed as they came. */
  private readonly names = new Map<Name, Octets>();
  /** The latest records, which share a name. They are packed together, which saves time and heap. */
  private readonly run: ResourceRecord[] = [];
  private records = 0;
  private size = 0;

  constructor(private readonly zone: Name) {}

  *addAll(records: Iterable<ResourceRecord>): Job {
    for (const record of records) {
      this.add(record);
      yield;
    }
  }

  *finish(): Job<Buffer> {
    this.endRun();
    const bytes = Buffer.allocUnsafeSlow(this.size);
    let at = 0;
    for (const name of yield* sorted([...this.names.keys()])) {
      const end = at + bytes.write(this.names.get(name) ?? '', at, 'latin1');
      const { records } = recordsAt(bytes.subarray(0, end), at);
      at += bytes.write(packRecords(inCanonicalOrder(records)), at, 'latin1');
      yield;
    }
    return bytes.subarray(0, at);
  }

  private add(record: ResourceRecord): void {
    if (++this.records > COPY_LIMITS.records)
      throw new FormatError(`it has more than ${COPY_LIMITS.records} records`);
    // RFC 8976 §3.3.1.1: what lies outside the zone is no part of it.
    if (!isWithin(record.name, this.zone)) return;
    if (record.name !== this.run[0]?.name) this.endRun();
    refuseCrowd(record.name, this.run.push(record));
  }

  private endRun(): void {
    const name = this.run[0]?.name;
    if (name === undefined) return;
    const packed = packRecords(this.run.splice(0));
    if ((this.size += packed.length) > COPY_LIMITS.bytes) throw new FormatError(TOO_LARGE);
    this.names.set(name, (this.names.get(name) ?? '') + packed);
  }
}

/** By type and then by RDATA, without duplicates (RFC 4034 §6.3). */
function inCanonicalOrder(records: readonly ResourceRecord[]): ResourceRecord[] {
  return records
    .map((record) => ({ record, key: uint16(record.type) + canonicalRdata(record.type, record.rdata) }))
    .sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)))
    .filter(({ key }, index, all) => key !== all[index - 1]?.key)
    .map(({ record }) => record);
}
