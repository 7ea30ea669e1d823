import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/config.js';
import { ControlError } from '../../control/protocol.js';

export interface Reloaded {
  readonly file: string;
  /** Keys that have changed in the file, and keep their old values until the server is restarted. */
  readonly needRestart: readonly string[];
  readonly warnings: readonly string[];
}

function fixedAtStart({
  workers,
  listeners,
  stateDir,
  savesCache,
  redis,
  controlSocket,
  metrics,
  web,
}: Config) {
  return {
    'server.workers': workers,
    'server.batch-udp': listeners.batchUdp,
    'state.dir': stateDir,
    'state.cache': stateDir === undefined || savesCache,
    'cluster.redis': redis,
    'control.socket': controlSocket,
    'metrics.listen': metrics,
    'web.listen': web && [web.host, web.port],
    'web.url': web?.url,
  };
}

/** As much of `next` as a running server can take, and the keys that it cannot. Throws a ControlError. */
export function whatCanChange(running: Config, next: Config): { config: Config; needRestart: string[] } {
  // An editor or a deployment empties the file before it writes the new text.
  if (next.isBlank && !running.isBlank)
    throw new ControlError(`${next.file} is empty; if the defaults are meant, put a comment in it`);
  const { isBlank, resolver, hosts, blocking, rewriting, mirrors, ca, queryLog, log, warnings } = next;
  const listeners = { ...next.listeners, batchUdp: running.listeners.batchUdp };
  const wanted: Record<string, unknown> = fixedAtStart(next);
  return {
    config: {
      ...running,
      isBlank,
      resolver,
      hosts,
      blocking,
      rewriting,
      mirrors,
      listeners,
      stopDelay: next.stopDelay,
      ca,
      queryLog,
      log,
      warnings,
    },
    needRestart: Object.entries(fixedAtStart(running))
      .filter(([key, value]) => !isDeepStrictEqual(value, wanted[key]))
      .map(([key]) => key),
  };
}
