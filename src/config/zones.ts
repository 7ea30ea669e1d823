import type { Route, ZoneSettings } from '../resolver/settings.js';
import { parseUpstream } from '../transport/upstream-text.js';
import { formatName } from '../wire/name-text.js';
import { isWildcard, parentOf, ROOT, type Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import { parseHostName } from './host-name.js';
import { reaches } from './listeners.js';
import { Place } from './place.js';
import { aggressiveSettings, shieldSettings } from './policies.js';
import type { Tables } from './schema.js';
import type { Endpoint } from './values.js';

/** `own` is where this server listens, and `flags` are the values of `--forward`. */
export function zoneSettings(
  tables: Tables['zone'],
  top: Place,
  own: readonly Endpoint[],
  flags: readonly string[],
): ZoneSettings[] {
  const zones = new Map<Name, ZoneSettings>();
  for (const [index, table] of tables.entries()) {
    const place = top.at('zone', index);
    const name = place.at('name').attempt(() => parseZoneName(table.name));
    if (table.forward && table.stub) {
      place
        .at('stub')
        .error('cannot stand beside forward; use forward for resolvers, or stub for authoritative servers');
    }
    const kind = table.forward ? 'forward' : 'stub';
    const servers = name === ROOT && flags.length > 0 ? undefined : table[kind];
    const settings = {
      ...(servers && { route: parseRoute(kind, servers, place.at(kind), own) }),
      ...(table.aggressive && { aggressive: aggressiveSettings(table.aggressive, place.at('aggressive')) }),
      ...(table.shield && { shield: shieldSettings(table.shield) }),
    };
    if (name === undefined) continue;
    if (zones.has(name))
      place.at('name').error(`"${formatName(name)}" already has a [[zone]]; merge the two`);
    zones.set(name, { name, ...settings });
  }
  if (flags.length > 0) {
    const route = parseRoute('forward', flags, top.atFlag('--forward'), own);
    zones.set(ROOT, { ...zones.get(ROOT), name: ROOT, route });
  }
  return [...zones.values()];
}

export function parseZoneName(text: string | undefined): Name {
  if (text === undefined) throw new FormatError('is missing; give the zone\'s name, or "." for every name');
  const name = parseHostName(text);
  if (isWildcard(name)) {
    throw new FormatError(
      `a zone includes everything below it, so write "${formatName(parentOf(name))}" without the *`,
    );
  }
  if (text.includes(','))
    throw new FormatError(`${JSON.stringify(text)} has a comma; give each name by itself`);
  return name;
}

/** The name of a `[[zone]]`, unless it has a fault, which `zoneSettings` reports. */
export function zoneNamed(text: string | undefined): Name | undefined {
  return Place.top().attempt(() => parseZoneName(text));
}

function parseRoute(
  kind: Route['kind'],
  servers: readonly string[],
  place: Place,
  own: readonly Endpoint[],
): Route {
  if (servers.length === 0) place.error('is empty; give a server, or leave the key out');
  const upstreams = place.each(servers, (text) => {
    const upstream = parseUpstream(text);
    const target = { host: upstream.address ?? upstream.host, port: upstream.port };
    if (own.some((listener) => reaches(target, listener))) {
      throw new FormatError(
        `"${text}" is where this server listens, so queries would loop; name another server`,
      );
    }
    return upstream;
  });
  return { kind, upstreams: [...new Map(upstreams.map((upstream) => [upstream.label, upstream])).values()] };
}
