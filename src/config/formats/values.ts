import { isIP, isIPv6 } from 'node:net';
import type { ListenAddress, Subnet } from '../../server/listener.js';
import { formatAddress, parseAddress } from '../../wire/address.js';
import { FormatError } from '../../wire/octets.js';
import type { Place } from './place.js';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

const DEFAULT_PORTS = { dns: 53, tls: 853, https: 443, http: 80 };
const MIN_CACHE_SIZE = 64 * 1024;
const URL_START = /^(https?|axfr):\/\//i;
/** Digits with dots or colons, perhaps in brackets and with a port: meant as an address, right or wrong. */
export const LIKE_A_SERVER =
  /^((\d+(\.\d+){3}|localhost)(:.*|[@#]\d+)?|\[.*|[\da-f]*:[\da-f]*:[\da-f:.]*(%\w+)?([@#]\d+)?)$/i;

export function parseListenAddress(text: string): ListenAddress {
  const [, scheme = 'dns', rest = ''] = /^(?:(tls|https?):\/\/|(?:dns|udp):\/\/)?([^]*)$/i.exec(text) ?? [];
  const protocol = scheme.toLowerCase() as ListenAddress['protocol'];
  const authority = protocol.startsWith('http') ? rest.replace(/\/(dns-query)?$/, '') : rest;
  const endpoint = parseEndpoint(authority, DEFAULT_PORTS[protocol]);
  if (endpoint) return { protocol, ...endpoint };
  throw new FormatError(
    `${JSON.stringify(text)} is not an IP address with a port up to 65535; write "127.0.0.1:53" or "[::1]:53", ` +
      'after tls://, https:// or http:// for those protocols',
  );
}

export function parseMetricsAddress(value: string | number): Endpoint {
  const endpoint = parseEndpoint(
    String(value)
      .replace(/^http:\/\/|\/(metrics)?$/gi, '')
      .replace(/^(?:localhost:)?(\d+)$/i, '127.0.0.1:$1')
      .replace(/^\*?(?=:\d+$)/, '0.0.0.0'),
  );
  if (endpoint) return endpoint;
  throw new FormatError(
    `must be a port up to 65535, or an address such as "127.0.0.1:9153", not ${JSON.stringify(value)}`,
  );
}

/** dnsmasq puts `#` before a port, and Unbound `@`. */
function parseEndpoint(text: string, defaultPort?: number): Endpoint | undefined {
  const parts = isIP(text)
    ? [text, text]
    : /^(?:\[(.+)\]|([\d.]+|[^@#]+(?=[@#])))(?:[:@#](\d+))?$/.exec(text);
  const host = parts?.[1] ?? parts?.[2] ?? '';
  const port = Number(parts?.[3] ?? defaultPort);
  const address = parseAddress(host);
  if (address === undefined || !(port <= 0xffff)) return undefined;
  return { host: formatAddress(address) + (/%.*/.exec(host)?.[0] ?? ''), port };
}

/** Spells out `localhost` in a list of subnets. */
export function subnetsCalled(text: string): string[] {
  return /^localhost$/i.test(text) ? ['127.0.0.0/8', '::1/128'] : [text];
}

export function parseSubnet(text: string): Subnet {
  const [, host = '', length] =
    /^([^/%]+)(?:\/(\d+))?$/.exec(asCidr(text.replace(/^\[(.*:.*)\]/, '$1'))) ?? [];
  const address = parseAddress(host);
  if (address === undefined) {
    throw new FormatError(
      `${JSON.stringify(text)} is not an address or a subnet such as "192.168.0.0/16" or "fd00::/8"`,
    );
  }
  const bits = 8 * address.length;
  const prefix = Number(length ?? bits);
  if (prefix > bits) throw new FormatError(`the prefix length of "${text}" must be from 0 to ${bits}`);
  return { address: formatAddress(address), prefix };
}

/** The same, with a warning if a network's address has lost its prefix length. */
export function parseClients(text: string, place: Place): Subnet {
  const subnet = parseSubnet(text);
  if (/^[\d.]+\.0$|::$/.test(text)) {
    const usual = /^[0.:]+$/.test(text) ? 0 : isIPv6(text) ? 64 : 24;
    place.warn(`is one address; for a subnet write "${text}/${usual}", or another length`);
  }
  return subnet;
}

/** Several URLs or servers in one string, as other lists may be written. A path may hold a space, and is not split. */
export function sourcesIn(text: string, place: Place): string[] {
  const words = text
    .split(/\s+/)
    .map((word, at, all) => (at + 1 < all.length ? word.replace(/,$/, '') : word));
  const sources = words.filter(Boolean);
  if (sources.every((word) => URL_START.test(word) || LIKE_A_SERVER.test(word))) return sources;
  if (/^https:\/\//i.test(text))
    place.warn('has a space, and is taken as one URL; give each source by itself');
  return [text];
}

/** Rewrites `192.168.1.0/255.255.255.0`, `192.168.1.*` and `192.168.1/24`. */
function asCidr(text: string): string {
  const [, start, stars, mask = ''] = /^(\d+(?:\.\d+){0,3})(?:((?:\.\*){1,3})|\/([\d.]+))$/.exec(text) ?? [];
  if (start === undefined) return text;
  const octets = start.split('.');
  const address = [...octets, 0, 0, 0].slice(0, 4).join('.');
  if (stars) return octets.length + stars.length / 2 <= 4 ? `${address}/${8 * octets.length}` : text;
  if (!isIP(mask)) return Number(mask) <= 8 * octets.length ? `${address}/${mask}` : text;
  const bits = mask.split('.').map((octet) => Number(octet).toString(2).padStart(8, '0'));
  const ones = /^(1+)0*$/.exec(bits.join(''))?.[1];
  return ones && octets.length === 4 ? `${address}/${ones.length}` : text;
}

/** `MB` is a power of 1000; `MiB`, `Mi` and a bare `M` are powers of 1024. */
export function parseCacheSize(value: string | number): number {
  const [, count, prefix = '', suffix = ''] =
    /^(\d+(?:\.\d+)?)\s*(?:([kmgt])(i?b?)|b)?$/.exec(String(value).toLowerCase()) ?? [];
  const bytes = Math.floor(
    Number(count) * (suffix === 'b' ? 1000 : 1024) ** ['', 'k', 'm', 'g', 't'].indexOf(prefix),
  );
  if (Number.isSafeInteger(bytes) && bytes >= MIN_CACHE_SIZE) return bytes;
  throw new FormatError(
    `must be a size of 64KiB or more, such as "128MiB" or "2GiB", not ${JSON.stringify(value)}`,
  );
}

/** The message never quotes the URL, which may hold a password. */
export function parseRedisUrl(written: string): string {
  const text = written.replace(/^([\w.-]+|\[[\da-f:]+\]):\d+$/i, 'redis://$&');
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const escapesAreValid = !/%(?![\da-f]{2})/i.test(text);
  if (
    url &&
    /^rediss?:$/.test(url.protocol) &&
    url.hostname &&
    /^\/?\d*$/.test(url.pathname) &&
    !url.hash &&
    escapesAreValid
  ) {
    return url.href;
  }
  throw new FormatError(
    'must be a URL such as "redis://127.0.0.1:6379" (rediss: for TLS), with any / ? # or % in the password percent-encoded',
  );
}
