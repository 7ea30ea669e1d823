/** Reads what is sound in a malformed reply. No RRset that answers is shortened, and no denial is made up. */
import { RrType } from '../wire/codes.js';
import type { Edns, Message, Question } from '../wire/message.js';
import { isBelow, type Name } from '../wire/name.js';
import { FormatError, uint16At } from '../wire/octets.js';
import { RecordReader, wordAt } from '../wire/record-reader.js';
import { groupRecords, type ResourceRecord, type RRset } from '../wire/rrset.js';

/** Each malformed record costs an exception, so the reading stops after this many. */
const MAX_MALFORMED = 16;
const AUTHORITY_TYPES: readonly number[] = [RrType.NS, RrType.SOA, RrType.DS, RrType.NSEC, RrType.NSEC3];

/** A record that the header's counts include. `record` is absent if it is of another class, or is malformed. */
interface Entry {
  readonly type: number;
  readonly record?: ResourceRecord;
  readonly malformed?: { readonly owner: Name | undefined };
}

interface Contents {
  readonly entries: Entry[];
  /** The number of OPT records, wherever they stand. They are not among the entries. */
  opts: number;
  edns?: Edns;
  upperRcode: number;
  /** Whether the reading stopped inside a record. */
  broken: boolean;
}

/** `bare` is the packet's header and question. The result is undefined if a part that we would use is lost. */
export function salvage(
  packet: Buffer,
  bare: Message & { question: Question },
  overUdp: boolean,
): Message | undefined {
  const { question } = bare;
  const answers = wordAt(packet, 6);
  const needed = answers + wordAt(packet, 8);
  const total = needed + wordAt(packet, 10);
  const { entries, opts, edns, upperRcode, broken } = scan(packet, needed, total);

  // The counts may overstate, or include an OPT record, so a section also ends where its kind of record does.
  const answerPart = takeWhile(entries, answers, (entry) => mayAnswer(entry, question));
  const strays = entries.slice(0, answers - answerPart.length);
  if (strays.some(({ record }) => record && isAbout(record, question))) return undefined;
  const authorityPart = takeWhile(entries, needed - answers, (_, index) =>
    entries.slice(index, index + MAX_MALFORMED).some(mayBeAuthority),
  );
  if (answerPart.some((entry) => damagesAnswer(entry, question))) return undefined;
  const answer = soundRRsets(answerPart);
  const authority = soundRRsets(authorityPart);
  const found = answerPart.length + authorityPart.length + entries.length;
  const answered = answer.some((rrset) => isAbout(rrset, question));
  const hasAuthority = (type: number): boolean => authority.some((rrset) => rrset.type === type);

  // A stream's framing shows that nothing is missing from its end, but a datagram may be cut anywhere.
  const isWhole = found >= needed || (!broken && (!overUdp || found + opts >= total));
  if (!isWhole) {
    if (answerPart.length < answers && found === answerPart.length) return undefined;
    // Only signed data needs its authority section, and TCP may yet bring that.
    const isUnsigned = answer.every(({ signatures }) => signatures.length === 0);
    if (answered ? overUdp && !isUnsigned : overUdp || !hasAuthority(RrType.SOA)) return undefined;
  }
  if (!answered) {
    const isEmpty = needed === 0 || (found === 0 && opts >= total);
    const saysWhy = hasAuthority(RrType.SOA) || hasAuthority(RrType.NS) || authority.some(isProof);
    if (!isEmpty && !saysWhy) return undefined;
    if (
      authorityPart.some(({ malformed, type }) => malformed && type === RrType.NS) &&
      !hasAuthority(RrType.SOA)
    ) {
      return undefined;
    }
  }
  return {
    ...bare,
    // A damaged OPT record does not overrule records, but an empty BADVERS must not pass for NODATA.
    rcode: found === 0 ? bare.rcode | upperRcode : bare.rcode,
    answer,
    authority,
    additional: groupRecords(entries.flatMap(({ record }) => record ?? [])),
    edns,
  };
}

function scan(packet: Buffer, needed: number, total: number): Contents {
  const contents: Contents = { entries: [], opts: 0, upperRcode: 0, broken: false };
  const { entries } = contents;
  const reader = new RecordReader(packet);
  let malformed = 0;
  const step = (): boolean => {
    reader.next();
    const { type } = reader;
    if (type === RrType.OPT && contents.opts++ === 0) {
      contents.upperRcode = reader.upperRcode;
      contents.edns = reader.edns(attempt(() => reader.options()) ?? []);
    }
    reader.checkEnd();
    // Some servers blank the query's OPT record, and write their answer after it.
    if (type === RrType.OPT || (type === 0 && !reader.isClassIn)) return true;
    const record = reader.isClassIn ? attempt(() => reader.record()) : undefined;
    if (record || !reader.isClassIn) entries.push({ type, record });
    else if (++malformed > MAX_MALFORMED) return false;
    else entries.push({ type, malformed: { owner: attempt(() => reader.owner()) } });
    return true;
  };
  reader.question();
  const expectsMore = (): boolean => entries.length < needed || entries.length + contents.opts < total;
  while (!contents.broken && reader.end < packet.length && expectsMore()) contents.broken = !attempt(step);
  return contents;
}

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}

/** Removes and returns the leading entries that fit, but no more than `most`. */
function takeWhile(entries: Entry[], most: number, fits: (entry: Entry, index: number) => boolean): Entry[] {
  const end = entries.findIndex((entry, index) => index === most || !fits(entry, index));
  return entries.splice(0, end < 0 ? entries.length : end);
}

/** A signature goes with the type that it covers. */
function subjectOf({ type, record }: Entry): number {
  return type === RrType.RRSIG && record ? uint16At(record.rdata, 0) : type;
}

function mayBeAuthority(entry: Entry): boolean {
  return AUTHORITY_TYPES.includes(subjectOf(entry)) || (entry.type === RrType.RRSIG && !entry.record);
}

function mayAnswer(entry: Entry, { type }: Question): boolean {
  const subject = subjectOf(entry);
  return !AUTHORITY_TYPES.includes(subject) || [subject, RrType.ANY, RrType.RRSIG].includes(type);
}

function isAbout({ name, type }: { name: Name; type: number }, question: Question): boolean {
  if (type === RrType.DNAME && isBelow(question.name, name)) return true;
  return name === question.name && (type === RrType.CNAME || [type, RrType.ANY].includes(question.type));
}

function isProof({ type }: RRset): boolean {
  return type === RrType.NSEC || type === RrType.NSEC3;
}

function damagesAnswer({ type, malformed }: Entry, question: Question): boolean {
  return malformed !== undefined && isAbout({ name: malformed.owner ?? question.name, type }, question);
}

/** An RRset with a malformed record is left out whole. */
function soundRRsets(entries: readonly Entry[]): RRset[] {
  const lost = entries.filter(({ malformed }) => malformed);
  return groupRecords(entries.flatMap(({ record }) => record ?? [])).filter(
    ({ name, type }) =>
      !lost.some((entry) => entry.type === type && (entry.malformed?.owner ?? name) === name),
  );
}
