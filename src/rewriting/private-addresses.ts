import type { Octets } from '../wire/octets.js';
import { Subnets } from '../wire/subnets.js';

/** These mean the client's own machine or link. A connection to 0.0.0.0 or :: reaches loopback. */
const ON_LINK = ['0.0.0.0/8', '127.0.0.0/8', '169.254.0.0/16', '::/127', 'fe80::/10'];
/** RFC 1918, 6598 and 4193, and the site-local addresses that came before (RFC 3879). */
const ON_SITE = ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '100.64.0.0/10', 'fc00::/7', 'fec0::/10'];

const onLink = subnetsOf(ON_LINK);
const onLinkOrSite = subnetsOf([...ON_LINK, ...ON_SITE]);

export function isOnLink(address: Octets): boolean {
  return onLink.has(address);
}

export function isPrivate(address: Octets): boolean {
  return onLinkOrSite.has(address);
}

function subnetsOf(texts: readonly string[]): Subnets {
  const parts = texts.map((text) => text.split('/'));
  return new Subnets(parts.map(([address = '', prefix]) => ({ address, prefix: Number(prefix) })));
}
