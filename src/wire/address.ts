import { isIPv4, isIPv6 } from 'node:net';
import { uint16, uint16At, type Octets } from './octets.js';

/** The 4 or 16 bytes of an IP address; undefined if the text is not one. A zone (`%eth0`) is ignored. */
export function parseAddress(text: string): Octets | undefined {
  if (isIPv4(text)) return String.fromCharCode(...text.split('.').map(Number));
  if (!isIPv6(text)) return undefined;
  const group = (part: string): Octets =>
    part === '' ? '' : (parseAddress(part) ?? uint16(parseInt(part, 16)));
  const halves = text.replace(/%.*/, '').split('::');
  const [head = '', tail = ''] = halves.map((half) => half.split(':').map(group).join(''));
  return head + '\0'.repeat(16 - head.length - tail.length) + tail;
}

/** The address of 4 or 16 bytes that lies at `at`. */
export function addressAt(bytes: Buffer, at: number, size: number): Octets {
  if (size !== 4) return bytes.toString('latin1', at, at + size);
  // For so few bytes this is several times quicker.
  return String.fromCharCode(bytes[at] ?? 0, bytes[at + 1] ?? 0, bytes[at + 2] ?? 0, bytes[at + 3] ?? 0);
}

/** The RDATA of an A or AAAA record as text (RFC 5952). */
export function formatAddress(address: Octets): string {
  if (address.length === 4) return [0, 1, 2, 3].map((at) => address.charCodeAt(at)).join('.');
  const groups = Array.from({ length: 8 }, (_, index) => uint16At(address, 2 * index).toString(16));
  return new URL(`http://[${groups.join(':')}]`).hostname.slice(1, -1);
}
