import { uint8, type Octets } from './octets.js';

/** The Type Bit Maps field of NSEC and NSEC3 (RFC 4034 §4.1.2). */
export function hasType(bitmap: Octets, type: number): boolean {
  for (let at = 0; at < bitmap.length; at += 2 + bitmap.charCodeAt(at + 1)) {
    if (bitmap.charCodeAt(at) !== type >> 8) continue;
    const index = (type & 0xff) >> 3;
    return (
      index < bitmap.charCodeAt(at + 1) && (bitmap.charCodeAt(at + 2 + index) & (0x80 >> (type & 7))) !== 0
    );
  }
  return false;
}

/** Whether the windows are in order and each holds 1 to 32 bytes. */
export function isValidBitmap(bitmap: Octets): boolean {
  let at = 0;
  for (let previous = -1; at < bitmap.length; at += 2 + bitmap.charCodeAt(at + 1)) {
    const length = bitmap.charCodeAt(at + 1);
    if (bitmap.charCodeAt(at) <= previous || !(length >= 1 && length <= 32)) return false;
    previous = bitmap.charCodeAt(at);
  }
  return at === bitmap.length;
}

export function decodeBitmap(bitmap: Octets): number[] {
  const types: number[] = [];
  for (let at = 0; at < bitmap.length; at += 2 + bitmap.charCodeAt(at + 1)) {
    for (let index = 0; index < bitmap.charCodeAt(at + 1); index++) {
      const first = (bitmap.charCodeAt(at) << 8) | (index << 3);
      for (let type = first, bits = bitmap.charCodeAt(at + 2 + index); bits & 0xff; type++, bits <<= 1)
        if (bits & 0x80) types.push(type);
    }
  }
  return types;
}

export function encodeBitmap(types: Iterable<number>): Octets {
  const windows = new Map<number, number[]>();
  for (const type of [...types].sort((a, b) => a - b)) {
    const bytes = windows.get(type >> 8) ?? [];
    const index = (type & 0xff) >> 3;
    bytes[index] = (bytes[index] ?? 0) | (0x80 >> (type & 7));
    windows.set(type >> 8, bytes);
  }
  return [...windows]
    .map(([window, bytes]) => uint8(window) + uint8(bytes.length) + String.fromCharCode(...bytes))
    .join('');
}
