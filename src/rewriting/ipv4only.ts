/** The name by which a client learns the NAT64 prefix. A DNS64 resolver answers for it itself (RFC 8880 §7). */
import { Step } from '../cache/step.js';
import type { Statement } from '../denial/statement.js';
import { IPV4ONLY } from '../iterator/attempts.js';
import { specialSoa } from '../local/special-use.js';
import { RrType } from '../wire/codes.js';
import type { Question } from '../wire/message.js';
import { nameToWire } from '../wire/name-wire.js';
import { isWithin, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { makeRRset } from '../wire/rrset.js';
import { embed } from './nat64-prefix.js';

/** 192.0.0.170 and 192.0.0.171. */
export const IPV4ONLY_ADDRESSES: readonly Octets[] = ['\xc0\0\0\xaa', '\xc0\0\0\xab'];
const TTL = 3600;

/** Undefined unless the question is about that name. The reverse names of its IPv4 addresses are ordinary (§7.2). */
export function ipv4onlyStep(question: Question, prefix: Octets, now: number): Step | undefined {
  const { name, type } = question;
  // A validating client must be able to learn from the real parent that the zone is unsigned.
  if (!isWithin(name, IPV4ONLY) || (name === IPV4ONLY && type === RrType.DS)) return undefined;
  const translated = IPV4ONLY_ADDRESSES.map((address) => embed(prefix, address));
  const rdata = type === RrType.A ? IPV4ONLY_ADDRESSES : type === RrType.AAAA ? translated : [];
  return stepAt(IPV4ONLY, question, rdata, now);
}

/** Answers for the ip6.arpa name of one of its translated addresses (§7.2.1). */
export function pointerToIpv4only(question: Question, now: number): Step {
  return stepAt(question.name, question, question.type === RrType.PTR ? [nameToWire(IPV4ONLY)] : [], now);
}

/** From a zone whose apex has this RDATA of the type that is asked for, and which has no other name. */
function stepAt(zone: Name, { name, type }: Question, rdata: readonly Octets[], now: number): Step {
  const kind = name !== zone ? 'nxdomain' : rdata.length > 0 ? 'data' : 'nodata';
  const answer = kind === 'data' ? [makeRRset(name, type, TTL, rdata)] : [];
  const authority = kind === 'data' ? [] : [specialSoa(zone)];
  const statement: Statement = { kind, name, type, answer, authority, target: undefined, zone };
  return new Step(statement, 'insecure', 'local', now, now + TTL);
}
