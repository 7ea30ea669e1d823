/** Answers from cached ranges (RFC 8198). Whatever is in doubt is a miss, and is asked upstream. */
import { evidence, UNPROVEN_REASONS, type Proof, type Unproven } from '../denial/proof.js';
import { proveDenial, proveExpansion } from '../denial/prove.js';
import { isDelegation } from '../denial/range.js';
import type { Statement } from '../denial/statement.js';
import { RrType } from '../wire/codes.js';
import { parentOf, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { makeRRset, targetOf, type RRset } from '../wire/rrset.js';
import { hasType } from '../wire/type-bitmap.js';
import { expiryOf, type CachedChain, type CachedRange } from './cached-chain.js';
import { followsAlias } from './exact-cache.js';
import type { RangeTable } from './range-table.js';
import { Step } from './step.js';

export interface Switches {
  readonly nsec: boolean;
  readonly nsec3: boolean;
  readonly wildcard: boolean;
  readonly maxTtl: number;
}

export const MISS_REASONS = {
  ...UNPROVEN_REASONS,
  'no-table': 'no range of its zone is cached',
  'name-known': 'a range ends at the name, or it has cached data, so it exists',
  'switched-off': 'that kind of synthesis is switched off',
  'not-validated': 'no trust anchor applies to it, or a negative one does',
  'checking-disabled': 'the query sets CD, and its zone is not under a flood',
  'opt-out': 'the range has the opt-out flag, so an unsigned child zone may lie in it',
  'no-soa': "the zone's SOA has expired from the cache",
  'any-type': 'ranges do not answer for type ANY at a name that exists',
  'false-bitmap': "the apex's range lacks the SOA type, so its bitmap is not believed",
  fault: 'synthesis failed with an internal error',
} as const;

/** Why there is no synthesised answer, and if a range would change that, where it would lie. */
export class NoProof {
  constructor(
    readonly reason: keyof typeof MISS_REASONS,
    readonly chain?: CachedChain,
    readonly missing?: Octets,
  ) {}
}

type Draft = Statement & { authority: RRset[] };

const NONE: readonly RRset[] = [];
const SWITCHED_OFF = new NoProof('switched-off');

export function synthesise(
  table: RangeTable,
  name: Name,
  type: number,
  switches: Switches,
  now: number,
): Step | NoProof {
  table.begin(now, switches.maxTtl);
  let miss = SWITCHED_OFF;
  for (const chain of table.chains) {
    if (!(chain.parameters ? switches.nsec3 : switches.nsec)) continue;
    const expanded = switches.wildcard ? expand(table, chain, name, type) : undefined;
    if (expanded instanceof Step) return expanded;
    // The cached wildcard may be too far up to apply, so a range that it lacks does not stand in a denial's way.
    const denied = deny(table, chain, name, type, switches);
    if (denied instanceof Step || denied.missing === undefined) return denied;
    const result = expanded ?? denied;
    // Only a lack of knowledge sends us on to an older chain. If a newer one shows the name, it exists.
    if (result.missing === undefined) return result;
    if (miss === SWITCHED_OFF) miss = result;
  }
  return miss;
}

/** The cached proof that a child of the table's zone is unsigned, and when it expires. An opt-out range will do. */
export function proveUnsigned(
  table: RangeTable,
  child: Name,
  maxTtl: number,
  now: number,
): { proof: Proof; expires: number } | undefined {
  table.begin(now, maxTtl);
  const [chain] = table.chains;
  const proof = chain && proveDenial(chain, child, RrType.DS);
  if (proof?.kind !== 'opt-out' && !(proof?.kind === 'nodata' && isDelegation(proof.match))) return undefined;
  return {
    proof,
    expires: Math.min(...evidence(proof).map((range) => expiryOf(range, table.lookup.maxAge))),
  };
}

function deny(
  table: RangeTable,
  chain: CachedChain,
  name: Name,
  type: number,
  switches: Switches,
): Step | NoProof {
  const proof = proveDenial(chain, name, type);
  if (proof.kind === 'unproven') return missFor(proof, chain, name);
  if (proof.kind === 'opt-out' || (proof.kind === 'nxdomain' && proof.wildcardCover.optOut))
    return new NoProof('opt-out');
  if (proof.kind !== 'nxdomain') {
    if (type === RrType.ANY) return new NoProof('any-type');
    if (proof.kind === 'wildcard-nodata' && !switches.wildcard) return SWITCHED_OFF;
    const atApex = proof.kind === 'nodata' && name.length === table.zone.length;
    if (atApex && !hasType(proof.match.types, RrType.SOA)) return new NoProof('false-bitmap');
  }
  const { zone, soa, lookup } = table;
  if (!soa || expiryOf(soa, lookup.maxAge) <= lookup.now)
    return new NoProof('no-soa', chain, chain.keyOf(zone));
  const kind = proof.kind === 'nxdomain' ? 'nxdomain' : 'nodata';
  const authority = [soa.rrset];
  const statement: Draft = { kind, name, type, answer: NONE, authority, target: undefined, zone };
  return withProof(statement, proof, expiryOf(soa, lookup.maxAge), table);
}

/** Answers from a cached wildcard. Undefined if there is none that could answer. */
function expand(table: RangeTable, chain: CachedChain, name: Name, type: number): Step | NoProof | undefined {
  const wildcard = table.wildcards?.closest(parentOf(name));
  if (!wildcard || type === RrType.ANY || type === RrType.DS) return undefined;
  const { now, maxAge } = table.lookup;
  const wanted = followsAlias(type) ? RrType.CNAME : type;
  const source = wildcard.sources.find(({ rrset }) => rrset.type === type || rrset.type === wanted);
  if (!source || expiryOf(source, maxAge) <= now) return undefined;
  const proof = proveExpansion(chain, name, wildcard.encloser);
  if (proof.kind === 'unproven' && proof.reason === 'no-range') return missFor(proof, chain, name);
  if (proof.kind !== 'expansion') return undefined;

  // Storing the wildcard dropped the ranges against it, so one that is there now is newer.
  const key = chain.wildcardKeyOf(wildcard.encloser);
  if (key === undefined) return undefined;
  const { rrset } = source;
  const own = chain.find(key);
  if (own && (own.start !== key || !hasType(own.types, rrset.type))) return undefined;

  const target = rrset.type === type ? undefined : targetOf(rrset);
  const answer = [makeRRset(name, rrset.type, rrset.ttl, rrset.rdata, rrset.signatures)];
  const kind = target ? 'alias' : 'data';
  const statement: Draft = { kind, name, type, answer, authority: [], target, zone: table.zone };
  const step = withProof(statement, proof, expiryOf(source, maxAge), table);
  step.wildcard = rrset;
  return step;
}

/** Adds the proof's records to the statement. The step expires with the first of its parts. */
function withProof(statement: Draft, proof: Proof<CachedRange>, limit: number, { lookup }: RangeTable): Step {
  let expires = limit;
  for (const range of evidence(proof)) {
    statement.authority.push(range.rrset);
    expires = Math.min(expires, expiryOf(range, lookup.maxAge));
  }
  const step = new Step(statement, 'secure', 'synthesis', lookup.now, expires);
  step.proof = proof;
  return step;
}

function missFor({ reason, missing }: Unproven, chain: CachedChain, name: Name): NoProof {
  const exists = missing !== undefined && chain.endsAt(missing) && missing === chain.keyOf(name);
  return exists ? new NoProof('name-known') : new NoProof(reason, chain, missing);
}
