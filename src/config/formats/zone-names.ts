import { parseAddress } from '../../wire/address.js';
import { formatName } from '../../wire/name-text.js';
import { isWildcard, parentOf, type Name } from '../../wire/name.js';
import { FormatError } from '../../wire/octets.js';
import { reverseZones } from '../../wire/reverse-name.js';
import { parseHostName } from './host-name.js';
import { Place } from './place.js';
import { parseSubnet } from './values.js';

/** A name of RFC 2317 has a slash too, but ends in letters. */
const LIKE_A_SUBNET = /^(?:[\d.]+|[\da-f]*:[\da-f:.]*)\/[\d.]+$|^\d+\.[\d.]*\*[.*]*$/i;
/** `~corp.example` (systemd), `.corp.example`, `/corp.example/` (dnsmasq) and `[/corp.example/]` (AdGuard). */
const DECORATED = /^~(.+)$|^\.([^.].*)$|^\[?\/([^/]+)\/\]?$/;

/** The zone that a name stands for, or the reverse zones of a subnet or an address. */
export function parseZoneNames(text: string | undefined, place = Place.top()): Name[] {
  if (text === undefined) throw new FormatError('is missing; give the zone\'s name, or "." for every name');
  const subnet = subnetIn(text);
  if (subnet) {
    if (subnet.prefix === 32 && /^[\d.]+\.0$/.test(text))
      place.warn(`is the reverse name of one address; for a subnet write "${text}/24"`);
    return reverseZones(parseAddress(subnet.address) ?? '', subnet.prefix);
  }
  const bare = text.replace(DECORATED, '$1$2$3');
  const name = parseHostName(bare);
  if (isWildcard(name)) {
    throw new FormatError(
      `a zone includes everything below it, so write "${formatName(parentOf(name))}" without the *`,
    );
  }
  if (text.includes(','))
    throw new FormatError(`${JSON.stringify(text)} has a comma; give each name by itself`);
  const odd = /[!-,/:-@[-^`{-~]/.exec(bare.replace(/\\./g, '').replace(/\/(?=.*\.arpa\.?$)/i, ''))?.[0];
  if (odd) place.warn(`is taken as a domain name with "${odd}" in it, which is unlikely to be asked for`);
  return [name];
}

/** The same, where only one zone will do. */
export function parseZoneName(text: string): Name {
  const [name, ...others] = parseZoneNames(text);
  if (name !== undefined && others.length === 0) return name;
  throw new FormatError(`"${text}" is ${others.length + 1} reverse zones; give each by itself`);
}

/** What a `[[zone]]` is named. Nothing if the name has a fault, which `zoneSettings` reports. */
export function zonesNamed(text: string | undefined): Name[] {
  return Place.top().attempt(() => parseZoneNames(text)) ?? [];
}

/** Whether the text is the name itself, and no other way to say it. */
export function isSpeltOut(text: string): boolean {
  return !DECORATED.test(text) && !subnetIn(text);
}

function subnetIn(text: string): ReturnType<typeof parseSubnet> | undefined {
  const bare = text.replace(/^~/, '');
  const mayBeOne = LIKE_A_SUBNET.test(bare) || parseAddress(bare) !== undefined;
  return mayBeOne ? Place.top().attempt(() => parseSubnet(bare)) : undefined;
}
