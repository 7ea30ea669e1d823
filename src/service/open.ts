import { lookup } from 'node:dns/promises';
import { SystemClock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import { secureRandom } from '../system/random.js';
import { Network } from '../transport/network.js';
import { addonSockets } from '../transport/udp/udp-addon.js';
import { parseName } from '../wire/name-text.js';
import type { Resolver } from '../resolver/resolver.js';
import { loadFeatures, type ServedConfig } from './answerers.js';
import { Service } from './service.js';

/** Long enough for a hosts file or a resolver nearby. */
const SYSTEM_HEAD_START = 0.25;

/** A service on the real clock and network. */
export async function openService(config: ServedConfig, log: Log, mayUseAddon = true): Promise<Service> {
  const features = await loadFeatures(config);
  const clock = new SystemClock();
  const transport = new Network({
    random: secureRandom,
    clock,
    ca: config.ca,
    openSocket: mayUseAddon ? addonSockets() : undefined,
    bootstrap: (host) => bootstrap(service.resolver, host),
  });
  const service: Service = new Service(config, features, { clock, random: secureRandom, transport, log });
  return service;
}

/**
 * Finds an encrypted upstream's address: in local data, from the system, or by iteration. The system's
 * resolver may be this one, waiting for this very upstream, so it is never waited for alone.
 */
async function bootstrap(resolver: Resolver, host: string): Promise<string[]> {
  const { clock, policies } = resolver;
  const name = parseName(host);
  if (policies.local.has(name) || policies.of(name).specialUse !== undefined) return resolver.bootstrap(name);
  const { ipv4, ipv6 } = resolver.settings;
  const family = ipv4 && ipv6 ? 0 : ipv4 ? 4 : 6;
  const system = lookup(host, { all: true, family }).then((found) => found.map(({ address }) => address));
  const own = new Promise<void>((start) => {
    const cancel = clock.after(SYSTEM_HEAD_START, start);
    system.then(cancel, () => start());
  }).then(async () => {
    const addresses = await resolver.bootstrap(name);
    if (addresses.length === 0) throw new Error('no address');
    return addresses;
  });
  return Promise.any([system, own]).catch(() => []);
}
