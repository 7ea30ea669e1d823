import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf } from '../system/log.js';
import { GrowingBuffer } from '../wire/large-buffer.js';

/** Why something could not be fetched or unpacked. The message is printable, and names no URL. */
export class DownloadError extends Error {
  constructor(
    message: string,
    /** The server has asked to be left alone for this many seconds. */
    readonly retryAfter?: number,
  ) {
    super(message);
  }
}

export function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

/** What gzipped bytes hold, or other bytes as they are. Throws a DownloadError. */
export async function unpack(bytes: Buffer, limit: number): Promise<Buffer> {
  return isGzip(bytes) ? collect(unpacked(Readable.from([bytes]), limit)) : bytes;
}

/** The same for a stream, piece by piece. The limit holds only for what is unpacked. */
export async function* unpacked(chunks: AsyncIterable<Buffer>, limit: number): AsyncGenerator<Buffer> {
  const rest = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  for (let next; head.length < 2 && !(next = await rest.next()).done;)
    head = Buffer.concat([head, next.value]);
  async function* whole(): AsyncGenerator<Buffer> {
    yield head;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  if (!isGzip(head)) {
    yield* whole();
    return;
  }
  let length = 0;
  try {
    // A failure of the stream destroys the unpacker, and so is thrown by the loop.
    const pieces: AsyncIterable<Buffer> = pipeline(
      whole(),
      createGunzip({ chunkSize: 2 ** 16 }),
      () => undefined,
    );
    for await (const piece of pieces) {
      checkLength((length += piece.length), limit, 'unpacked, it is');
      yield piece;
    }
  } catch (error) {
    const { code } = error as { code?: unknown };
    if (!String(code).startsWith('Z_')) throw error;
    throw new DownloadError(`its gzip data is cut off or damaged: ${messageOf(error)}`);
  }
}

export async function collect(chunks: AsyncIterable<Buffer>): Promise<Buffer> {
  const all = new GrowingBuffer();
  for await (const chunk of chunks) all.append(chunk);
  return all.bytes;
}

export function checkLength(length: number, limit: number, subject: string): void {
  if (length > limit) throw new DownloadError(`${subject} larger than the limit of ${limit / 2 ** 20} MiB`);
}
