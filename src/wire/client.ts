import type { Octets } from './octets.js';

/** Who sent a query: the peer of a socket, or the client that a proxy names. */
export interface Client {
  /** Four bytes for IPv4, mapped or not, and sixteen for IPv6. Empty for a program that embeds the resolver. */
  readonly address: Octets;
  readonly port: number;
}

export const THIS_PROCESS: Client = { address: '', port: 0 };
