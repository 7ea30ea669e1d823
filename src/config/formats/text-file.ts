import { accessSync, closeSync, constants, fstatSync, openSync, readSync, statSync } from 'node:fs';
import { messageOf } from '../../system/log.js';
import { GrowingBuffer } from '../../wire/large-buffer.js';
import { FormatError } from '../../wire/octets.js';

const MIB = 2 ** 20;
/** Room for a hosts file of several million entries. */
const MAX_FILE_SIZE = 256 * MIB;
/** Text is decoded so many bytes at a time, so that a large file is never one string. */
const PIECE = 2 ** 13;

const READ_FAILURES: Record<string, string> = {
  ENOENT: 'does not exist',
  EACCES: 'cannot be read by this user; check its owner and mode',
  EISDIR: 'is a directory, not a file',
};

/**
 * Reads UTF-8 or UTF-16, with or without a byte-order mark, and makes every line end in `\n`. Bytes of
 * a legacy code page become U+FFFD, which is harmless in a comment and refused in a value.
 * The message of a FormatError reads on from the file's name.
 */
export function readTextFile(file: string, limit?: number): string {
  return [...piecesOf(readBytes(file, limit))].map(expectText).join('');
}

/** The same for a file that may be large, as `linesOf` gives it. */
export function* readLines(file: string): Generator<string> {
  for (const line of linesOf(readBytes(file))) yield expectText(line);
}

function expectText(text: string): string {
  if (text.includes('\0')) throw new FormatError('is not text in UTF-8 or UTF-16; save it as UTF-8');
  return text;
}

/** Text in one piece, or in blocks that can be gone through more than once. The first shows the encoding. */
export type TextBytes = Uint8Array | Iterable<Uint8Array>;

/** The lines of such text, one at a time and without their ends. */
export function* linesOf(bytes: TextBytes): Generator<string> {
  for (const piece of piecesOf(bytes)) {
    const lines = piece.split('\n');
    if (lines.at(-1) === '') lines.pop();
    yield* lines;
  }
}

/** A pipe or a device has no size to check beforehand, so it is read up to the limit. */
export function readBytes(file: string, limit = MAX_FILE_SIZE): Buffer {
  return explainingFailure(() => {
    const descriptor = openSync(file, 'r');
    try {
      const { size } = fstatSync(descriptor);
      if (size > limit) throw tooLarge(limit);
      const all = new GrowingBuffer(size);
      for (const piece = Buffer.allocUnsafe(PIECE); all.length <= limit;) {
        const length = readSync(descriptor, piece);
        if (length === 0) return all.bytes;
        all.append(piece.subarray(0, length));
      }
      throw tooLarge(limit);
    } finally {
      closeSync(descriptor);
    }
  });
}

/** Throws unless `readBytes` can be expected to work, now and again later. */
export function checkFile(file: string, limit: number): void {
  explainingFailure(() => {
    accessSync(file, constants.R_OK);
    const stats = statSync(file);
    if (stats.isDirectory()) throw new FormatError(READ_FAILURES.EISDIR);
    if (!stats.isFile())
      throw new FormatError(`is not a regular file within the limit of ${limit / MIB} MiB`);
    if (stats.size > limit) throw tooLarge(limit);
  });
}

function tooLarge(limit: number): FormatError {
  return new FormatError(`is larger than the limit of ${limit / MIB} MiB`);
}

function explainingFailure<T>(use: () => T): T {
  try {
    return use();
  } catch (error) {
    if (error instanceof FormatError) throw error;
    const { code = '' } = error as NodeJS.ErrnoException;
    throw new FormatError(READ_FAILURES[code] ?? `cannot be read: ${messageOf(error)}`);
  }
}

/** The text in pieces of whole lines. */
function* piecesOf(bytes: TextBytes): Generator<string> {
  let decoder;
  let rest = '';
  for (const block of bytes instanceof Uint8Array ? [bytes] : bytes) {
    decoder ??= new TextDecoder(encodingOf(block));
    for (let at = 0; at < block.length; at += PIECE) {
      const text = decoder.decode(block.subarray(at, at + PIECE), { stream: true });
      const end = text.lastIndexOf('\n') + 1;
      if (end > 0) yield tidy(rest + text.slice(0, end));
      rest = end > 0 ? text.slice(end) : rest + text;
    }
  }
  yield tidy(rest + (decoder?.decode() ?? ''));
}

function tidy(text: string): string {
  // Joining files with `cat` leaves byte-order marks at the start of lines.
  return text.replace(/\r+\n?/g, endsOfLines).replace(/(^|\n)\ufeff+/g, '$1');
}

/** A file that was converted twice has CR CR LF. Without the LF, each CR ends a line. */
function endsOfLines(run: string): string {
  return run.endsWith('\n') ? '\n' : '\n'.repeat(run.length);
}

function encodingOf(bytes: Uint8Array): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  // These formats are mostly ASCII, which in UTF-16 has a zero in every other byte.
  const zerosAt = (parity: number): number =>
    bytes.subarray(0, 1024).filter((byte, at) => byte === 0 && at % 2 === parity).length;
  const [even, odd] = [zerosAt(0), zerosAt(1)];
  if (Math.max(even, odd) <= Math.min(bytes.length, 1024) / 8) return 'utf-8';
  return even > odd ? 'utf-16be' : 'utf-16le';
}
