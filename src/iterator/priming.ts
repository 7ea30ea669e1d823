import { RrType } from '../wire/codes.js';
import type { Message, Question } from '../wire/message.js';
import { ROOT } from '../wire/name.js';
import { findRRset, makeRRset, type RRset } from '../wire/rrset.js';
import { referralTo, type Referral } from './classify.js';

/** RFC 8109 §3. */
export const PRIMING_QUESTION: Question = { name: ROOT, type: RrType.NS };
/** Seconds for which the hints stand in when the root servers give no usable list of themselves. */
const UNPRIMED_TTL = 60;

export function hintedRoot(hints: readonly RRset[]): Referral {
  const ns = findRRset(hints, ROOT, RrType.NS) ?? makeRRset(ROOT, RrType.NS, 0, []);
  return { ...referralTo(ns, hints, ROOT), ttl: UNPRIMED_TTL, glueTtl: Infinity };
}

/** The root's servers as a priming reply gives them, or as the hints do if it is of no use. */
export function primedRoot({ answer, additional }: Message, hinted: Referral): Referral {
  const ns = findRRset(answer, ROOT, RrType.NS);
  if (!ns) return hinted;
  const primed = referralTo(ns, additional, ROOT);
  // Nobody but the root could tell us the address of a root server that came without one.
  const servers = primed.servers.map((server) =>
    server.glue.length > 0 ? server : (hinted.servers.find(({ name }) => name === server.name) ?? server),
  );
  return servers.some(({ glue }) => glue.length > 0) ? { ...primed, servers } : hinted;
}
