import { RrType } from './codes.js';
import { nameAt } from './name-wire.js';
import type { Name } from './name.js';
import { FormatError, uint16At, uint32At, type Octets } from './octets.js';

/** The records of class IN with one owner and type, and the RRSIGs that cover them. */
export interface RRset {
  readonly name: Name;
  readonly type: number;
  /** The smallest TTL as received. What is left of it is kept by whoever holds the RRset. */
  readonly ttl: number;
  /** Uncompressed, with the letter case of names kept. */
  readonly rdata: readonly Octets[];
  /** The RDATA of each RRSIG. */
  readonly signatures: readonly Octets[];
  /** Kept by `writeTemplate`, once the RRset has been in a reply from the cache. */
  template?: Template | undefined;
}

/** An RRset's records and RRSIGs as they go on the wire, ready to be copied into any reply about its zone. */
export interface Template {
  /** The suffix of the question that its pointers rely on. */
  readonly zone: Name;
  /** Whether its owner is a pointer to the whole question. */
  readonly ownsQuestion: boolean;
  readonly bytes: Octets;
  /** Where the RRSIGs start. */
  readonly unsignedLength: number;
  /** What each copy must mend, in order: an offset times four, plus its kind. */
  readonly patches: readonly number[];
}

export interface ResourceRecord {
  readonly name: Name;
  readonly type: number;
  readonly ttl: number;
  readonly rdata: Octets;
}

export const MAX_RRSET_RECORDS = 256;
const UNSIGNED: readonly Octets[] = [];

export function makeRRset(
  name: Name,
  type: number,
  ttl: number,
  rdata: readonly Octets[],
  signatures: readonly Octets[] = UNSIGNED,
): RRset {
  return { name, type, ttl, rdata, signatures, template: undefined };
}

/**
 * Groups records into RRsets, in order of first appearance and without duplicates.
 * RRSIGs whose RRset is absent form an RRset of type RRSIG.
 */
export function groupRecords(records: readonly ResourceRecord[]): RRset[] {
  const drafts: Draft[] = [];
  // A search beats an index for the few records of a usual message.
  const index = records.length > 16 ? new Map<string, Draft>() : undefined;
  const find = (name: Name, type: number): Draft | undefined =>
    index ? index.get(`${type}${name}`) : findRRset(drafts, name, type);
  for (const signatures of [false, true]) {
    for (const { name, type, ttl, rdata } of records) {
      if ((type === RrType.RRSIG) !== signatures) continue;
      const draft = (signatures ? find(name, uint16At(rdata, 0)) : undefined) ?? find(name, type);
      if (draft) {
        if (draft.type === type) draft.rdata = including(draft.rdata, rdata);
        else draft.signatures = including(draft.signatures, rdata);
        draft.ttl = Math.min(draft.ttl, ttl);
      } else {
        const first = makeRRset(name, type, ttl, [rdata]);
        drafts.push(first);
        index?.set(`${type}${name}`, first);
      }
    }
  }
  return drafts;
}

type Draft = { -readonly [Key in keyof RRset]: RRset[Key] };

function including(list: readonly Octets[], rdata: Octets): readonly Octets[] {
  if (list.length === 0) return [rdata];
  if (list.includes(rdata)) return list;
  if (list.length === MAX_RRSET_RECORDS)
    throw new FormatError(`an RRset has more than ${MAX_RRSET_RECORDS} records`);
  // `concat` allocates no spare room, and these arrays are cached by the million.
  return list.concat(rdata);
}

/** The RRset's records one by one, then its RRSIGs. */
export function recordsOf({ name, type, ttl, rdata, signatures }: RRset): ResourceRecord[] {
  return [
    ...rdata.map((data) => ({ name, type, ttl, rdata: data })),
    ...signatures.map((data) => ({ name, type: RrType.RRSIG, ttl, rdata: data })),
  ];
}

export function findRRset(section: readonly RRset[], name: Name, type: number): RRset | undefined {
  for (const rrset of section) if (rrset.type === type && rrset.name === name) return rrset;
  return undefined;
}

/** Where a CNAME or DNAME points. */
export function targetOf(alias: RRset): Name {
  return nameAt(alias.rdata[0] ?? '');
}

/** How long a denial may be kept: the lesser of the SOA's TTL and its MINIMUM field (RFC 2308 §5). */
export function negativeTtl({ ttl, rdata: [rdata = ''] }: RRset): number {
  return Math.min(ttl, uint32At(rdata, rdata.length - 4));
}

/** Roughly what the RRset costs on the heap, with the rendered copy that replies are made from. */
export function sizeOfRRset({ name, rdata, signatures }: RRset): number {
  let size = 400 + 2 * name.length;
  for (const data of rdata) size += 64 + 2 * data.length;
  for (const data of signatures) size += 64 + 2 * data.length;
  return size;
}
