/**
 * SipHash-2-4, which `node:crypto` lacks. Each 64-bit word is a pair of 32-bit halves, since BigInt would take
 * longer than all the rest of a cache hit.
 */
export class SipHash {
  /** The halves of the last hash. Its first byte is the lowest of `low`. */
  low = 0;
  high = 0;
  private readonly key: Int32Array;

  /** `key` has 16 bytes. */
  constructor(key: Buffer) {
    this.key = Int32Array.from([0, 4, 8, 12], (at) => key.readInt32LE(at));
  }

  /** Hashes the first `length` bytes, which must be a multiple of four. */
  hash(input: DataView, length: number): void {
    const { key } = this;
    let v0l = (key[0] as number) ^ 0x70736575;
    let v0h = (key[1] as number) ^ 0x736f6d65;
    let v1l = (key[2] as number) ^ 0x6e646f6d;
    let v1h = (key[3] as number) ^ 0x646f7261;
    let v2l = (key[0] as number) ^ 0x6e657261;
    let v2h = (key[1] as number) ^ 0x6c796765;
    let v3l = (key[2] as number) ^ 0x79746573;
    let v3h = (key[3] as number) ^ 0x74656462;
    // The last word holds the length. One more pass, with no word, is the finalisation.
    const last = length & ~7;
    for (let at = 0; at <= last + 8; at += 8) {
      const wordLow = at < length ? input.getInt32(at, true) : 0;
      const wordHigh = at < last ? input.getInt32(at + 4, true) : at === last ? length << 24 : 0;
      v3l ^= wordLow;
      v3h ^= wordHigh;
      if (at > last) v2l ^= 0xff;
      for (let rounds = at > last ? 4 : 2; rounds > 0; rounds--) {
        v0h = (v0h + v1h + carry(v0l, v1l)) | 0;
        v0l = (v0l + v1l) | 0;
        let high = rotated(v1h, v1l, 13) ^ v0h;
        v1l = rotated(v1l, v1h, 13) ^ v0l;
        v1h = high;

        v2h = (v2h + v3h + carry(v2l, v3l)) | 0;
        v2l = (v2l + v3l) | 0;
        high = rotated(v3h, v3l, 16) ^ v2h;
        v3l = rotated(v3l, v3h, 16) ^ v2l;
        v3h = high;

        // The halves of v0 change places as v3 is added.
        high = (v0l + v3h + carry(v0h, v3l)) | 0;
        v0l = (v0h + v3l) | 0;
        v0h = high;
        high = rotated(v3h, v3l, 21) ^ v0h;
        v3l = rotated(v3l, v3h, 21) ^ v0l;
        v3h = high;

        // Those of v2 do so after v1 is added.
        const sumLow = (v2l + v1l) | 0;
        v2l = (v2h + v1h + carry(v2l, v1l)) | 0;
        v2h = sumLow;
        high = rotated(v1h, v1l, 17) ^ v2l;
        v1l = rotated(v1l, v1h, 17) ^ v2h;
        v1h = high;
      }
      v0l ^= wordLow;
      v0h ^= wordHigh;
    }
    this.low = v0l ^ v1l ^ v2l ^ v3l;
    this.high = v0h ^ v1h ^ v2h ^ v3h;
  }
}

function carry(a: number, b: number): number {
  return ((a & b) | ((a | b) & ~(a + b))) >>> 31;
}

/** One half of a word that is rotated left by fewer than 32 bits. */
function rotated(half: number, other: number, bits: number): number {
  return (half << bits) | (other >>> (32 - bits));
}
