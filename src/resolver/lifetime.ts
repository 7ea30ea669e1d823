import { isDenial, ttlOf } from '../denial/statement.js';
import { readRrsig, secondsUntil } from '../dnssec/rrsig.js';
import type { Verdict } from '../dnssec/verdict.js';
import type { RRset } from '../wire/rrset.js';
import { MAX_DENIAL_TTL } from './policy.js';
import type { CacheSettings } from './settings.js';

/** For how many seconds a statement may be used. */
export function lifetimeOf(
  { statement, security, proof }: Verdict,
  cache: CacheSettings,
  wall: number,
): number {
  const own = ttlOf(statement);
  // A wildcard's answer rests on a range and would hide a name that was added since, so it has a denial's limit.
  const limit = isDenial(statement)
    ? Math.min(cache.maxNegativeTtl, MAX_DENIAL_TTL)
    : proof
      ? MAX_DENIAL_TTL
      : Infinity;
  const cap = Math.min(cache.maxTtl, limit);
  if (own >= cache.minTtl || proof) return Math.min(own, cap);
  // A minimum TTL stretches neither a proof nor a signature.
  const stretched =
    security === 'secure' ? Math.min(cache.minTtl, signedFor(statement.answer, wall)) : cache.minTtl;
  return Math.min(Math.max(own, stretched), cap);
}

/** Seconds until the first signature of these RRsets expires. */
export function signedFor(rrsets: readonly RRset[], wall: number): number {
  return Math.min(
    ...rrsets.flatMap(({ signatures }) =>
      signatures.map((rdata) => secondsUntil(readRrsig(rdata).expiration, wall)),
    ),
  );
}
