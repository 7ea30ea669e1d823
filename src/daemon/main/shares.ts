/** What one of several workers is given: the ports that all share, and its part of each limit. */
import type { Config } from '../../config/config.js';
import { SystemClock } from '../../system/clock.js';
import { silentLog } from '../../system/log.js';
import type { ShieldSettings } from '../../resolver/settings.js';
import type { GivenSockets } from '../../server/given-sockets.js';
import { formatListenAddress } from '../../server/listen-error.js';
import type { ListenAddress, ListenerSettings } from '../../server/listener.js';
import { startListeners, type Listeners } from '../../server/listeners.js';
import { silentResponder } from '../../server/responder.js';

export interface Settled {
  /** The address as configured, which may have port 0. */
  readonly key: string;
  readonly bound: ListenAddress;
}

/**
 * Binds each new address once without SO_REUSEPORT, and lets it go. That picks a port for port 0, and finds
 * another server's workers, which ours would otherwise join unawares. Throws a ListenError.
 */
export async function settleAddresses(
  settings: ListenerSettings,
  known: readonly Settled[],
  given: GivenSockets,
): Promise<Settled[]> {
  const options = { clock: new SystemClock(), log: silentLog, trial: true, given };
  const settled: Settled[] = [];
  const trials: Listeners[] = [];
  try {
    for (const address of settings.listen) {
      const key = formatListenAddress(address);
      const kept = known.find((old) => old.key === key && !settled.includes(old));
      if (kept) settled.push(kept);
      else {
        const trial = await startListeners({ ...settings, listen: [address] }, silentResponder, options);
        trials.push(trial);
        settled.push(...trial.addresses.map((bound) => ({ key, bound })));
      }
    }
    return settled;
  } finally {
    await Promise.all(trials.map((trial) => trial.close()));
  }
}

export function shareOf(config: Config, listen: readonly ListenAddress[], count: number): Config {
  const { cache, shield, zones } = config.resolver;
  const part = (total: number): number => Math.max(Math.floor(total / count), 1);
  const divide = <T extends Partial<ShieldSettings>>(rates: T): T => ({
    ...rates,
    ...(rates.missesPerSecond && { missesPerSecond: part(rates.missesPerSecond) }),
    ...(rates.upstreamPerSecond && { upstreamPerSecond: part(rates.upstreamPerSecond) }),
  });
  return {
    ...config,
    listeners: { ...config.listeners, listen },
    resolver: {
      ...config.resolver,
      cache: { ...cache, size: part(cache.size) },
      shield: divide(shield),
      zones: zones.map((zone) => (zone.shield ? { ...zone, shield: divide(zone.shield) } : zone)),
    },
  };
}
