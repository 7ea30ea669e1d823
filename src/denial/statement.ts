import { RrType } from '../wire/codes.js';
import type { Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';
import { negativeTtl, type RRset } from '../wire/rrset.js';
import type { Range } from './range.js';

/** What one zone says about one name and type: one step of an alias chain. */
export interface Statement {
  /** `nxname` is the NXDOMAIN of compact denial (RFC 9824); `yxdomain` a DNAME whose result is too long. */
  readonly kind: 'data' | 'alias' | 'nodata' | 'nxdomain' | 'nxname' | 'yxdomain';
  readonly name: Name;
  readonly type: number;
  /** The data, the CNAME, or the DNAME and then the CNAME made from it. */
  readonly answer: readonly RRset[];
  /** The SOA of a denial first, and NSEC or NSEC3 records. */
  readonly authority: readonly RRset[];
  /** Where an alias leads. */
  readonly target: Name | undefined;
  /** The closest zone known to hold the name: its signer, or else the zone that was asked. */
  readonly zone: Name;
}

/** A statement that is no alias. */
export function makeStatement(
  kind: Statement['kind'],
  { name, type }: Question,
  zone: Name,
  answer: readonly RRset[],
  authority: readonly RRset[],
): Statement {
  return { kind, name, type, answer, authority, target: undefined, zone };
}

export function isDenial({ kind }: Statement): boolean {
  return kind === 'nodata' || kind === 'nxdomain' || kind === 'nxname';
}

/** The least TTL of its records. A denial without an SOA has none to go by (RFC 2308 §5). */
export function ttlOf({ answer, authority }: Statement): number {
  let ttl = answer.length + authority.length > 0 ? Infinity : 0;
  for (const rrset of answer) ttl = Math.min(ttl, rrset.ttl);
  for (const rrset of authority)
    ttl = Math.min(ttl, rrset.type === RrType.SOA ? negativeTtl(rrset) : rrset.ttl);
  return ttl;
}

/** What one reply showed of a zone. Each TTL is already cut to its signature's original TTL and expiry. */
export interface ZoneFacts {
  readonly zone: Name;
  readonly soa: RRset | undefined;
  readonly ranges: readonly Range[];
  /** RRsets that exist, under their own names: a wildcard's is `*`, not the name that was asked. */
  readonly rrsets: readonly RRset[];
}

declare const validated: unique symbol;

/** Only the validator makes a value of this type, and a range table takes no other. */
export type Secure<T> = T & { readonly [validated]: true };
