/** A saved cache: a line with the format's version, lines of JSON, and a line with the SHA-256 of all that. */
import { createHash } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { checkSize } from '../system/size-limit.js';
import { FormatError } from '../wire/octets.js';

const VERSION = '1';
const FIRST_LINE = `lacuna cache ${VERSION}\n`;
const LAST_LINE_SIZE = 65;
const MAX_SIZE = 2 ** 30;
/** What is done in one turn of the event loop. Each takes about a millisecond. */
const PER_TURN = { values: 256, bytes: 2 ** 16, hashedBytes: 2 ** 19 };
const WRITABLE_BY_OTHERS = 0o022;

/** The file's bytes, piece by piece. Undefined values are left out, and so is what the size limit has no room for. */
export async function* encodeCacheFile(values: Iterator<unknown>): AsyncGenerator<Buffer> {
  const digest = createHash('sha256');
  let room = MAX_SIZE - LAST_LINE_SIZE;
  for (let text = FIRST_LINE, isDone = false; !isDone; text = '') {
    for (let count = 0; !isDone && count < PER_TURN.values && text.length < PER_TURN.bytes; count++) {
      const next = values.next();
      isDone = next.done === true;
      if (next.value !== undefined) text += `${JSON.stringify(next.value)}\n`;
    }
    const piece = Buffer.from(text);
    if ((room -= piece.length) < 0) break;
    digest.update(piece);
    if (piece.length > 0) yield piece;
    else await nextTurn();
  }
  yield Buffer.from(`${digest.digest('hex')}\n`);
}

/** The file's values, a turn's worth at a time. Before the first, it throws if the file is of no use. */
export async function* readCacheFile(path: string): AsyncGenerator<unknown[]> {
  checkSize(path, MAX_SIZE);
  // What the file says is not validated again, so whoever can write it can forge answers.
  const [{ uid, mode }, user] = [await stat(path), process.geteuid?.()];
  if (user !== undefined && (uid !== user || mode & WRITABLE_BY_OTHERS))
    throw new FormatError('another user owns it or may write to it');
  const content = await checkedContent(await readFile(path));
  for (let at = FIRST_LINE.length; at < content.length;) {
    const end = content.indexOf('\n', at + PER_TURN.bytes / 2) + 1 || content.length;
    const lines = content.toString('utf8', at, end - 1).split('\n');
    yield lines.map((line): unknown => JSON.parse(line));
    at = end;
    await nextTurn();
  }
}

async function checkedContent(bytes: Buffer): Promise<Buffer> {
  const version = /^lacuna cache (\d+)\n/.exec(bytes.toString('latin1', 0, 32))?.[1];
  if (version === undefined) throw new FormatError('it is not a saved cache');
  if (version !== VERSION)
    throw new FormatError(`it has format version ${version}, and this program reads ${VERSION}`);
  const content = bytes.subarray(0, -LAST_LINE_SIZE);
  const digest = createHash('sha256');
  for (let at = 0; at < content.length; at += PER_TURN.hashedBytes) {
    digest.update(content.subarray(at, at + PER_TURN.hashedBytes));
    await nextTurn();
  }
  if (bytes.toString('latin1', content.length) !== `${digest.digest('hex')}\n`)
    throw new FormatError('it is damaged or cut short');
  return content;
}
