import { parseAddress } from '../../../src/wire/address.js';
import { uint16 } from '../../../src/wire/octets.js';

export const SIGNATURE = '\r\n\r\n\0\r\nQUIT\n';

export const rawHeader = (command, kind, rest = '') =>
  Buffer.from(SIGNATURE + String.fromCharCode(command, kind) + uint16(rest.length) + rest, 'latin1');

/** A PROXY v2 header that names port 4242 of `client`. */
export function headerFor(client, tlvs = '') {
  const address = parseAddress(client);
  const addresses = address + '\x09'.repeat(address.length) + uint16(4242) + uint16(53);
  return rawHeader(0x21, address.length === 4 ? 0x11 : 0x22, addresses + tlvs);
}
