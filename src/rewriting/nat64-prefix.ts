/** IPv4 addresses inside IPv6 addresses (RFC 6052 §2.2). */
import type { Octets } from '../wire/octets.js';

/** 64:ff9b::/96. */
export const WELL_KNOWN_PREFIX = '\0\x64\xff\x9b'.padEnd(12, '\0');
/** This byte is always zero, so an IPv4 address that would lie across it is split. */
const RESERVED_AT = 8;

export function embed(prefix: Octets, ipv4: Octets): Octets {
  const joined = prefix + ipv4;
  if (joined.length === 16) return joined;
  return `${joined.slice(0, RESERVED_AT)}\0${joined.slice(RESERVED_AT)}`.padEnd(16, '\0');
}

/** Undefined if the address is not under the prefix. Its suffix is ignored, as a translator ignores it. */
export function extract(prefix: Octets, ipv6: Octets): Octets | undefined {
  if (ipv6.length !== 16 || !ipv6.startsWith(prefix)) return undefined;
  const joined = prefix.length === 12 ? ipv6 : ipv6.slice(0, RESERVED_AT) + ipv6.slice(RESERVED_AT + 1);
  return joined.slice(prefix.length, prefix.length + 4);
}
