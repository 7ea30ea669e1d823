/** The header of the PROXY protocol, version 2, by which a proxy names the client that it speaks for. */
import { addressAt } from '../../wire/address.js';
import type { Client } from '../../wire/client.js';
import { unmapped } from '../../wire/subnets.js';

const SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n', 'latin1');
/** The signature, a version and command, a family and transport, and the length of the rest. */
export const FIXED_SIZE = 16;
const Command = { LOCAL: 0x20, PROXY: 0x21 };
/** By family: unspecified, IPv4, IPv6 and Unix. Only two of them have addresses that mean anything here. */
const ADDRESS_SIZES = [0, 4, 16, 0];
const MAX_TRANSPORT = 2;

/** The size of the header whose first `FIXED_SIZE` bytes these are, or 0 if they start none. */
export function proxyHeaderSize(bytes: Buffer): number {
  for (let at = 0; at < SIGNATURE.length; at++) if (bytes[at] !== SIGNATURE[at]) return 0;
  const rest = ((bytes[14] as number) << 8) | (bytes[15] as number);
  if (bytes[12] === Command.LOCAL) return FIXED_SIZE + rest;
  const addressSize = ADDRESS_SIZES[(bytes[13] as number) >> 4];
  if (bytes[12] !== Command.PROXY || addressSize === undefined) return 0;
  if (((bytes[13] as number) & 0xf) > MAX_TRANSPORT) return 0;
  return addressSize === 0 || rest >= 2 * addressSize + 4 ? FIXED_SIZE + rest : 0;
}

/** Whom a whole header names. A proxy that names nobody, as in a health check, speaks for itself. */
export function proxiedClient(header: Buffer, proxy: Client): Client {
  const kind = header[13] as number;
  const size = header[12] === Command.PROXY && (kind & 0xf) !== 0 ? (ADDRESS_SIZES[kind >> 4] ?? 0) : 0;
  if (size === 0) return proxy;
  const portAt = FIXED_SIZE + 2 * size;
  return {
    address: unmapped(addressAt(header, FIXED_SIZE, size)),
    port: ((header[portAt] as number) << 8) | (header[portAt + 1] as number),
  };
}
