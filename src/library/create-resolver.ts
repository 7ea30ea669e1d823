import { ConfigError } from '../config/formats/config-error.js';
import { configFromOptions } from '../config/config.js';
import type { Options } from '../config/settings/options.js';
import { silentLog } from '../system/log.js';
import { createLog } from '../system/logger.js';
import { keepAlive } from '../system/keep-alive.js';
import { feed } from '../service/feeds.js';
import { openService } from '../service/open.js';
import { embed } from './embed.js';
import type { Resolver } from './types.js';

/**
 * A validating resolver with a cache of its own. It sends nothing until it is asked, except to fetch
 * block lists and mirrored zones, and prints nothing unless `log` is given.
 * Rejects with a `ConfigError` that lists every bad option.
 *
 *     const resolver = await createResolver();
 *     const { rcode, records, security } = await resolver.resolve('example.org', 'MX');
 *     await resolver.close();
 */
export async function createResolver(options: Options = {}): Promise<Resolver> {
  const config = configFromOptions(options);
  // A server's other keys are ignored, but whoever sets this one counts on it.
  if (config.redis) {
    const message = 'works only in "lacuna serve"; leave it out, or forward to such a server';
    throw new ConfigError([{ file: undefined, line: undefined, key: 'cluster.redis', message }]);
  }
  const log = options.log ? createLog(config.log) : silentLog;
  for (const warning of config.warnings) log.warn('config', warning);
  const service = await openService(config, log);
  service.share({ savesState: true });
  const feeds = await feed(service);
  // The host of a list may be known only to a mirror, so those go first.
  await keepAlive(feeds.loadMirrors(config));
  await feeds.lists?.start();
  return embed(service, async () => {
    await Promise.all([feeds.close(), service.close()]);
  });
}
