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
const REVERSE = /\.(?:in-addr|ip6)\.arpa\.?$/i;
const URL_START = /^(?:[a-z][a-z\d+.-]*:\/\/|https?:)/i;
/** A port, a path or a user follows or comes before the host. After a backslash, these are part of a label. */
const HOST_AND_MORE = /^[^\\/?#]*[/?#]|^[^\\]*[:@][^\\]*$/;
/** Mail and chat put these around a URL, and a copy often takes them along. */
const WRAPPED = /^(?:"(\S+)"|'(\S+)'|`(\S+)`|<(\S+)>|“(\S+)”|‘(\S+)’)$/;
/** The server writes a name with its final dot, and such a name may look like anything. */
const EXACT = /^[!-~]+\.$/;

/**
 * The host of a URL, of `host:port` or of a mail address. Any other text only loses its quotes. The host is the one
 * that a browser would visit, so that a crafted URL cannot turn a command against another domain.
 */
export function hostIn(typed: string): string {
  const text = unwrapped(typed);
  if (URL_START.test(text)) {
    // Only for the web's own schemes does the URL standard read a host as a domain name.
    return hostOf(`http://${hostOf(text)}`).replace(/^\[(.*)\]$/, '$1') || text;
  }
  // A reverse name of RFC 2317 has a slash of its own.
  const isWhole = isIP(text) !== 0 || REVERSE.test(text) || SERVICE.test(text) || !HOST_AND_MORE.test(text);
  return isWhole || !URL.canParse(`http://${text}`) ? text : hostIn(`http://${text}`);
}

/** `isSubtree` if the text also stands for all below the name, as `*.example.org` and a subnet do. */
export function parseTypedName(typed: string): { name: Name; isSubtree: boolean } {
  const text = unwrapped(typed);
  if (!isUrl(typed) && (EXACT.test(text) || SERVICE.test(text)))
    return { name: parseHostName(text), isSubtree: false };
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

function withoutUrl(typed: string): string {
  const text = unwrapped(typed);
  if (isUrl(typed)) return hostIn(text);
  // What starts like a subnet and is none must not become one of its addresses.
  return EXACT.test(text) || /^[\d.]+\/\d/.test(text) || !isSpeltOut(text) ? text : hostIn(text);
}

/** A name from the network may be made to look like a URL, and must not stand for the host in it. */
function isUrl(typed: string): boolean {
  return !EXACT.test(typed) && URL_START.test(unwrapped(typed));
}

function unwrapped(text: string): string {
  let bare = text;
  // Two layers are enough for "<https://example.org/>".
  for (let layer = 0; layer < 2; layer++) bare = bare.replace(WRAPPED, '$1$2$3$4$5$6');
  return bare;
}

function hostOf(url: string): string {
  return URL.canParse(url) ? new URL(url).hostname : '';
}
