import type { Hosted } from './delegation.js';
import { CDNS, domainSpecs, PROVIDERS, roundTripMs, TOP_LEVEL } from './domains.js';
import { startNsd } from './nsd.js';
import { startRelays, type Counter, type Path } from './relays.js';

/** `instant` has no delay, and `lossy` loses queries and has dead servers. */
export type Weather = 'instant' | 'fair' | 'lossy';

export const LOSS = 0.03;
/** One provider in this many has a dead server. */
export const DEAD_EVERY = 10;

/** Lays the paths to the servers, and counts the queries on them. */
export type Connect = (weather: Weather) => Promise<Counter>;

const DEAD = PROVIDERS.filter((_, at) => (at + 1) % DEAD_EVERY === 0).map(
  ({ servers }) => servers[0]?.address,
);

function pathsTo(server: string, zones: readonly Hosted[], weather: Weather): Path[] {
  return zones
    .flatMap(({ servers }) => servers.flatMap(({ address }) => address ?? []))
    .map((address) => ({
      listen: `${address}:53`,
      server,
      delayMs: weather === 'instant' ? 0 : roundTripMs(address),
      loss: weather !== 'lossy' ? 0 : DEAD.includes(address) ? 1 : LOSS,
    }));
}

/** Serves the zones of `domains.ts`. Only for a namespace. */
export async function startInternet(): Promise<Connect> {
  const { parents, children } = domainSpecs();
  const [registry, hosting] = await Promise.all([
    startNsd('127.53.1.1', parents),
    startNsd('127.53.1.2', children),
  ]);
  return (weather) =>
    startRelays([
      ...pathsTo(registry, TOP_LEVEL, weather),
      ...pathsTo(hosting, [...PROVIDERS, ...CDNS], weather),
    ]);
}
