import { GrowingBuffer } from '../wire/large-buffer.js';
import { isWithin, type Name } from '../wire/name.js';
import { FormatError, uint16, uint32 } from '../wire/octets.js';
import { canonicalRdata } from '../wire/rdata-layout.js';
import type { ResourceRecord } from '../wire/rrset.js';
import { sorted, type Job } from '../system/job.js';
import { COPY_LIMITS, TOO_LARGE } from './limits.js';
import { packRecords, recordsAt, refuseCrowd } from './packed-records.js';

/** The lengths of a run's name and of its records. */
const RUN_HEADER = 6;

/**
 * Takes a zone's records in any order and packs them. They wait outside the heap, whose limit may be far below
 * what millions of strings need. Throws a FormatError at any of the limits.
 */
export class Packer {
  /** The runs as they came. Each has its header, its name as a sort key, and its packed records. */
  private readonly runs = new GrowingBuffer();
  private runCount = 0;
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
    const runs = this.runs.bytes;
    const starts = new Uint32Array(this.runCount);
    for (let index = 0, at = 0; index < starts.length; at = endOfRun(runs, at)) {
      starts[index++] = at;
      yield;
    }
    const order = yield* sorted(starts, (a, b) => compareNames(runs, a, b));
    const bytes = Buffer.allocUnsafeSlow(this.size);
    let [at, end] = [0, 0];
    for (const [index, start] of order.entries()) {
      end += runs.copy(bytes, end, endOfName(runs, start), endOfRun(runs, start));
      const next = order[index + 1];
      if (next === undefined || compareNames(runs, start, next) !== 0) {
        const { records } = recordsAt(bytes.subarray(0, end), at);
        end = at += bytes.write(packRecords(inCanonicalOrder(records)), at, 'latin1');
      }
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
    this.runs.append(Buffer.from(uint16(name.length) + uint32(packed.length) + name + packed, 'latin1'));
    this.runCount++;
  }
}

function endOfName(runs: Buffer, start: number): number {
  return start + RUN_HEADER + runs.readUInt16BE(start);
}

function endOfRun(runs: Buffer, start: number): number {
  return endOfName(runs, start) + runs.readUInt32BE(start + 2);
}

/** For keys this short, a loop is several times faster than a call of `Buffer.compare`. */
function compareNames(runs: Buffer, a: number, b: number): number {
  const [lengthOfA, lengthOfB] = [runs.readUInt16BE(a), runs.readUInt16BE(b)];
  for (let at = RUN_HEADER; at < RUN_HEADER + Math.min(lengthOfA, lengthOfB); at++) {
    const difference = (runs[a + at] ?? 0) - (runs[b + at] ?? 0);
    if (difference !== 0) return difference;
  }
  return lengthOfA - lengthOfB;
}

/** By type and then by RDATA, without duplicates (RFC 4034 §6.3). */
function inCanonicalOrder(records: readonly ResourceRecord[]): ResourceRecord[] {
  return records
    .map((record) => ({ record, key: uint16(record.type) + canonicalRdata(record.type, record.rdata) }))
    .sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)))
    .filter(({ key }, index, all) => key !== all[index - 1]?.key)
    .map(({ record }) => record);
}
