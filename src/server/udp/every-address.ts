import { isIPv6 } from 'node:net';
import type { Clock } from '../../system/clock.js';
import { ownAddresses } from '../own-addresses.js';
import type { ListenAddress, Listener } from '../listener.js';

const RESCAN_SECONDS = 2;

/**
 * `node:dgram` cannot tell to which address a datagram came, so a socket on 0.0.0.0 or :: would reply from
 * whichever the routing table likes, and clients would ignore that. This has a socket for each of the
 * machine's addresses instead, and follows them as they come and go.
 */
export async function listenOnEveryAddress(
  wildcard: ListenAddress,
  listen: (address: ListenAddress) => Promise<Listener>,
  clock: Clock,
  findAddresses: () => string[] = ownAddresses,
): Promise<Listener> {
  const hosts = (): string[] => findAddresses().filter((host) => isIPv6(host) === isIPv6(wildcard.host));
  // Where a sandbox hides the addresses, the old way is still right for the main one.
  if (hosts().length === 0) return listen(wildcard);
  const bound = new Map<string, Listener>();

  /** Returns why addresses could not be bound. */
  async function follow(wanted: readonly string[]): Promise<unknown[]> {
    const errors: unknown[] = [];
    for (const [host, listener] of bound) {
      if (!wanted.includes(host) && bound.delete(host)) await listener.close();
    }
    for (const host of wanted) {
      try {
        if (!bound.has(host)) bound.set(host, await listen({ ...wildcard, host }));
      } catch (error) {
        errors.push(error);
      }
    }
    return errors;
  }

  // A new IPv6 address cannot be bound for a second or two, and is left to a later scan.
  const error = (await follow(hosts())).find(
    (each) => (each as NodeJS.ErrnoException).code !== 'EADDRNOTAVAIL',
  );
  if (error) {
    await follow([]);
    throw error as Error;
  }

  let scan: Promise<unknown> = Promise.resolve();
  let cancel = clock.after(RESCAN_SECONDS, function rescan() {
    scan = scan.then(() => follow(hosts()));
    cancel = clock.after(RESCAN_SECONDS, rescan);
  });
  return {
    address: wildcard,
    receiveBuffer: [...bound.values()][0]?.receiveBuffer,
    stopReading: () => {
      cancel();
      for (const listener of bound.values()) listener.stopReading();
    },
    close: async () => {
      cancel();
      await scan;
      await follow([]);
    },
  };
}
