/** Reads a reply for what it says about one question. Records that were not asked for are dropped. */
import type { NameServer } from '../cache/delegation-cache.js';
import { makeStatement, type Statement } from '../denial/statement.js';
import { signerOf } from '../dnssec/rrsig.js';
import { holderOf } from '../dnssec/validator.js';
import { formatAddress } from '../wire/address.js';
import type { Request } from '../transport/transport.js';
import { Flag, formatRcode, Rcode, RrType } from '../wire/codes.js';
import type { Message, Question } from '../wire/message.js';
import { nameAt, nameToWire } from '../wire/name-wire.js';
import { isBelow, isWithin, substitute, type Name } from '../wire/name.js';
import { findRRset, makeRRset, targetOf, type RRset } from '../wire/rrset.js';
import { bailiwickOf, isForwarder, type Authority } from './authority.js';

export const MAX_NAME_SERVERS = 13;
const MAX_ADDRESSES_PER_TYPE = 4;
const NONE: readonly never[] = [];

export interface Referral {
  readonly kind: 'referral';
  readonly zone: Name;
  readonly servers: readonly NameServer[];
  readonly ttl: number;
  /** The least TTL of the glue, or Infinity if there is none. */
  readonly glueTtl: number;
  readonly ds: Statement | undefined;
}

/** A reply that is of no use. `why` continues a sentence that starts with the server. */
export interface Lame {
  readonly kind: 'lame';
  readonly why: string;
  /** What the reply is taken to say if no server does better and the zone is unsigned. */
  readonly lastResort?: Statement;
}

export const REFUSAL: Lame = { kind: 'lame', why: 'says REFUSED' };
export const SECOND_HAND: Lame = { kind: 'lame', why: 'answers from a cache, not as an authority' };
export const CHILD_SIDE: Lame = { kind: 'lame', why: 'answers for DS from the child zone' };

/** What a reply says, if its flags show that the server is in a place to say it. */
export function classifyReply(
  reply: Message,
  { question, recursive }: Pick<Request, 'question' | 'recursive'>,
  authority: Authority,
): Statement | Referral | Lame {
  const said = classify(reply, question, authority);
  const isAuthoritative = (reply.flags & Flag.AA) !== 0;
  const isResolver = (reply.flags & Flag.RA) !== 0;
  if (said.kind === 'referral')
    return isForwarder(authority) ? { kind: 'lame', why: 'does not recurse' } : said;
  if (isAuthoritative) return said;
  if (isResolver && !recursive && (said.kind !== 'lame' || said.lastResort)) return SECOND_HAND;
  // Some servers forget AA, so records are believed without it. A denial with neither is hardly evidence.
  if (said.kind === 'lame' || said.answer.length + said.authority.length > 0) return said;
  // With NS records the reply is a referral that leads nowhere, but an NXDOMAIN may carry the zone's own (RFC 2308
  // §2.1).
  const isNxdomain = said.kind === 'nxdomain';
  const refers = reply.authority.some(
    ({ name, type }) => type === RrType.NS && !(isNxdomain && name === authority.zone),
  );
  if (isResolver && (isNxdomain || !refers)) return said;
  return { kind: 'lame', why: 'is not authoritative', lastResort: refers ? undefined : said };
}

/**
 * Whether a server that should be an authority has answered as a resolver. Some lame delegations work only
 * that way, but it is also how a captive portal answers in the name of every server.
 */
export function isSecondHand({ flags }: Message, authority: Authority): boolean {
  return (flags & (Flag.RA | Flag.AA)) === Flag.RA && !isForwarder(authority);
}

/** What the records of a reply say. */
export function classify(reply: Message, question: Question, asked: Authority): Statement | Referral | Lame {
  const { zone } = asked;
  const bailiwick = bailiwickOf(asked);
  const { name, type } = question;
  const { rcode } = reply;
  const statement = (
    kind: Statement['kind'],
    answer: readonly RRset[],
    authority: readonly RRset[],
    target?: Name,
  ): Statement => {
    return { kind, name, type, answer, authority, target, zone };
  };
  const ranges = select(reply.authority, (rrset) => isRange(rrset) && isWithin(rrset.name, bailiwick));
  const dname = topmost(
    reply.answer,
    (rrset) => isAlias(rrset, RrType.DNAME) && isBelow(name, rrset.name) && isWithin(rrset.name, bailiwick),
  );
  if (dname && (rcode === Rcode.NOERROR || rcode === Rcode.NXDOMAIN || rcode === Rcode.YXDOMAIN))
    return redirect(dname, question, zone);
  if (rcode === Rcode.REFUSED) return REFUSAL;
  if (rcode !== Rcode.NOERROR && rcode !== Rcode.NXDOMAIN)
    return { kind: 'lame', why: `says ${formatRcode(rcode)}` };

  const own = select(reply.answer, (rrset) => rrset.name === name);
  const data = dataOf(own, type);
  if (data.length > 0) {
    const isAliasItself = data.some((rrset) => rrset.type === RrType.CNAME);
    if (rcode === Rcode.NXDOMAIN && !isAliasItself)
      return { kind: 'lame', why: 'says NXDOMAIN beside an answer' };
    return statement('data', data, ranges);
  }
  const cname = findRRset(own, name, RrType.CNAME);
  if (cname) {
    if (isAlias(cname, RrType.CNAME)) return statement('alias', [cname], ranges, targetOf(cname));
    const first = makeRRset(name, RrType.CNAME, cname.ttl, cname.rdata.slice(0, 1));
    const lastResort = statement('alias', [first], [], targetOf(first));
    return { kind: 'lame', why: 'gives one name several CNAME records', lastResort };
  }

  const holder = holderOf(question);
  const isAbove = (rrset: RRset, wanted: number): boolean =>
    rrset.type === wanted && isWithin(name, rrset.name);
  const soa = reply.authority.find((rrset) => isAbove(rrset, RrType.SOA) && isWithin(rrset.name, bailiwick));
  if (soa && !isWithin(holder, soa.name)) return CHILD_SIDE;
  if (!soa && rcode === Rcode.NOERROR) {
    const ns = topmost(reply.authority, (rrset) => isAbove(rrset, RrType.NS) && isBelow(rrset.name, zone));
    if (ns && isWithin(holder, ns.name)) return referral(reply, ns, ranges, zone);
    // A parent that refers a DS query to the child is believed only if it adds the DS, or a proof.
    const ds = ns && findRRset(reply.authority, name, RrType.DS);
    if (ds) return statement('data', [ds], []);
    if (ns && ranges.length === 0) return CHILD_SIDE;
    if (own.length > 0 && ranges.length === 0)
      return { kind: 'lame', why: 'answers with another type', lastResort: statement('nodata', [], []) };
    // A lame server that holds the parent refers us back, and its proof of no DS denies nothing that was asked.
    if (!ns && reply.authority.some((rrset) => isCutIn(rrset, ranges)))
      return statement('nodata', NONE, NONE);
  }
  return statement(rcode === Rcode.NXDOMAIN ? 'nxdomain' : 'nodata', NONE, soa ? [soa, ...ranges] : ranges);
}

/** RFC 6672 §3.1. The CNAME that came with the DNAME is unsigned, so we make our own. */
export function redirect(dname: RRset, { name, type }: Question, zone: Name): Statement {
  const target = substitute(name, dname.name, targetOf(dname));
  const answer = target ? [dname, makeRRset(name, RrType.CNAME, dname.ttl, [nameToWire(target)])] : [dname];
  return { kind: target ? 'alias' : 'yxdomain', name, type, answer, authority: [], target, zone };
}

/** The referral that an NS RRset makes, with those addresses among `records` that lie within the bailiwick. */
export function referralTo(ns: RRset, records: readonly RRset[], bailiwick: Name, ds?: Statement): Referral {
  let glueTtl = Infinity;
  const servers = ns.rdata.map((rdata) => {
    const name = nameAt(rdata);
    const own = isWithin(name, bailiwick)
      ? select(records, (rrset) => rrset.name === name && isAddress(rrset))
      : NONE;
    for (const { ttl } of own) glueTtl = Math.min(glueTtl, ttl);
    return { name, glue: own.length > 0 ? own.flatMap(addressesIn).slice() : NONE };
  });
  if (servers.length > MAX_NAME_SERVERS)
    servers
      .sort((a, b) => Number(a.glue.length === 0) - Number(b.glue.length === 0))
      .splice(MAX_NAME_SERVERS);
  return { kind: 'referral', zone: ns.name, servers, ttl: ns.ttl, glueTtl, ds };
}

/** Makes a referral from the NS records of a child zone that the same server holds. */
export function cutIn({ name, answer, zone }: Statement, reply: Message): Referral | undefined {
  const ns = findRRset(answer, name, RrType.NS);
  return ns && referralTo(ns, reply.additional, zone);
}

export function addressesIn(rrset: RRset): string[] {
  return isAddress(rrset) ? rrset.rdata.slice(0, MAX_ADDRESSES_PER_TYPE).map(formatAddress) : [];
}

function referral(reply: Message, ns: RRset, ranges: readonly RRset[], parent: Name): Referral {
  const ds = findRRset(reply.authority, ns.name, RrType.DS);
  const question = { name: ns.name, type: RrType.DS };
  const said = ds
    ? makeStatement('data', question, parent, [ds], NONE)
    : makeStatement('nodata', question, parent, NONE, ranges);
  return referralTo(ns, reply.additional, parent, said);
}

function dataOf(own: readonly RRset[], type: number): readonly RRset[] {
  if (type === RrType.ANY) {
    const signed = own.filter((rrset) => rrset.type !== RrType.RRSIG);
    // Of a name with many types, a few RRsets will do (RFC 8482).
    return signed.slice(0, 8);
  }
  if (type !== RrType.RRSIG) return select(own, (rrset) => rrset.type === type);
  const signatures = own.flatMap((rrset) => (rrset.type === RrType.RRSIG ? rrset.rdata : rrset.signatures));
  const [first] = own;
  return first && signatures.length > 0
    ? [makeRRset(first.name, type, Math.min(...own.map(({ ttl }) => ttl)), signatures)]
    : [];
}

/** Like `filter`, whose result has room for 17 items. These lists are cached by the million, and most are empty. */
function select(rrsets: readonly RRset[], counts: (rrset: RRset) => boolean): readonly RRset[] {
  if (!rrsets.some(counts)) return NONE;
  return (rrsets.every(counts) ? rrsets : rrsets.filter(counts)).slice();
}

function isAddress({ type }: RRset): boolean {
  return type === RrType.A || type === RrType.AAAA;
}

function isRange({ type }: RRset): boolean {
  return type === RrType.NSEC || type === RrType.NSEC3;
}

/** Whether these are NS records below the zone that signed the ranges. */
function isCutIn({ name, type }: RRset, ranges: readonly RRset[]): boolean {
  return (
    type === RrType.NS &&
    ranges.every(({ signatures }) => signatures.every((rrsig) => isBelow(name, signerOf(rrsig))))
  );
}

function isAlias({ type, rdata }: RRset, wanted: number): boolean {
  return type === wanted && rdata.length === 1;
}

/** The matching RRset that is closest to the root, since a zone cut or a DNAME hides whatever lies below it. */
function topmost(rrsets: readonly RRset[], counts: (rrset: RRset) => boolean): RRset | undefined {
  let found: RRset | undefined;
  for (const rrset of rrsets)
    if (counts(rrset) && rrset.name.length < (found?.name.length ?? Infinity)) found = rrset;
  return found;
}
