import type { ZoneSpec } from '../../src/lab/index.js';
import { dsRRsetOf } from '../../src/lab/zone.js';
import { formatRecord } from '../../src/wire/rdata-text.js';
import { recordsOf } from '../../src/wire/rrset.js';

/** A zone as its parent knows it. */
export interface Hosted extends Pick<ZoneSpec, 'origin' | 'style' | 'optOut'> {
  /** Only a server whose name is in the zone has an address here. */
  readonly servers: readonly { host: string; address?: string }[];
}

export function nameServerLines({ origin, servers }: Hosted): string[] {
  return servers.flatMap(({ host, address }) => [
    `${origin} 86400 NS ${host}`,
    ...(address ? [`${host} 86400 A ${address}`] : []),
  ]);
}

export function dsLines({ origin, style }: Hosted): string[] {
  const ds = dsRRsetOf({ origin, style });
  return ds ? recordsOf(ds).map(formatRecord) : [];
}

/** The records that its parent holds. */
export const delegation = (zone: Hosted): string[] => [...nameServerLines(zone), ...dsLines(zone)];

export function specWith(zone: Hosted, lines: readonly string[]): ZoneSpec {
  const { origin, style, optOut } = zone;
  const soa = '@ 86400 SOA ns hostmaster 1 2h 1h 2w 1d';
  return { origin, text: ['$TTL 86400', soa, ...nameServerLines(zone), ...lines].join('\n'), style, optOut };
}
