import { parseAddress } from '../../src/wire/address.js';

const packet = Buffer.alloc(65535);

/**
 * Gives a responder one query as a listener would, and resolves to the bytes of the reply, or to undefined for
 * silence. `client` is a `Client`, or an IP address as text.
 */
export function exchangeWith(
  responder,
  query,
  now,
  { channel = 'tcp', allowed = true, client = '127.0.0.1', onTtl } = {},
) {
  const { address, port } =
    typeof client === 'string' ? { address: parseAddress(client), port: 5300 } : client;
  return new Promise((resolve) => {
    const send = (reply, length, ttl) => {
      onTtl?.(ttl);
      resolve(length > 0 ? Buffer.from(reply.subarray(0, length)) : undefined);
    };
    const recipient = { address, port, protocol: channel, send };
    responder.handle(packet, query.copy(packet), { ...recipient, allowed, hold: () => recipient }, now);
  });
}
