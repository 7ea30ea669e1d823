import { LRUCache } from 'lru-cache';
import type { Range } from '../denial/range.js';
import type { Clock } from '../system/clock.js';
import { formatType } from '../wire/codes.js';
import { Ede, type ExtendedError } from '../wire/extended-error.js';
import { formatName } from '../wire/name-text.js';
import { ancestorWith, isWithin, labelCount, wildcardOf, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { makeRRset, sizeOfRRset, type RRset } from '../wire/rrset.js';
import type { Dnskey } from './dnskey.js';
import { readRrsig, secondsUntil, signatureOf, signedData, type Rrsig } from './rrsig.js';
import { Bogus, type Work } from './work.js';

export const MAX_RRSIGS_PER_RRSET = 8;
export const MAX_KEYS_PER_TAG = 2;
const REMEMBERED_BYTES = 2 ** 20;

export interface ZoneKeys {
  readonly zone: Name;
  readonly keys: readonly Dnskey[];
}

export interface Verified {
  /** The RRset, with its TTL cut to the signature's original TTL and expiry (RFC 4035 §5.3.3). */
  readonly rrset: RRset;
  /** The name that was signed: the RRset's own, or the wildcard that it was expanded from. */
  readonly owner: Name;
  readonly rrsig: Rrsig;
  readonly key: Dnskey;
  /** The range of an NSEC or NSEC3 RRset, once it has been read. */
  range: Range | undefined;
}

/** Checks RRsets against a zone's keys (RFC 4035 §5.3). */
export class Verifier {
  /** Every denial of a zone repeats its SOA and a range or two. They are verified, read and stored once. */
  private readonly remembered = new LRUCache<Octets, Verified>({
    maxSize: REMEMBERED_BYTES,
    sizeCalculation: ({ rrset }) => sizeOfRRset(rrset),
  });

  constructor(private readonly clock: Clock) {}

  /** One valid signature is enough (RFC 6840 §5.4, §5.11). Throws Bogus if there is none. */
  verify(rrset: RRset, { zone, keys }: ZoneKeys, work: Work): Verified {
    const wall = this.clock.wall();
    const known = this.recall(rrset, keys, wall);
    if (known?.rrsig.signer === zone) return known;
    let fault: ExtendedError | undefined;
    let tried = 0;
    for (const rdata of rrset.signatures) {
      const rrsig = readRrsig(rdata);
      if (rrsig.signer !== zone) continue;
      const { keyTag, algorithm } = rrsig;
      const candidates = keys.filter((key) => key.tag === keyTag && key.algorithm === algorithm);
      if (candidates.length === 0) {
        fault ??= { code: Ede.DnskeyMissing, text: `is signed by key ${keyTag}, which is not a trusted key` };
        continue;
      }
      if (++tried > MAX_RRSIGS_PER_RRSET) break;
      const owner = signedOwner(rrset.name, rrsig);
      const untimely = timeFault(rrsig, wall);
      if (owner === undefined || untimely) {
        fault = untimely ?? { code: Ede.DnssecBogus, text: 'has a signature that does not fit its name' };
        continue;
      }
      const key = signingKey(rrset, owner, rrsig, candidates, work);
      if (key) {
        const verified = {
          rrset: withTtl(rrset, trustedTtl(rrset, rrsig, wall)),
          owner,
          rrsig,
          key,
          range: undefined,
        };
        this.remembered.set(rrset.signatures[0] ?? '', verified);
        return verified;
      }
      fault = { code: Ede.DnssecBogus, text: `has a wrong signature by key ${keyTag}` };
    }
    const { code, text } = fault ?? { code: Ede.RrsigsMissing, text: 'is not signed' };
    throw new Bogus(
      code,
      `zone ${formatName(zone)}: ${formatName(rrset.name)} ${formatType(rrset.type)} ${text}`,
    );
  }

  private recall(rrset: RRset, keys: readonly Dnskey[], wall: number): Verified | undefined {
    const known = this.remembered.get(rrset.signatures[0] ?? '');
    if (
      !known ||
      !keys.includes(known.key) ||
      !sameRecords(known.rrset, rrset) ||
      timeFault(known.rrsig, wall)
    )
      return undefined;
    const ttl = trustedTtl(rrset, known.rrsig, wall);
    return ttl === known.rrset.ttl ? known : { ...known, rrset: withTtl(rrset, ttl), range: undefined };
  }
}

function signingKey(
  rrset: RRset,
  owner: Name,
  rrsig: Rrsig,
  keys: readonly Dnskey[],
  work: Work,
): Dnskey | undefined {
  const data = signedData(rrsig, owner, rrset);
  for (const key of keys.slice(0, MAX_KEYS_PER_TAG)) {
    work.beforeSignatureCheck();
    if (key.verifies(data, signatureOf(rrsig))) return key;
    work.afterSignatureFailure();
  }
  return undefined;
}

function trustedTtl({ ttl }: RRset, { originalTtl, expiration }: Rrsig, wall: number): number {
  return Math.min(ttl, originalTtl, secondsUntil(expiration, wall));
}

function withTtl(rrset: RRset, ttl: number): RRset {
  return ttl === rrset.ttl ? rrset : makeRRset(rrset.name, rrset.type, ttl, rrset.rdata, rrset.signatures);
}

function sameRecords(a: RRset, b: RRset): boolean {
  return (
    a.name === b.name &&
    a.type === b.type &&
    sameList(a.rdata, b.rdata) &&
    sameList(a.signatures, b.signatures)
  );
}

function sameList(a: readonly Octets[], b: readonly Octets[]): boolean {
  return a.length === b.length && a.every((data, at) => data === b[at]);
}

/** The name that the signature was made over (RFC 4035 §5.3.2); undefined if its Labels field cannot be right. */
function signedOwner(name: Name, { labels, signer }: Rrsig): Name | undefined {
  const count = labelCount(name);
  // With fewer labels than the signer has, a zone could sign a wildcard in its parent.
  if (!isWithin(name, signer) || labels > count || labels < labelCount(signer)) return undefined;
  return labels === count ? name : wildcardOf(ancestorWith(name, labels));
}

function timeFault({ inception, expiration }: Rrsig, wall: number): ExtendedError | undefined {
  const expired = secondsUntil(expiration, wall) < 0;
  if (!expired && secondsUntil(inception, wall) <= 0) return undefined;
  const date = (at: number): string => new Date(at * 1000).toISOString().replace(/\.\d+/, '');
  const when = date(Math.floor(wall) + secondsUntil(expired ? expiration : inception, wall));
  const text = `has a signature that ${expired ? 'expired at' : 'is not valid until'} ${when}, and our clock says ${date(wall)}`;
  return { code: expired ? Ede.SignatureExpired : Ede.SignatureNotYetValid, text };
}
