/**
 * The last good copy of each download. A file is one line of JSON, with the format's version and the
 * validators, and then the body in gzip, whose checksum shows damage. Its time of change is when the source
 * was last found to agree with it.
 */
import { createHash } from 'node:crypto';
import { mkdir, readFile, stat, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { createGzip } from 'node:zlib';
import { writeFileAtomically } from '../system/atomic-file.js';
import { messageOf } from '../system/log.js';
import { checkSize } from '../system/size-limit.js';
import { DownloadError, isGzip, unpack } from './body.js';
import type { Downloaded, Validators } from './download.js';
import type { PackedBody } from './packed-body.js';

const VERSION = 1;

export interface Copy extends Downloaded {
  /** When it was fetched or last confirmed, in seconds since 1970. */
  readonly confirmed: number;
}

export class Copies {
  /** `directory` is made when the first copy is saved. A source is a URL, or any other text that names one. */
  constructor(
    private readonly directory: string,
    private readonly maxBytes: number,
  ) {}

  /** Undefined if there is none. Throws a DownloadError that names the file if it cannot be used. */
  async load(source: string): Promise<Copy | undefined> {
    const path = this.pathOf(source);
    try {
      checkSize(path, 2 * this.maxBytes + 2 ** 20);
      const [bytes, { mtimeMs }] = await Promise.all([readFile(path), stat(path)]);
      const start = bytes.indexOf('\n') + 1;
      const validators = parseHead(bytes.toString('utf8', 0, start));
      if (!isGzip(bytes.subarray(start))) throw new Error('it is damaged');
      const body = await unpack(bytes.subarray(start), this.maxBytes);
      return { body, validators, confirmed: mtimeMs / 1000 };
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
      throw new DownloadError(`the saved copy ${path} cannot be used: ${messageOf(error)}`);
    }
  }

  async has(source: string): Promise<boolean> {
    return (await stat(this.pathOf(source)).catch(() => undefined)) !== undefined;
  }

  /** Replaces the copy whole, or not at all. */
  async save(source: string, { body, validators }: Downloaded<Buffer | PackedBody>): Promise<void> {
    async function* parts(): AsyncIterable<Uint8Array> {
      yield Buffer.from(`${JSON.stringify({ version: VERSION, ...validators })}\n`);
      yield* createGzip({ level: 1 }).end('start' in body ? body.start : body);
      if ('start' in body) yield body.packedRest;
    }
    await mkdir(this.directory, { recursive: true, mode: 0o700 });
    await writeFileAtomically(this.pathOf(source), parts());
  }

  /** Notes that the source has not changed. */
  async confirm(source: string): Promise<void> {
    const now = new Date();
    await utimes(this.pathOf(source), now, now);
  }

  /** A URL may hold a key, so only its hash is written down. */
  pathOf(source: string): string {
    return join(this.directory, `${createHash('sha256').update(source).digest('hex').slice(0, 32)}.copy`);
  }
}

function parseHead(line: string): Validators {
  if (!line.startsWith('{"version":')) throw new Error('it is damaged');
  const { version, etag, lastModified, redirectedTo } = JSON.parse(line) as Record<string, unknown>;
  if (version !== VERSION) throw new Error(`it is not in version ${VERSION} of the format`);
  const text = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
  const validators = { etag: text(etag), lastModified: text(lastModified) };
  return typeof redirectedTo === 'string' ? { ...validators, redirectedTo } : validators;
}
