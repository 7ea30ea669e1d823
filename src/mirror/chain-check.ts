/**
 * Signatures show that no record of a copy was changed. Its NSEC or NSEC3 chain shows that none was taken
 * out, and that no delegation, which is not signed, was put in.
 */
import { readRange, type Range } from '../denial/range.js';
import { RrType } from '../wire/codes.js';
import { formatName } from '../wire/name-text.js';
import { isBelow, type Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import type { RRset } from '../wire/rrset.js';
import { decodeBitmap } from '../wire/type-bitmap.js';
import type { Job } from '../system/job.js';
import { ownerAt } from './packed-records.js';
import type { ZoneReader } from './zone-reader.js';

const AT_A_CUT: readonly number[] = [RrType.NS, RrType.DS, RrType.NSEC];
const OF_DNSSEC: readonly number[] = [RrType.RRSIG, RrType.NSEC, RrType.NSEC3];

/** A name of the zone itself, which is no glue and is hidden by no cut or DNAME. */
export interface ZoneName {
  readonly name: Name;
  readonly isCut: boolean;
  /** At a cut, only those of the parent's side. */
  readonly rrsets: readonly RRset[];
}

/** Every name in order. Those that are hidden are undefined, so that a job can pause among them. */
export function* namesOf(reader: ZoneReader): Generator<ZoneName | undefined> {
  const { zone, bytes, names } = reader.packed;
  let hiding: Name | undefined;
  for (const start of names) {
    const name = ownerAt(bytes, start);
    if (hiding !== undefined && isBelow(name, hiding)) {
      yield undefined;
      continue;
    }
    const all = reader.rrsetsAt(start).filter(({ type }) => type !== RrType.RRSIG);
    const isCut = name !== zone && all.some(({ type }) => type === RrType.NS);
    if (isCut || all.some(({ type }) => type === RrType.DNAME)) hiding = name;
    yield { name, isCut, rrsets: isCut ? all.filter(({ type }) => AT_A_CUT.includes(type)) : all };
  }
}

/** Throws a FormatError unless the chain is whole and lists exactly the zone's names and types. */
export function* checkChain(reader: ZoneReader): Job {
  let unmatched = yield* countRanges(reader);
  for (const entry of namesOf(reader)) {
    if (entry && isListed(entry, reader)) unmatched--;
    yield;
  }
  if (unmatched !== 0) throw new FormatError(`it lacks ${unmatched} of the names that its chain lists`);
}

/** Checks that each range ends where the next starts, and counts those that list data. */
function* countRanges(reader: ZoneReader): Job<number> {
  const { zone, chain } = reader.packed;
  const rangeAt = (start: number | undefined): Range => {
    if (start === undefined) throw new FormatError('it has no chain of NSEC or NSEC3 records');
    const rrset = reader.rangeAt(start);
    const range = rrset && readRange(rrset, zone);
    if (!range) throw new FormatError(`its chain is malformed at ${formatName(rrset?.name ?? zone)}`);
    return range;
  };
  let count = 0;
  let previous = rangeAt(chain.at(-1));
  for (const start of chain) {
    const range = rangeAt(start);
    if (previous.end !== range.start)
      throw new FormatError(`its chain breaks off after ${formatName(previous.rrset.name)}`);
    if (dataTypes(decodeBitmap(range.types)) !== '') count++;
    previous = range;
    yield;
  }
  return count;
}

/** False for an unsigned delegation that an opt-out range leaves out (RFC 5155 §6). */
function isListed({ name, isCut, rrsets }: ZoneName, reader: ZoneReader): boolean {
  const { rrset, matches } = reader.rangeOf(name);
  const range = rrset && readRange(rrset, reader.packed.zone);
  const held = dataTypes(rrsets.map(({ type }) => type));
  if (!matches && range?.optOut && isCut && held === String(RrType.NS)) return false;
  if (!matches || !range) throw new FormatError(`${formatName(name)} is not in its chain`);
  const listed = decodeBitmap(range.types).filter((type) => !isCut || AT_A_CUT.includes(type));
  if (dataTypes(listed) === held) return held !== '';
  throw new FormatError(`${formatName(name)} has other types of record than its chain lists`);
}

/** Types in ascending order, in a form that can be compared. */
function dataTypes(types: readonly number[]): string {
  return types.filter((type) => !OF_DNSSEC.includes(type)).join();
}
