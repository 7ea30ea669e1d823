import { ConfigError } from '../config/formats/config-error.js';
import { configFromOptions } from '../config/config.js';
import type { Options } from '../config/settings/options.js';
import { silentLog } from '../system/log.js';
import { createLog } from '../system/logger.js';
import { openResolver } from '../resolver/open.js';
import { startSharing } from '../sharing/sharing.js';
import { embed } from './embed.js';
import { startMirrors } from '../service/mirroring.js';
import type { Resolver } from '../presentation/types.js';
import { wrap } from '../service/wrap.js';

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
  const opened = openResolver(config.resolver, config.ca, log);
  const { stateDir } = config;
  const sharing = stateDir ? startSharing(opened.resolver, { stateDir, savesState: true }) : undefined;
  const mirrors = await startMirrors(opened.resolver, config);
  const wrapped = await wrap(opened.resolver, config, true);
  async function close(): Promise<void> {
    wrapped.close();
    await Promise.all([sharing?.close(), mirrors?.close(), opened.close()]);
  }
  return embed({ ...opened, close }, wrapped);
}
