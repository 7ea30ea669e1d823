/**
 * The one encoding for workers, the state file and Redis:
 *
 *     version (1 byte) | kind (1) | stamp (6, ms since 1970) | life (4, seconds) | DNS message
 *
 * The message's question holds the name, and its authority section the records. Their TTLs count from
 * the stamp, so each has a fixed expiry however often it is passed on. A TXT record in the
 * additional section holds the view under which they were fetched; a reader that knows of none ignores it.
 */
import type { Clock } from '../system/clock.js';
import { MAX_DENIAL_TTL } from '../resolver/policy.js';
import type { SignedRanges } from '../resolver/shared-ranges.js';
import { RrType } from '../wire/codes.js';
import { decodeMessage } from '../wire/message-reader.js';
import { encodeMessage } from '../wire/message-writer.js';
import { HEADER_SIZE, makeMessage } from '../wire/message.js';
import { NameReader } from '../wire/name-wire.js';
import type { Name } from '../wire/name.js';
import { FormatError, uint8, type Octets } from '../wire/octets.js';
import { findRRset, makeRRset, sizeOfRRset, type RRset } from '../wire/rrset.js';

export const FORMAT_VERSION = 1;
export const MAX_PARCEL_BYTES = 32768;
const KINDS = ['ranges', 'flush-name', 'flush-subtree'] as const;
const PREFIX_SIZE = 12;
/** How far ahead of our clock a stamp may be. Beyond that, nothing tells how old the parcel is. */
const MAX_SKEW = 0.1;

export interface Parcel {
  readonly kind: (typeof KINDS)[number];
  /** The zone of the ranges, or the name that was flushed. */
  readonly name: Name;
  /** By `Clock.now`, so that setting the wall clock does not change its age. */
  readonly asOf: number;
  /** Seconds from then until nothing in it matters. */
  readonly life: number;
  readonly message: Buffer;
}

/** As many parcels as the ranges need, each with the SOA. */
export function packRanges({ zone, asOf, view, soa, ranges }: SignedRanges): Parcel[] {
  const groups: RRset[][] = [];
  let room = 0;
  for (const rrset of ranges) {
    // The size on the heap is well above that on the wire, which leaves room for the SOA.
    const size = sizeOfRRset(rrset);
    if (size > room) [groups[groups.length], room] = [[], MAX_PARCEL_BYTES];
    groups.at(-1)?.push(rrset);
    room -= size;
  }
  return groups.flatMap((group): Parcel[] => {
    const message = encode(
      zone,
      soa && sizeOfRRset(soa) <= MAX_PARCEL_BYTES / 2 ? [soa, ...group] : group,
      view,
    );
    const life = Math.max(...group.map(({ ttl }) => ttl));
    const fits = PREFIX_SIZE + message.length <= MAX_PARCEL_BYTES;
    return fits ? [{ kind: 'ranges', name: zone, asOf, life, message }] : [];
  });
}

/** The seconds for which a flush stays on record: as long as a range from before it could live. */
export const FLUSH_LIFE = MAX_DENIAL_TTL;

export function packFlush(name: Name, subtree: boolean, asOf: number): Parcel {
  const kind = subtree ? 'flush-subtree' : 'flush-name';
  return { kind, name, asOf, life: FLUSH_LIFE, message: encode(name, []) };
}

/** Throws a FormatError. Nothing is verified yet. */
export function unpackRanges({ name: zone, asOf, message }: Parcel): SignedRanges {
  const { authority, additional } = decodeMessage(message);
  const soa = findRRset(authority, zone, RrType.SOA);
  const ranges = authority.filter((rrset) => rrset !== soa);
  if (ranges.length === 0 || ranges.some(({ type }) => type !== RrType.NSEC && type !== RrType.NSEC3))
    throw new FormatError('a parcel holds something other than ranges');
  const view = findRRset(additional, zone, RrType.TXT)?.rdata[0]?.slice(1);
  return { zone, asOf, view, soa, ranges };
}

/** Roughly what it costs on the heap. */
export function sizeOfParcel({ message }: Parcel): number {
  return 300 + message.length;
}

export function expiryOf({ asOf, life }: Parcel): number {
  return asOf + life;
}

/** The `offset` for writers and readers that share this machine's clock. */
export function wallOffset(clock: Clock): number {
  return clock.wall() - clock.now();
}

/** `offset` is what to add to `Clock.now` to get the time that the writer and the reader share. */
export function writeParcel({ kind, asOf, life, message }: Parcel, offset: number): Buffer {
  const bytes = Buffer.allocUnsafe(PREFIX_SIZE + message.length);
  bytes.writeUInt8(FORMAT_VERSION, 0);
  bytes.writeUInt8(KINDS.indexOf(kind), 1);
  bytes.writeUIntBE(Math.max(Math.floor((asOf + offset) * 1000), 0), 2, 6);
  bytes.writeUInt32BE(life, 8);
  message.copy(bytes, PREFIX_SIZE);
  return bytes;
}

/** Undefined for what is malformed, oversized, of another version, expired, or stamped in the future. */
export function readParcel(bytes: Buffer, offset: number, now: number): Parcel | undefined {
  if (bytes.length <= PREFIX_SIZE || bytes.length > MAX_PARCEL_BYTES) return undefined;
  const kind = KINDS[bytes.readUInt8(1)];
  const asOf = bytes.readUIntBE(2, 6) / 1000 - offset;
  const life = Math.min(bytes.readUInt32BE(8), MAX_DENIAL_TTL);
  const isCurrent = asOf <= now + MAX_SKEW && now < asOf + life;
  if (bytes[0] !== FORMAT_VERSION || !kind || !isCurrent) return undefined;
  // A copy, lest a parcel that waits keep a socket's or a file's whole buffer alive.
  const message = Buffer.from(bytes.subarray(PREFIX_SIZE));
  try {
    const name = new NameReader().read(message, HEADER_SIZE, message.length);
    return { kind, name, asOf: Math.min(asOf, now), life, message };
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}

function encode(name: Name, authority: readonly RRset[], view?: Octets): Buffer {
  const additional = view === undefined ? [] : [makeRRset(name, RrType.TXT, 0, [uint8(view.length) + view])];
  return encodeMessage(makeMessage({ question: { name, type: RrType.SOA }, authority, additional }));
}
