import { isIPv6 } from 'node:net';
import type { Route, ZoneSettings } from '../../resolver/settings.js';
import type { Upstream } from '../../transport/transport.js';
import { parseUpstream } from '../../transport/upstream-text.js';
import { formatName } from '../../wire/name-text.js';
import { ROOT, type Name } from '../../wire/name.js';
import { FormatError } from '../../wire/octets.js';
import { reaches } from './listeners.js';
import type { Place } from '../formats/place.js';
import { aggressiveSettings, shieldSettings } from './policies.js';
import type { Tables } from './schema.js';
import type { Endpoint } from '../formats/values.js';
import { isSpeltOut, parseZoneNames } from '../formats/zone-names.js';

/** `own` is where this server listens, and `flags` are the values of `--forward`. */
export function zoneSettings(
  tables: Tables['zone'],
  top: Place,
  own: readonly Endpoint[],
  flags: readonly string[],
): ZoneSettings[] {
  const zones = new Map<Name, ZoneSettings>();
  const ranks = new Map<Name, number>();
  for (const [index, table] of tables.entries()) {
    const place = top.at('zone', index);
    const names = place.at('name').attempt(() => parseZoneNames(table.name, place.at('name'))) ?? [];
    if (table.forward && table.stub) {
      place
        .at('stub')
        .error('cannot stand beside forward; use forward for resolvers, or stub for authoritative servers');
    }
    const kind = table.forward ? 'forward' : 'stub';
    const servers = names[0] === ROOT && flags.length > 0 ? undefined : table[kind];
    const settings = {
      ...(servers && { route: parseRoute(kind, servers, place.at(kind), own) }),
      ...(table.aggressive && { aggressive: aggressiveSettings(table.aggressive, place.at('aggressive')) }),
      ...(table.shield && { shield: shieldSettings(table.shield) }),
    };
    const rank = rankOf(table.name ?? '', names);
    for (const name of names) {
      const other = ranks.get(name) ?? Infinity;
      const twice = `"${formatName(name)}" already has a [[zone]]; merge the two`;
      if (rank === 0 && other === 0) place.at('name').error(twice);
      else if (Math.max(rank, other) === 1 || (rank === other && name === names[0]))
        place.at('name').warn(twice);
      if (rank >= other) continue;
      zones.set(name, { name, ...settings });
      ranks.set(name, rank);
    }
  }
  if (flags.length > 0) {
    const route = parseRoute('forward', flags, top.atFlag('--forward'), own);
    zones.set(ROOT, { ...zones.get(ROOT), name: ROOT, route });
  }
  return [...zones.values()];
}

/** A name that is spelt out goes before another way to say it, and a subnet before a wider one. */
function rankOf(text: string, names: readonly Name[]): number {
  return isSpeltOut(text) ? 0 : names.length;
}

function parseRoute(
  kind: Route['kind'],
  servers: readonly string[],
  place: Place,
  own: readonly Endpoint[],
): Route {
  if (servers.length === 0) place.error('is empty; give a server, or leave the key out');
  const upstreams = place.each(servers, (text, item) => {
    const upstream = parseUpstream(text);
    const target = { host: upstream.address ?? upstream.host, port: upstream.port };
    if (own.some((listener) => reaches(target, listener))) {
      throw new FormatError(
        `"${text}" is where this server listens, so queries would loop; name another server`,
      );
    }
    warnOfPort(upstream, item);
    return upstream;
  });
  return { kind, upstreams: [...new Map(upstreams.map((upstream) => [upstream.label, upstream])).values()] };
}

function warnOfPort({ protocol, host, port }: Upstream, place: Place): void {
  const server = isIPv6(host) ? `[${host}]` : host;
  if (protocol === 'dns' && (port === 853 || port === 443)) {
    const scheme = port === 853 ? 'tls' : 'https';
    place.warn(
      `sends plain DNS to port ${port}, which is for ${scheme.toUpperCase()}; write "${scheme}://${server}"`,
    );
  } else if (protocol !== 'dns' && port === 53) {
    place.warn('starts TLS on port 53, which is for plain DNS; leave the port out');
  } else if (protocol === 'https' && port === 853) {
    place.warn(`sends HTTPS to port 853, which is for DNS over TLS; write "tls://${server}"`);
  }
}
