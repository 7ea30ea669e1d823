import type { Config } from '../config/config.js';
import type { Mirrors } from '../mirror/mirrors.js';
import type { Resolver } from '../resolver/resolver.js';
import { forDownloads } from '../rewriting/rewriting.js';
import { keepAlive } from '../system/keep-alive.js';

/** For a process that is no server. Resolves once each mirror has a copy, or has tried all of its sources. */
export async function startMirrors(
  resolver: Resolver,
  config: Pick<Config, 'mirrors' | 'ca' | 'stateDir' | 'rewriting'>,
  log = resolver.log,
): Promise<Mirrors | undefined> {
  if (config.mirrors.length === 0) return undefined;
  const { mirrorsFor } = await import('../mirror/in-resolver.js');
  const mirrors = mirrorsFor(resolver, config.stateDir, log, await forDownloads(resolver, config));
  await keepAlive(mirrors.configure(config));
  return mirrors;
}
