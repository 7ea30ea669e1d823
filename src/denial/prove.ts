/** The one prover: the validator calls it on the ranges of a reply, and the cache on those of a table. */
import { RrType } from '../wire/codes.js';
import { isBelow, isWithin, nextCloser, ROOT, type Name } from '../wire/name.js';
import { hasType } from '../wire/type-bitmap.js';
import type { Chain } from './chain.js';
import { readNsecCover } from './nsec.js';
import { proveClosestEncloser } from './nsec3.js';
import { unproven, type Absence, type Proof, type Unproven } from './proof.js';
import { isDelegation, showsData, speaksForDescendants, type Range } from './range.js';

/** Proves that the chain's zone has no record of this name and type, or says why it cannot. */
export function proveDenial<R extends Range>(chain: Chain<R>, name: Name, type: number): Proof<R> | Unproven {
  if (!isWithin(name, chain.zone)) return unproven('no-range');
  if (type === RrType.DS && name.length === chain.zone.length && name !== ROOT) return unproven('child-side');
  const key = chain.keyOf(name);
  if (key === undefined) return unproven('too-costly');
  const range = chain.find(key);
  if (range?.start === key) {
    if (hasType(range.types, RrType.NXNAME) && !showsData(range)) return { kind: 'nxname', match: range };
    const objection = objectionToNodata(range, type, name === ROOT);
    return objection ? unproven(objection) : { kind: 'nodata', match: range };
  }
  const absence = chain.parameters
    ? proveClosestEncloser(chain, name, key, range)
    : range
      ? readNsecCover(range, name)
      : unproven('no-range', key);
  return 'kind' in absence ? absence : denyWildcard(chain, absence, type);
}

/**
 * Proves that nothing closer than the wildcard at `closestEncloser` answers for the name
 * (RFC 4035 §5.3.4, RFC 5155 §8.8). That the wildcard exists is for its own signature to show.
 */
export function proveExpansion<R extends Range>(
  chain: Chain<R>,
  name: Name,
  closestEncloser: Name,
): Proof<R> | Unproven {
  if (!isWithin(closestEncloser, chain.zone) || !isBelow(name, closestEncloser))
    return unproven('wrong-encloser');
  const key = chain.keyOf(chain.parameters ? nextCloser(name, closestEncloser) : name);
  if (key === undefined) return unproven('too-costly');
  const nameCover = chain.find(key);
  if (!nameCover) return unproven('no-range', key);
  if (nameCover.start === key) return unproven('name-exists');
  if (!chain.parameters) {
    const absence = readNsecCover(nameCover, name);
    if ('kind' in absence) return absence.kind === 'unproven' ? absence : unproven('name-exists');
    if (absence.closestEncloser.length !== closestEncloser.length) return unproven('wrong-encloser');
  }
  const encloserMatch = undefined;
  return nameCover.optOut
    ? {
        kind: 'opt-out',
        closestEncloser,
        encloserMatch,
        nameCover,
        wildcardRange: undefined,
        wildcardDenied: false,
      }
    : { kind: 'expansion', closestEncloser, encloserMatch, nameCover };
}

/** Why the bitmap of a name does not show that the name lacks the type, if it does not. */
function objectionToNodata(match: Range, type: number, isRoot: boolean): Unproven['reason'] | undefined {
  const { types } = match;
  // RFC 6840 §4.3: without the CNAME check, an alias could be passed off as an empty answer.
  if (hasType(types, type) || hasType(types, RrType.CNAME)) return 'type-exists';
  if (type === RrType.ANY && showsData(match)) return 'type-exists';
  // RFC 4035 §5.4: a signed NSEC is itself proof of these two, whatever its bitmap says.
  if (!match.parameters && (type === RrType.NSEC || type === RrType.RRSIG)) return 'type-exists';
  // RFC 6840 §4.1, §4.4: at a zone cut the parent speaks for DS alone, and the child for all the rest.
  if (type === RrType.DS) return hasType(types, RrType.SOA) && !isRoot ? 'child-side' : undefined;
  return isDelegation(match) ? 'below-delegation' : undefined;
}

/** A name that does not exist still has an answer if the wildcard at its closest encloser has one. */
function denyWildcard<R extends Range>(
  chain: Chain<R>,
  absence: Absence<R>,
  type: number,
): Proof<R> | Unproven {
  const { closestEncloser, encloserMatch, nameCover } = absence;
  const key = chain.wildcardKeyOf(closestEncloser);
  if (key === undefined) return unproven('too-costly');
  const wildcardRange = chain.find(key);
  const matched = wildcardRange?.start === key;
  if (nameCover.optOut) {
    const wildcardDenied = wildcardRange !== undefined && !matched;
    return { kind: 'opt-out', closestEncloser, encloserMatch, nameCover, wildcardRange, wildcardDenied };
  }
  if (!wildcardRange) return unproven('wildcard-unknown', key);
  if (matched && objectionToNodata(wildcardRange, type, false)) return unproven('wildcard-exists');
  let exists = matched;
  if (!matched && !chain.parameters) {
    const wildcard = key as Name;
    if (isBelow(wildcard, wildcardRange.start as Name) && !speaksForDescendants(wildcardRange)) {
      return unproven('below-delegation');
    }
    // RFC 4592 §2.2.1: a wildcard that is an empty non-terminal still matches, with no data.
    exists = isBelow(wildcardRange.end as Name, wildcard);
  }
  return exists
    ? { kind: 'wildcard-nodata', closestEncloser, encloserMatch, nameCover, wildcardRange }
    : { kind: 'nxdomain', closestEncloser, encloserMatch, nameCover, wildcardCover: wildcardRange };
}
