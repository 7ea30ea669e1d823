/** A top-level domain whose records live long, so that what a resolver remembers of it matters. */
import { makeRig } from '../support/rig.js';

export const HOUR = 3600;
export const DAY = 86400;

export const OLD = '192.0.2.1';
export const NEW = '192.0.2.2';

export const soa = (ttl) => `@ ${ttl} SOA ns1 hostmaster 1 2h 1h 2w ${ttl}`;

/** The parent's side of a delegation to the server that the lab invents for the child. */
export const cut = (label, ttl) => `${label} ${ttl} NS ns1.${label}`;

/** A rig with `tld.` and the zones given. `tld` adds to that zone's spec. */
export function registry(tld, zones, options = {}, lab = {}) {
  const root = { origin: '.', text: `${cut('tld', 2 * DAY)}\n${cut('other', 2 * DAY)}` };
  return makeRig([root, { origin: 'tld.', ...tld }, { origin: 'other.' }, ...zones], options, lab);
}
