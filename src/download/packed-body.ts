import { gunzipSync, gzipSync } from 'node:zlib';
import { GrowingBuffer } from '../wire/large-buffer.js';

/** Room for a million rules. Packing these too would save less than the garbage of unpacking them takes. */
const PLAIN_BYTES = 32 * 2 ** 20;
/** So many bytes are packed together. */
const BLOCK = 2 ** 16;

/**
 * A body that is read block by block. All but its start is packed as it arrives, so a text that turns out to be
 * too large is refused at a fraction of its size.
 */
export class PackedBody implements Iterable<Buffer> {
  private readonly plain = new GrowingBuffer();
  private readonly members = new GrowingBuffer();
  private readonly ends: number[] = [];

  static async from(chunks: AsyncIterable<Buffer>, plainBytes = PLAIN_BYTES): Promise<PackedBody> {
    const body = new PackedBody();
    const block = Buffer.alloc(BLOCK);
    let length = 0;
    for await (const chunk of chunks) {
      let at = Math.min(chunk.length, plainBytes - body.plain.length);
      body.plain.append(chunk.subarray(0, at));
      while (at < chunk.length) {
        const copied = chunk.copy(block, length, at);
        at += copied;
        length = (length + copied) % BLOCK;
        if (length === 0) body.pack(block);
      }
    }
    if (length > 0) body.pack(block.subarray(0, length));
    return body;
  }

  get start(): Buffer {
    return this.plain.bytes;
  }

  /** What follows the start. Each block is a gzip member, and members may follow one another (RFC 1952 §2.2). */
  get packedRest(): Buffer {
    return this.members.bytes;
  }

  *[Symbol.iterator](): Iterator<Buffer> {
    yield this.start;
    for (const [index, end] of this.ends.entries())
      yield gunzipSync(this.packedRest.subarray(this.ends[index - 1], end), { chunkSize: BLOCK + 1 });
  }

  private pack(block: Buffer): void {
    this.members.append(gzipSync(block, { level: 1 }));
    this.ends.push(this.members.length);
  }
}
