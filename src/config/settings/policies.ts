import type { AggressiveSettings, CacheSettings, ShieldSettings } from '../../resolver/settings.js';
import type { Place } from '../formats/place.js';
import { MAX_DENIAL_TTL } from '../../resolver/policy.js';
import type { Tables } from './schema.js';
import { parseCacheSize } from '../formats/values.js';

/** RFC 2181 §8. */
const MAX_TTL = 2 ** 31 - 1;

type CamelCase<Key> = Key extends `${infer Head}-${infer Tail}`
  ? `${Head}${Capitalize<CamelCase<Tail>>}`
  : Key;
type Settings<Table> = { [Key in keyof Table as CamelCase<Key>]: Table[Key] };

/** Renames `max-ttl` to `maxTtl`, and drops what is not set, so that a zone's keys can be spread over others. */
function toSettings<Table extends object>(table: Table): Settings<Table> {
  const entries = Object.entries(table)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]: [string, unknown]) => [
      key.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase()),
      value,
    ]);
  return Object.fromEntries(entries) as Settings<Table>;
}

export function aggressiveSettings(table: Tables['aggressive'], place: Place): AggressiveSettings;
export function aggressiveSettings(
  table: Partial<Tables['aggressive']>,
  place: Place,
): Partial<AggressiveSettings>;
export function aggressiveSettings(
  table: Partial<Tables['aggressive']>,
  place: Place,
): Partial<AggressiveSettings> {
  const ttl = table['max-ttl'];
  return toSettings({ ...table, 'max-ttl': ttl && capDenialTtl(ttl, place.at('max-ttl')) });
}

export function shieldSettings(table: Tables['shield']): ShieldSettings;
export function shieldSettings(table: Partial<Tables['shield']>): Partial<ShieldSettings>;
export function shieldSettings(table: Partial<Tables['shield']>): Partial<ShieldSettings> {
  return toSettings(table);
}

export function cacheSettings(table: Tables['cache'], place: Place): CacheSettings {
  const { size, minTtl, maxTtl, maxNegativeTtl, ...switches } = toSettings(table);
  if (minTtl > maxTtl)
    place.at('min-ttl').error(`${minTtl} is above max-ttl, which is ${maxTtl}; lower it or raise max-ttl`);
  return {
    ...switches,
    size: place.at('size').attempt(() => parseCacheSize(size)) ?? 0,
    minTtl: Math.min(minTtl, MAX_TTL),
    maxTtl: Math.min(maxTtl, MAX_TTL),
    maxNegativeTtl: capDenialTtl(maxNegativeTtl, place.at('max-negative-ttl')),
  };
}

function capDenialTtl(ttl: number, place: Place): number {
  if (ttl > MAX_DENIAL_TTL) place.warn(`${ttl} acts as ${MAX_DENIAL_TTL}, the longest that a denial is kept`);
  return Math.min(ttl, MAX_DENIAL_TTL);
}
