import { isDenial } from '../denial/statement.js';
import { readRrsig, secondsUntil } from '../dnssec/rrsig.js';
import type { Verdict } from '../dnssec/verdict.js';
import { RrType } from '../wire/codes.js';
import { negativeTtl, type RRset } from '../wire/rrset.js';
import { MAX_DENIAL_TTL } from './policy.js';
import type { CacheSettings } from './settings.js';

/** For how many seconds a statement may be used. */
export function lifetimeOf(
  { statement, security, proof }: Verdict,
  cache: CacheSettings,
  wall: number,
): number {
  const { answer, authority } = statement;
  // RFC 2308 §5: a denial without an SOA has no TTL to go by.
  let own = answer.length + authority.length > 0 ? Infinity : 0;
  for (const { ttl } of answer) own = Math.min(own, ttl);
  for (const rrset of authority)
    own = Math.min(own, rrset.type === RrType.SOA ? negativeTtl(rrset) : rrset.ttl);
  const cap = isDenial(statement)
    ? Math.min(cache.maxNegativeTtl, cache.maxTtl, MAX_DENIAL_TTL)
    : cache.maxTtl;
  if (own >= cache.minTtl || proof) return Math.min(own, cap);
  // A minimum TTL stretches neither a proof nor a signature.
  const stretched = security === 'secure' ? Math.min(cache.minTtl, signedFor(answer, wall)) : cache.minTtl;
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
