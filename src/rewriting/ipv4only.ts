/** The name by which a client learns the NAT64 prefix. A DNS64 resolver answers for it itself (RFC 8880 §7). */
import { Step } from '../cache/step.js';
import type { Statement } from '../denial/statement.js';
import { specialSoa } from '../local/special-use.js';
import { RrType } from '../wire/codes.js';
import type { Question } from '../wire/message.js';
import { parseName } from '../wire/name-text.js';
import { nameToWire } from '../wire/name-wire.js';
import { isWithin, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { reverseName } from '../wire/reverse-name.js';
import { makeRRset } from '../wire/rrset.js';
import { embed } from './nat64-prefix.js';

const IPV4ONLY = parseName('ipv4only.arpa');
/** 192.0.0.170 and 192.0.0.171. */
export const IPV4ONLY_ADDRESSES: readonly Octets[] = ['\xc0\0\0\xaa', '\xc0\0\0\xab'];
const REVERSE_NAMES = IPV4ONLY_ADDRESSES.map(reverseName);
const TTL = 3600;

/** Undefined unless the question is about that name or the reverse names of its IPv4 addresses. */
export function ipv4onlyStep(question: Question, prefix: Octets, now: number): Step | undefined {
  const { name, type } = question;
  for (const zone of REVERSE_NAMES) if (isWithin(name, zone)) return pointerToIpv4only(question, zone, now);
  // A validating client must be able to learn from the real parent that the zone is unsigned.
  if (!isWithin(name, IPV4ONLY) || (name === IPV4ONLY && type === RrType.DS)) return undefined;
  const translated = IPV4ONLY_ADDRESSES.map((address) => embed(prefix, address));
  const rdata = type === RrType.A ? IPV4ONLY_ADDRESSES : type === RrType.AAAA ? translated : [];
  return stepAt(IPV4ONLY, question, rdata, now);
}

export function pointerToIpv4only(question: Question, owner: Name, now: number): Step {
  return stepAt(owner, question, question.type === RrType.PTR ? [nameToWire(IPV4ONLY)] : [], now);
}

/** From a zone whose apex has this RDATA of the type that is asked for, and which has no other name. */
function stepAt(zone: Name, { name, type }: Question, rdata: readonly Octets[], now: number): Step {
  const kind = name !== zone ? 'nxdomain' : rdata.length > 0 ? 'data' : 'nodata';
  const answer = kind === 'data' ? [makeRRset(name, type, TTL, rdata)] : [];
  const authority = kind === 'data' ? [] : [specialSoa(zone)];
  const statement: Statement = { kind, name, type, answer, authority, target: undefined, zone };
  return new Step(statement, 'insecure', 'local', now, now + TTL);
}
