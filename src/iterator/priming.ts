import { RrType } from '../wire/codes.js';
import type { Message, Question } from '../wire/message.js';
import { ROOT } from '../wire/name.js';
import { findRRset, type RRset } from '../wire/rrset.js';
import { serversOf, type Referral } from './classify.js';

/** RFC 8109 §3. */
export const PRIMING_QUESTION: Question = { name: ROOT, type: RrType.NS };
/** How long the hints stand in when the root servers give no usable list of themselves. */
const UNPRIMED_TTL = 60;

export function hintedRoot(hints: readonly RRset[]): Referral {
  const ns = findRRset(hints, ROOT, RrType.NS);
  return {
    kind: 'referral',
    zone: ROOT,
    servers: ns ? serversOf(ns, hints) : [],
    ttl: UNPRIMED_TTL,
    ds: undefined,
  };
}

/** The root's servers as a priming reply gives them, or as the hints do if it is of no use. */
export function primedRoot({ answer, additional }: Message, hinted: Referral): Referral {
  const ns = findRRset(answer, ROOT, RrType.NS);
  // Nobody but the root could tell us the address of a root server that came without one.
  const servers = (ns ? serversOf(ns, additional) : []).map((server) =>
    server.glue.length > 0 ? server : (hinted.servers.find(({ name }) => name === server.name) ?? server),
  );
  return ns && servers.some(({ glue }) => glue.length > 0) ? { ...hinted, servers, ttl: ns.ttl } : hinted;
}
