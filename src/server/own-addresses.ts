import { networkInterfaces } from 'node:os';

/** The machine's addresses, each link-local one with its interface. None if they cannot be listed. */
export function ownAddresses(): string[] {
  try {
    return Object.entries(networkInterfaces()).flatMap(([name, list = []]) =>
      list.map(({ address, scopeid }) => (scopeid ? `${address}%${name}` : address)),
    );
  } catch {
    // A sandbox may forbid the netlink socket that this needs.
    return [];
  }
}

export function isWildcardHost(host: string): boolean {
  return host === '0.0.0.0' || host === '::';
}
