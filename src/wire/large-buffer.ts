const MIB = 2 ** 20;
/** Above this size, glibc always maps a block by itself. */
const ALWAYS_MAPPED = 32 * MIB;

/**
 * At least so many zero bytes, which go back to the system when they are freed. Blocks of a few megabytes
 * would leave holes in the C library's heap that stay resident, and pages that are never touched cost nothing.
 */
export function largeBuffer(bytes: number): ArrayBuffer {
  return new ArrayBuffer(bytes < MIB / 4 ? bytes : Math.max(bytes, ALWAYS_MAPPED + 8));
}

/** Bytes that arrive in pieces. */
export class GrowingBuffer {
  length = 0;
  private room: Buffer;

  constructor(expected = 0) {
    this.room = Buffer.from(largeBuffer(expected));
  }

  get bytes(): Buffer {
    return this.room.subarray(0, this.length);
  }

  append(piece: Uint8Array): void {
    const length = this.length + piece.length;
    if (length > this.room.length) {
      const larger = Buffer.from(largeBuffer(2 * length));
      larger.set(this.bytes);
      this.room = larger;
    }
    this.room.set(piece, this.length);
    this.length = length;
  }
}
