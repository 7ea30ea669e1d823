/** A model of the names that people visit: top-level domains, hosting providers, CDNs and their customers. */
import { createHash } from 'node:crypto';
import type { ZoneSpec } from '../../src/lab/index.js';
import { delegation, type Hosted, specWith } from './delegation.js';

export const DOMAIN_COUNT = 12_000;
export const PROVIDER_COUNT = 48;
export const SIGNED_SHARE = 0.06;
export const ROUND_TRIP_MS = { least: 10, most: 80 };

const CDN_COUNT = 6;
const CDN_SHARE = 0.3;

/** Providers and CDNs have a top-level domain to themselves, so that a referral to them comes without glue. */
const [LARGE, COUNTRY, NETWORKS] = ['shop.', 'land.', 'wire.'];
const COUNTRY_SHARE = 0.2;

/** A number from 0 up to 1 that is the same in every run. */
export const draw = (...key: (string | number)[]): number =>
  createHash('sha256').update(key.join()).digest().readUInt32BE() / 2 ** 32;

export interface Domain {
  readonly origin: string;
  readonly provider: number;
  readonly isSigned: boolean;
}

export const domainAt = (index: number): Domain => ({
  origin: `d${index.toString(36)}.${draw('tld', index) < COUNTRY_SHARE ? COUNTRY : LARGE}`,
  // Squared, so that a few providers have most of the customers.
  provider: Math.floor(PROVIDER_COUNT * draw('provider', index) ** 2),
  isSigned: draw('signed', index) < SIGNED_SHARE,
});

export const allDomains = (): Domain[] => Array.from({ length: DOMAIN_COUNT }, (_, index) => domainAt(index));

/** A zone with `count` name servers of its own, on the addresses that begin with `network`. */
function selfHosted(origin: string, network: string, count: number, style: ZoneSpec['style']): Hosted {
  const servers = Array.from({ length: count }, (_, at) => ({
    host: `ns${at + 1}.${origin}`,
    address: `${network}.${at + 1}`,
  }));
  return { origin, servers, style };
}

export const TOP_LEVEL: Hosted[] = [LARGE, COUNTRY, NETWORKS].map((origin, at) => ({
  ...selfHosted(origin, `127.60.${at}`, 4, 'nsec3'),
  optOut: origin !== COUNTRY,
}));

const providerAt = (at: number): Hosted => selfHosted(`host${at}.${NETWORKS}`, `127.61.${at}`, 2, 'unsigned');
const cdnAt = (at: number): Hosted => selfHosted(`cdn${at}.${NETWORKS}`, `127.62.${at}`, 3, 'unsigned');

export const PROVIDERS = Array.from({ length: PROVIDER_COUNT }, (_, at) => providerAt(at));
export const CDNS = Array.from({ length: CDN_COUNT }, (_, at) => cdnAt(at));

export const roundTripMs = (address: string): number =>
  Math.round(ROUND_TRIP_MS.least + (ROUND_TRIP_MS.most - ROUND_TRIP_MS.least) * draw('delay', address));

function hostingOf({ origin, provider, isSigned }: Domain): Hosted {
  const servers = providerAt(provider).servers.map(({ host }) => ({ host }));
  return { origin, servers, style: !isSigned ? 'unsigned' : provider % 2 === 0 ? 'nsec' : 'nsec3' };
}

function recordsOf({ origin }: Domain): string[] {
  const cdn = cdnAt(Math.floor(CDN_COUNT * draw('which CDN', origin)));
  const www = draw('CDN', origin) < CDN_SHARE ? `CNAME ${origin}${cdn.origin}` : 'A 192.0.2.10';
  return ['$TTL 600', '@ A 192.0.2.10', '@ AAAA 2001:db8::10', `www ${www}`, 'login A 192.0.2.11'];
}

/** The top-level domains, and all that is below them. One server cannot have both, or it would never refer. */
export function domainSpecs(): { parents: ZoneSpec[]; children: ZoneSpec[] } {
  const zones = [
    ...PROVIDERS.map((zone) => ({ zone, records: [] })),
    ...CDNS.map((zone) => ({ zone, records: ['* 60 A 192.0.2.20', '* 60 AAAA 2001:db8::20'] })),
    ...allDomains().map((domain) => ({ zone: hostingOf(domain), records: recordsOf(domain) })),
  ];
  const delegationsIn = ({ origin }: Hosted): string[] =>
    zones.flatMap(({ zone }) => (zone.origin.endsWith(origin) ? delegation(zone) : []));
  return {
    parents: TOP_LEVEL.map((zone) => specWith(zone, delegationsIn(zone))),
    children: zones.map(({ zone, records }) => specWith(zone, records)),
  };
}
