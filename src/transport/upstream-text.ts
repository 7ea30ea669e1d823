import { isIP, isIPv6 } from 'node:net';
import { FormatError } from '../wire/octets.js';
import type { Upstream } from './transport.js';

const DEFAULT_PORT = { dns: 53, tls: 853, https: 443 };
const DEFAULT_PATH = '/dns-query';
const HOST_NAME = /^(?=.{1,253}$)([\w-]{1,63}\.)*(?!\d+$)[\w-]{1,63}$/;
const HOST_AND_PORT = [/^\[(.*)\](?:[:@#](.*))?$/, /^([^@#]*)[@#](\d+)$/, /^([^:]*):([^:]*)$/];
/** As in `/dns-query{?dns}`. A POST request expands the template without any (RFC 8484 §4.1). */
const TEMPLATE_VARIABLES = /\{[?&/]?(\w+,)*dns(,\w+)*\}/g;
const PLAIN_FORMS = '192.0.2.2, 192.0.2.2:5353, 2001:db8::1 or [2001:db8::1]:53';

/**
 * Reads `ADDRESS[:PORT]`, `tls://HOST[:PORT][#ADDRESS]` or `https://HOST[:PORT][/PATH][#ADDRESS]`, and the
 * spellings of other resolvers: `ADDRESS#PORT`, `ADDRESS@PORT`, and `ADDRESS#HOST` with or without a scheme.
 * Throws a FormatError that says what would be right.
 */
export function parseUpstream(text: string): Upstream {
  if (!/^[!-~]+$/.test(text)) {
    throw new FormatError(
      'an upstream is written in ASCII without spaces, such as 192.0.2.2 or tls://dns.example',
    );
  }
  const [, scheme, rest = ''] = /^(\w+):\/\/(.*)$/.exec(text) ?? [];
  if (scheme === undefined) return meansTls(text) ? parseEncrypted('tls', text) : parsePlain(text);
  const protocol = scheme.toLowerCase();
  if (protocol === 'tls' || protocol === 'https') return parseEncrypted(protocol, rest);
  if (protocol === 'udp' || protocol === 'dns') return parsePlain(rest);
  throw new FormatError(
    `${scheme}:// is not supported; write tls://, https://, or a bare IP address for plain DNS`,
  );
}

/** Unbound and systemd name the certificate after the address. Unbound's `@853` is never plain DNS. */
function meansTls(text: string): boolean {
  const [, server = '', name] = /^([^#]*)(?:#(.*))?$/.exec(text) ?? [];
  const isNamed = name === undefined ? server.endsWith(`@${DEFAULT_PORT.tls}`) : isHostName(name);
  return isNamed && isIP(splitPort(server, DEFAULT_PORT.tls).host) !== 0;
}

function isHostName(text: string): boolean {
  return HOST_NAME.test(text.replace(/\.$/, ''));
}

function parsePlain(text: string): Upstream {
  const { host, port } = splitPort(text.replace(/^localhost(?=[:@#]|$)/i, '127.0.0.1'), DEFAULT_PORT.dns);
  if (!isIP(host)) {
    throw new FormatError(
      `"${text}" is not an IP address; plain DNS needs one, such as ${PLAIN_FORMS}, and a name needs tls:// or https://`,
    );
  }
  return {
    label: port === DEFAULT_PORT.dns ? host : `${bracket(host)}:${port}`,
    protocol: 'dns',
    host,
    port,
  };
}

function parseEncrypted(protocol: 'tls' | 'https', text: string): Upstream {
  const url = text.replace(TEMPLATE_VARIABLES, '');
  const [, authority = '', target = '', fragment] = /^([^/?#]*(?:#\d+$)?)([^#]*)(?:#(.*))?$/.exec(url) ?? [];
  const { host: server, port } = splitPort(authority, DEFAULT_PORT[protocol]);
  const isNameLast = fragment !== undefined && isIP(server) !== 0 && isHostName(fragment);
  const [written, address] = isNameLast ? [fragment, server] : [server, fragment];
  const host = written.toLowerCase().replace(/\.$/, '');
  if (!isIP(host) && !HOST_NAME.test(host)) {
    throw new FormatError(
      `"${written}" is not a host name or an IP address; write ${protocol}://dns.example`,
    );
  }
  if (address !== undefined && !isIP(address)) {
    throw new FormatError(
      `"${address}" is not an IP address; write one name and one address, as in ${protocol}://dns.example#192.0.2.1`,
    );
  }
  if (protocol === 'tls' && target !== '' && target !== '/') {
    throw new FormatError(`tls:// takes no path; write tls://${authority}, or use https://`);
  }
  const path = protocol === 'tls' ? '' : target.startsWith('/') ? target : DEFAULT_PATH + target;
  const origin = `${protocol}://${bracket(host)}${port === DEFAULT_PORT[protocol] ? '' : `:${port}`}`;
  return {
    label: origin + path + (address ? `#${address}` : ''),
    protocol,
    host,
    port,
    ...(address && { address }),
    ...(path && { path }),
  };
}

function splitPort(text: string, usual: number): { host: string; port: number } {
  if (isIPv6(text)) return { host: text, port: usual };
  const [, host = text, port] = HOST_AND_PORT.map((form) => form.exec(text)).find(Boolean) ?? [];
  if (port === undefined) return { host, port: usual };
  if (!/^[1-9]\d*$/.test(port) || Number(port) > 0xffff) {
    throw new FormatError(`"${port}" is not a port; write a number from 1 to 65535`);
  }
  return { host, port: Number(port) };
}

function bracket(host: string): string {
  return isIPv6(host) ? `[${host}]` : host;
}
