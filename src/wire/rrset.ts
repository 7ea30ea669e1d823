import { RrType } from './codes.js';
import { nameAt } from './name-wire.js';
import type { Name } from './name.js';
import { uint16At, uint32At, type Octets } from './octets.js';

/** The records of class IN with one owner and type, and the RRSIGs that cover them. */
export interface RRset {
  readonly name: Name;
  readonly type: number;
  /** The smallest TTL as received. What is left of it is kept by whoever holds the RRset. */
  readonly ttl: number;
  /** Names in it are uncompressed, and keep their letter case. */
  readonly rdata: readonly Octets[];
  /** The RDATA of each RRSIG. */
  readonly signatures: readonly Octets[];
  /** The wire form is kept here once the RRset has been in a reply from the cache. */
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

/** This bounds the RRsets that we put together ourselves. One that is received may be as large as its message. */
export const MAX_RRSET_RECORDS = 256;
/** Up to this many items, a search beats an index. */
const FEW = 16;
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
  const only = records[0];
  if (only && records.length === 1) return [makeRRset(only.name, only.type, only.ttl, [only.rdata])];
  const drafts: Draft[] = [];
  const index = records.length > FEW ? new Map<string, Draft>() : undefined;
  for (let pass = 0; pass < 2; pass++) {
    const signatures = pass === 1;
    for (const { name, type, ttl, rdata } of records) {
      if ((type === RrType.RRSIG) !== signatures) continue;
      const covered = signatures ? findDraft(drafts, index, name, uint16At(rdata, 0)) : undefined;
      const draft = covered ?? findDraft(drafts, index, name, type);
      if (draft) {
        if (draft.type === type) draft.rdata = appended(draft.rdata, rdata);
        else draft.signatures = appended(draft.signatures, rdata);
        draft.ttl = Math.min(draft.ttl, ttl);
      } else {
        const first = makeRRset(name, type, ttl, [rdata]);
        drafts.push(first);
        index?.set(`${type}${name}`, first);
      }
    }
  }
  for (const draft of drafts) {
    draft.rdata = distinct(draft.rdata);
    draft.signatures = distinct(draft.signatures);
  }
  return drafts;
}

type Draft = { -readonly [Key in keyof RRset]: RRset[Key] };

function findDraft(
  drafts: Draft[],
  index: Map<string, Draft> | undefined,
  name: Name,
  type: number,
): Draft | undefined {
  return index ? index.get(`${type}${name}`) : findRRset(drafts, name, type);
}

function appended(list: readonly Octets[], rdata: Octets): readonly Octets[] {
  if (list.length === 0) return [rdata];
  if (list.length < FEW) return list.toSpliced(list.length, 0, rdata);
  (list as Octets[]).push(rdata);
  return list;
}

function distinct(list: readonly Octets[]): readonly Octets[] {
  if (list.length < 2) return list;
  const mayRepeat = list.length > FEW || list.some((rdata, at) => list.indexOf(rdata) < at);
  // A copy has no spare room, and these arrays are cached by the million.
  return mayRepeat ? [...new Set(list)].slice() : list;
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
