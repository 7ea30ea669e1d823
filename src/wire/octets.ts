/**
 * Bytes, held in a string with one character per byte. Such a string is immutable, compares and
 * sorts bytewise, works as a Map key, and costs 16 bytes where a small Buffer costs 100 or more.
 */
export type Octets = string;

/** Bytes from the network, or text from a file, that do not have the form they claim. */
export class FormatError extends Error {}

export function toOctets(bytes: Uint8Array): Octets {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('latin1');
}

export function toBuffer(octets: Octets): Buffer {
  return Buffer.from(octets, 'latin1');
}

export function uint16At(octets: Octets, at: number): number {
  return (octets.charCodeAt(at) << 8) | octets.charCodeAt(at + 1);
}

export function uint32At(octets: Octets, at: number): number {
  return uint16At(octets, at) * 0x10000 + uint16At(octets, at + 2);
}

export function uint8(value: number): Octets {
  return String.fromCharCode(value & 0xff);
}

export function uint16(value: number): Octets {
  return String.fromCharCode((value >>> 8) & 0xff, value & 0xff);
}

export function uint32(value: number): Octets {
  return uint16(value >>> 16) + uint16(value);
}

/** DNS folds ASCII letters only (RFC 4343); `toLowerCase` alone would also change bytes above 127. */
export function foldCase(octets: Octets): Octets {
  return octets.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

const BASE32HEX = '0123456789abcdefghijklmnopqrstuv';
const BASE32HEX_VALUES = Int8Array.from({ length: 128 }, (_, code) =>
  BASE32HEX.indexOf(foldCase(uint8(code))),
);

/** Base 32 with the extended hex alphabet and no padding, as NSEC3 writes hashes (RFC 5155 §1.3). */
export function toBase32Hex(octets: Octets): string {
  let text = '';
  for (let bit = 0; bit < octets.length * 8; bit += 5) {
    const pair = (octets.charCodeAt(bit >> 3) << 8) | (octets.charCodeAt((bit >> 3) + 1) || 0);
    text += BASE32HEX.charAt((pair >> (11 - (bit & 7))) & 31);
  }
  return text;
}

/** The result is undefined unless the text is base 32 in that alphabet, and stands for 255 bytes at most. */
export function fromBase32Hex(text: string): Octets | undefined {
  const bytes: number[] = [];
  let pending = 0;
  let bits = 0;
  for (let at = 0; at < text.length; at++) {
    const value = BASE32HEX_VALUES[text.charCodeAt(at)] ?? -1;
    if (value < 0) return undefined;
    pending = (pending << 5) | value;
    bits += 5;
    if (bits >= 8) bytes.push((pending >> (bits -= 8)) & 0xff);
  }
  return bits < 5 && bytes.length <= 0xff ? String.fromCharCode(...bytes) : undefined;
}
