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
  if (!isGzip(bytes)) return bytes;
  try {
    return await collect(createGunzip({ chunkSize: 2 ** 16 }).end(bytes), limit, 'unpacked, it is');
  } catch (error) {
    if (error instanceof DownloadError) throw error;
    throw new DownloadError(`its gzip data is cut off or damaged: ${messageOf(error)}`);
  }
}

/** Reads a stream to its end, but not beyond the limit. `subject` opens the message that says so. */
export async function collect(
  chunks: AsyncIterable<Buffer>,
  limit: number,
  subject: string,
): Promise<Buffer> {
  const all = new GrowingBuffer();
  for await (const chunk of chunks) {
    checkLength(all.length + chunk.length, limit, subject);
    all.append(chunk);
  }
  return all.bytes;
}

export function checkLength(length: number, limit: number, subject: string): void {
  if (length > limit) throw new DownloadError(`${subject} larger than the limit of ${limit / 2 ** 20} MiB`);
}
