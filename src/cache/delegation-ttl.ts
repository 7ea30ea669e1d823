import { ROOT, type Name } from '../wire/name.js';

/**
 * A parent's word that a zone is delegated to certain servers. What those servers said is used only while it
 * holds, so a domain ends with its parent's TTL. A referral to the same servers renews it, with all that rests on it.
 */
export interface DelegationTtl {
  readonly zone: Name;
  expires: number;
}

/** Never ends. It is for data from the root, a routed zone or a mirror, which depends on no delegation. */
export const NO_DELEGATION_TTL: Readonly<DelegationTtl> = { zone: ROOT, expires: Infinity };
