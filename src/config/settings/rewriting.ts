import { parseAddress } from '../../wire/address.js';
import { ROOT, type Name } from '../../wire/name.js';
import { FormatError, type Octets } from '../../wire/octets.js';
import type { Place } from '../formats/place.js';
import type { Tables } from './schema.js';
import { zonesNamed } from '../formats/zone-names.js';

export interface RewritingSettings {
  /** The bytes of the NAT64 prefix: 4, 5, 6, 7, 8 or 12 of them (RFC 6052 §2.2). */
  readonly dns64: Octets | undefined;
  /** What is configured for the root and for zones below it. Empty if private addresses are denied nowhere. */
  readonly privateAddresses: readonly { readonly zone: Name; readonly areDenied: boolean }[];
}

export function rewritingSettings({ resolver, zone: zones }: Tables, top: Place): RewritingSettings {
  const { dns64 } = resolver;
  const rules = [{ zone: ROOT, areDenied: resolver['private-addresses'] === 'deny' }];
  for (const { name, 'private-addresses': own } of zones) {
    if (own) for (const zone of zonesNamed(name)) rules.push({ zone, areDenied: own === 'deny' });
  }
  return {
    dns64: dns64 && top.at('resolver', 'dns64').attempt(() => parseNat64Prefix(dns64)),
    privateAddresses: rules.some(({ areDenied }) => areDenied) ? rules : [],
  };
}

/** RFC 6052 §2.2. */
function parseNat64Prefix(text: string): Octets {
  const [, host = '', length] = /^([^/%]+)\/(32|40|48|56|64|96)$/.exec(text) ?? [];
  const address = parseAddress(host);
  if (address?.length !== 16) {
    throw new FormatError(
      `${JSON.stringify(text)} is not an IPv6 prefix of 32, 40, 48, 56, 64 or 96 bits, such as "64:ff9b::/96"`,
    );
  }
  const prefix = address.slice(0, Number(length) / 8);
  if (address !== prefix.padEnd(16, '\0')) throw new FormatError(`"${text}" has bits set beyond its length`);
  if (address[8] !== '\0') throw new FormatError(`bits 64 to 71 of "${text}" must be zero`);
  return prefix;
}
