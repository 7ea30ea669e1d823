/** An answer as `lacuna query` prints it, whether it was resolved here or came from a server. */
import { ttlLeft } from '../cache/step.js';
import { hostNameOf, typedRecords } from '../presentation/records.js';
import { describeError, statusOf } from '../presentation/result.js';
import { extendedErrorOf, rcodeOf, type Answer } from '../resolver/answer.js';
import { EdnsOption, Flag, formatRcode, formatType, Rcode, RrType } from '../wire/codes.js';
import { decodeExtendedError, Ede, formatEde, type ExtendedError } from '../wire/extended-error.js';
import type { Message, Question } from '../wire/message.js';
import { formatName } from '../wire/name-text.js';
import { formatRdata, formatRecord } from '../wire/rdata-text.js';
import { recordsOf, type RRset } from '../wire/rrset.js';

export interface Printout {
  readonly question: Question;
  readonly rcode: number;
  readonly security: ReturnType<typeof statusOf>;
  /** `server` where a server does not say. */
  readonly source: string;
  readonly note: ExtendedError | undefined;
  /** With what is left of their TTLs. */
  readonly answer: readonly RRset[];
  readonly authority: readonly RRset[];
}

/** Those of `dig`'s options that change what is printed. */
export const PRINTING_OPTION = /^(short|dnssec|do|noall|answer|authority)$/;

const SOURCES: Partial<Record<number, string>> = {
  [Ede.Synthesized]: 'synthesis',
  [Ede.StaleAnswer]: 'stale',
  [Ede.Blocked]: 'blocked',
};

export function printoutOfAnswer(question: Question, answer: Answer, now: number): Printout {
  const section = (name: 'answer' | 'authority'): RRset[] =>
    (answer.failure ? [] : answer.steps).flatMap((step) =>
      step[name].map((rrset) => ({ ...rrset, ttl: ttlLeft(step, now) })),
    );
  return {
    question,
    rcode: rcodeOf(answer),
    security: statusOf(answer),
    source: answer.source,
    note: extendedErrorOf(answer),
    answer: section('answer'),
    authority: section('authority'),
  };
}

export function printoutOfReply(question: Question, reply: Message): Printout {
  const { rcode, flags, edns, answer, authority } = reply;
  const option = edns?.options.find(
    ({ code, data }) => code === EdnsOption.EXTENDED_ERROR && data.length >= 2,
  );
  const note = option && decodeExtendedError(option.data);
  let security: Printout['security'] = flags & Flag.AD ? 'secure' : 'insecure';
  if (isFailure(rcode))
    security =
      note && note.code >= Ede.DnssecBogus && note.code <= Ede.NsecMissing ? 'bogus' : 'indeterminate';
  return {
    question,
    rcode,
    security,
    source: (note && SOURCES[note.code]) ?? 'server',
    note,
    answer,
    authority,
  };
}

export function isFailure(rcode: number): boolean {
  return rcode !== Rcode.NOERROR && rcode !== Rcode.NXDOMAIN && rcode !== Rcode.YXDOMAIN;
}

/** The shape of the library's result, for a failure too. */
export function asData({ question, rcode, security, source, note, answer, authority }: Printout): object {
  const isWanted = ({ type }: RRset): boolean => type === question.type || question.type === RrType.ANY;
  const isAlias = (rrset: RRset): boolean =>
    !isWanted(rrset) && (rrset.type === RrType.CNAME || rrset.type === RrType.DNAME);
  const typed = (rrset: RRset): object[] => typedRecords(rrset, rrset.ttl);
  const ttls = [...answer, ...authority].map(({ ttl }) => ttl);
  return {
    name: hostNameOf(question.name),
    type: formatType(question.type),
    rcode: formatRcode(rcode),
    records: answer.filter(isWanted).flatMap(typed),
    aliases: answer.filter(isAlias).flatMap(typed),
    ttl: ttls.length > 0 ? Math.min(...ttls) : 0,
    security,
    source,
    ...(note && { extendedError: describeError(note) }),
  };
}

export function likeDig(printout: Printout, options: readonly string[], footer: readonly string[]): string[] {
  const { question, rcode, security, source, note } = printout;
  const showsProof = options.includes('dnssec') || options.includes('do');
  const records = (rrsets: readonly RRset[]) =>
    rrsets.flatMap((rrset) => recordsOf(showsProof ? rrset : { ...rrset, signatures: [] }));
  if (options.includes('short'))
    return records(printout.answer).map(({ type, rdata }) => formatRdata(type, rdata));

  const isShown = ({ type }: RRset): boolean => showsProof || type === RrType.SOA;
  const answer = records(printout.answer).map(formatRecord);
  const authority = records(printout.authority.filter(isShown)).map(formatRecord);
  if (options.includes('noall'))
    return [
      ...(options.includes('answer') ? answer : []),
      ...(options.includes('authority') ? authority : []),
    ];

  const section = (title: string, lines: string[]): string[] =>
    lines.length === 0 ? [] : ['', `;; ${title} SECTION:`, ...lines];
  return [
    `;; status: ${formatRcode(rcode)}, security: ${security}, source: ${source}`,
    ...(note ? [`;; EDE: ${note.code} (${formatEde(note.code)})${note.text && `: ${note.text}`}`] : []),
    ...section('QUESTION', [`;${formatName(question.name)}\t\tIN\t${formatType(question.type)}`]),
    ...section('ANSWER', answer),
    ...section('AUTHORITY', authority),
    '',
    ...footer.map((line) => `;; ${line}`),
  ];
}
