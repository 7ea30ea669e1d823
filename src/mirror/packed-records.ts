/**
 * A copy is one buffer of uncompressed records as they go on the wire, in canonical order (RFC 8976 §3.3.1).
 * So it lies outside the heap, and goes to the disk or to a worker as it is.
 */
import { CLASS_IN } from '../wire/codes.js';
import { formatName } from '../wire/name-text.js';
import { nameToWire, NameReader } from '../wire/name-wire.js';
import { MAX_NAME_LENGTH, ROOT, type Name } from '../wire/name.js';
import { FormatError, uint16, uint32, type Octets } from '../wire/octets.js';
import type { ResourceRecord } from '../wire/rrset.js';
import { COPY_LIMITS } from './limits.js';

/** The type, the class, the TTL and the length of the RDATA. */
const FIXED_SIZE = 10;
const CLASS = uint16(CLASS_IN);
const names = new NameReader();

/** For records that share their name. */
export function packRecords(records: readonly ResourceRecord[]): Octets {
  const owner = nameToWire(records[0]?.name ?? ROOT);
  const parts: Octets[] = [];
  for (const { type, ttl, rdata } of records)
    parts.push(owner, uint16(type), CLASS, uint32(ttl), uint16(rdata.length), rdata);
  return parts.join('');
}

export function ownerAt(bytes: Buffer, at: number): Name {
  // The reader is made for messages, and reaches no further than 64 KiB.
  const view = new Uint8Array(
    bytes.buffer,
    bytes.byteOffset + at,
    Math.min(bytes.length - at, MAX_NAME_LENGTH),
  );
  return names.read(view, 0, view.length);
}

/** The records of the name that starts at `start`, and where the next name starts. */
export function recordsAt(
  bytes: Buffer,
  start: number,
): { name: Name; records: ResourceRecord[]; end: number } {
  const name = ownerAt(bytes, start);
  const ownerLength = names.end;
  const records: ResourceRecord[] = [];
  let end = start;
  while (end < bytes.length && isRepeated(bytes, start, end, ownerLength)) {
    const fixed = end + ownerLength;
    const data = fixed + FIXED_SIZE;
    end = data > bytes.length ? data : data + bytes.readUInt16BE(data - 2);
    if (end > bytes.length) throw new FormatError('its last record breaks off');
    const rdata = bytes.toString('latin1', data, end);
    records.push({ name, type: bytes.readUInt16BE(fixed), ttl: bytes.readUInt32BE(fixed + 4), rdata });
    refuseCrowd(name, records.length);
  }
  return { name, records, end };
}

export function refuseCrowd(name: Name, records: number): void {
  if (records > COPY_LIMITS.recordsPerName)
    throw new FormatError(`${formatName(name)} has more than ${COPY_LIMITS.recordsPerName} records`);
}

function isRepeated(bytes: Buffer, first: number, again: number, length: number): boolean {
  for (let at = 0; at < length; at++) if (bytes[first + at] !== bytes[again + at]) return false;
  return true;
}
