import { randomBytes } from 'node:crypto';
import { isIPv6 } from 'node:net';
import { getEnvironmentData, setEnvironmentData } from 'node:worker_threads';
import type { ListenAddress, ListenerSettings } from '../../server/listener.js';
import { isWildcardHost, ownAddresses } from '../../server/own-addresses.js';
import type { ResponderSettings } from '../../server/responder.js';
import { parseAddress } from '../../wire/address.js';
import { FormatError, toOctets } from '../../wire/octets.js';
import { Subnets, type Subnet } from '../../wire/subnets.js';
import type { Place } from '../formats/place.js';
import { readCredentials } from './pem.js';
import { schema, type Tables } from './schema.js';
import { parseClients, parseListenAddress, type Endpoint } from '../formats/values.js';

/** One string of a TXT record. */
const MAX_ID_BYTES = 255;
/** Only the main process reads the configuration, so all workers get this one, and a reload keeps it. */
const OWN_COOKIE_SECRET =
  (getEnvironmentData('lacuna-cookie') as string | undefined) ?? randomBytes(16).toString('hex');
// A configuration with hosts files is read on a thread, which would otherwise make a secret of its own.
setEnvironmentData('lacuna-cookie', OWN_COOKIE_SECRET);

export function listenerSettings(
  { server, tls, blocking }: Tables,
  top: Place,
  flags: readonly string[],
): ListenerSettings {
  const defaults = schema.shape.server.parse(undefined);
  const [texts, place] =
    flags.length > 0 ? [flags, top.atFlag('--listen')] : [server.listen, top.at('server', 'listen')];
  if (texts.length === 0) place.error('is empty; give an address, or leave the key out');

  const listen: ListenAddress[] = [];
  place.each(texts, (text) => {
    for (const address of addressesOf(text)) {
      const { protocol, host, port } = address;
      if (port !== 0 && listen.some((other) => other.host === host && other.port === port)) {
        throw new FormatError(`port ${port} of ${host} is given twice; each listener needs its own`);
      }
      listen.push(address);
      if ((protocol === 'tls' || protocol === 'https') && tls.cert === undefined && tls.key === undefined) {
        throw new FormatError(`"${text}" needs a certificate; set cert and key in [tls]`);
      }
    }
  });

  const settings = {
    listen,
    listenIsDefault: flags.length === 0 && texts.join() === defaults.listen.join(),
    allow: top.at('server', 'allow').each(server.allow, parseClients),
    proxies: top.at('server', 'proxies').each(server.proxies, parseClients),
    credentials: readCredentials(tls, top.at('tls')),
    maxConnections: server['max-connections'],
    // Any list may hold rules for single clients, and what it holds changes with each update.
    answersDifferByClient: blocking.lists.length + blocking['allow-lists'].length > 0,
    batchUdp: server['batch-udp'],
    responder: responderSettings(server, top.at('server')),
  };
  if (server.allow.length === 0) top.at('server', 'allow').warn('is empty, so every query is refused');
  warnOfReach(settings, top.at('server'));
  return settings;
}

/** `localhost:53` and a bare port stand for both loopback addresses, and `:53` and `*:53` for every address. */
function addressesOf(text: string): ListenAddress[] {
  const spelt = text.replace(/^\d+$/, 'localhost:$&');
  const [, scheme = '', name, rest] =
    /^(\w+:\/\/)?(localhost\.?|\*|(?=:\d))((?:[:@#]\d+)?(?:\/.*)?)$/i.exec(spelt) ?? [];
  if (name === undefined) return [parseListenAddress(text)];
  const [ipv4, ipv6] = name.length > 1 ? ['127.0.0.1', '::1'] : ['0.0.0.0', '::'];
  try {
    const address = parseListenAddress(`${scheme}${ipv4}${rest}`);
    return [address, { ...address, host: ipv6, isOptional: true }];
  } catch {
    // This fails too, with a message that quotes what was written.
    return [parseListenAddress(text)];
  }
}

function responderSettings(server: Tables['server'], place: Place): ResponderSettings {
  const id = toOctets(Buffer.from(server.id ?? ''));
  if (id.length > MAX_ID_BYTES) place.at('id').error(`is longer than ${MAX_ID_BYTES} bytes`);
  const secrets = [server['cookie-secret'] ?? OWN_COOKIE_SECRET].flat();
  if (secrets.length === 0 || !secrets.every((secret) => /^[\da-f]{32}$/i.test(secret))) {
    place
      .at('cookie-secret')
      .error('must be 32 hex digits, or a list of such; "openssl rand -hex 16" makes them');
  }
  return { cookieSecrets: server.cookies ? secrets : [], rateLimit: server['rate-limit'], id };
}

/** Warns where those who can reach the server are not those who may ask it. */
function warnOfReach({ listen, allow, proxies }: ListenerSettings, place: Place): void {
  const isLocal = listen.every(({ host }) => isLoopback(host));
  const others = allow.filter((subnet) => !isLoopback(subnet.address) && !holdsLoopback(subnet));
  const world = allow.find(isMuchOfTheInternet);
  if (isLocal && proxies.length === 0) {
    if (others[0] === undefined) return;
    place
      .at('allow')
      .warn(
        `admits ${formatSubnet(others[0])}, but the server listens only on loopback, where other machines cannot ` +
          `reach it${others.length === allow.length ? ', and this machine is refused' : ''}; ` +
          'add an address such as "0.0.0.0:53" to server.listen',
      );
  } else if (world) {
    place
      .at('allow')
      .warn(
        `admits ${formatSubnet(world)}, which makes this an open resolver that anybody can use, also to attack ` +
          'others; list your own subnets, or set server.rate-limit if that is meant',
      );
  } else if (!isLocal && allow.length > 0 && allow.every(({ address }) => isLoopback(address))) {
    place.at('allow').warn('admits only loopback, so other machines are refused; add their subnets');
  }
  const anyProxy = proxies.find(isMuchOfTheInternet);
  if (anyProxy && !isLocal) {
    place
      .at('proxies')
      .warn(
        `has ${formatSubnet(anyProxy)}, which makes this an open resolver, since anybody can claim to speak for ` +
          'an allowed client; list only your proxies',
      );
  }
}

/** Wider than any one network's allocation, and not one of IPv6's private ranges, which start with f. */
function isMuchOfTheInternet({ address, prefix }: Subnet): boolean {
  if (!isIPv6(address)) return prefix < 8;
  if (address.startsWith('::ffff:') && prefix >= 96) return prefix < 96 + 8;
  return prefix < 16 && !(prefix >= 7 && /^f\w{3}:/.test(address));
}

function holdsLoopback(subnet: Subnet): boolean {
  const subnets = new Subnets([subnet]);
  return ['127.0.0.1', '::1'].some((host) => subnets.has(parseAddress(host) ?? ''));
}

function formatSubnet({ address, prefix }: Subnet): string {
  return `${address}/${prefix}`;
}

/** Whether what is sent to `target` would arrive at `listener`. */
export function reaches(target: Endpoint, listener: Endpoint): boolean {
  if (target.port !== listener.port) return false;
  const bound = parseAddress(listener.host) ?? '';
  const hosts = /^(localhost\.?|0\.0\.0\.0|::)$/i.test(target.host) ? ['127.0.0.1', '::1'] : [target.host];
  return hosts.some((host) => {
    const address = parseAddress(host);
    if (address?.length !== bound.length) return false;
    if (!isWildcardHost(listener.host)) return address === bound;
    return isLoopback(host) || ownAddresses().some((own) => parseAddress(own) === address);
  });
}

export function isLoopback(host: string): boolean {
  return host.startsWith('127.') || parseAddress(host) === parseAddress('::1');
}
