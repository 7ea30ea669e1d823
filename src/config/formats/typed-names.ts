/** Names as they are typed or pasted into a command or the page. All of these throw a FormatError. */
import { isIP } from 'node:net';
import { parseAddress } from '../../wire/address.js';
import type { Name } from '../../wire/name.js';
import { reverseName } from '../../wire/reverse-name.js';
import { unmapped } from '../../wire/subnets.js';
import { parseHostName } from './host-name.js';
import { isSpeltOut, parseZoneName, parseZoneNames } from './zone-names.js';

/** The name of a service instance may hold any character (RFC 6763 §4.1.1). */
const SERVICE = /\._(?:tcp|udp)\./i;
const HOST_IN_URL = /^(?:\w+:\/\/)?(?:[^/@\\]+@)?(\[[^\]]+\]|[^/?#:@\\]+)(?::\d*)?(?:[/?#].*)?$/i;
/** The server writes a name with its final dot, and such a name may look like anything. */
const EXACT = /^[!-~]+\.$/;

/** The host of a URL, of `host:port` or of a mail address. Any other text stays as it is. */
export function hostIn(text: string): string {
  // A reverse name of RFC 2317 has a slash of its own.
  const isWhole = isIP(text) !== 0 || /\.arpa\.?$/i.test(text) || SERVICE.test(text);
  return (isWhole ? undefined : HOST_IN_URL.exec(text)?.[1])?.replace(/^\[(.*)\]$/, '$1') ?? text;
}

/** `isSubtree` if the text also stands for all below the name, as `*.example.org` and a subnet do. */
export function parseTypedName(text: string): { name: Name; isSubtree: boolean } {
  if (EXACT.test(text) || SERVICE.test(text)) return { name: parseHostName(text), isSubtree: false };
  const host = withoutUrl(text);
  const address = parseAddress(host);
  if (address !== undefined) return { name: reverseName(unmapped(address)), isSubtree: false };
  const zone = withoutStar(host);
  return { name: parseZoneName(zone), isSubtree: zone !== host || !isSpeltOut(host) };
}

export function parseTypedZone(text: string): Name {
  return parseZoneName(withoutUrl(text));
}

/** For a filter, in which a name stands for all below it anyway. */
export function parseTypedZones(text: string): Name[] {
  return parseZoneNames(withoutStar(withoutUrl(text)));
}

function withoutStar(text: string): string {
  return text.replace(/^\*(\.|$)/, '') || (text && '.');
}

function withoutUrl(text: string): string {
  // What starts like a subnet and is none must not become one of its addresses.
  return EXACT.test(text) || /^[\d.]+\/\d/.test(text) || !isSpeltOut(text) ? text : hostIn(text);
}
