/** The state file: a line with the format's version, parcels that each follow their length, and a SHA-256 of it all. */
import { createHash, subtle } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { checkSize } from '../system/size-limit.js';
import { Deframer, frame } from '../wire/framing.js';
import { FormatError } from '../wire/octets.js';
import { FORMAT_VERSION } from './parcel.js';

const HEADER = `lacuna ranges ${FORMAT_VERSION}\n`;
const DIGEST_SIZE = 32;
/** The most that `readFile` takes. */
const MAX_SIZE = 2 ** 31 - 1;

/** The file's bytes, piece by piece, so that writing them leaves the event loop free in between. */
export function* encodeRangeFile(parcels: Iterable<Buffer>): Generator<Buffer> {
  const digest = createHash('sha256').update(HEADER);
  yield Buffer.from(HEADER);
  for (const parcel of parcels) {
    const framed = frame(parcel);
    digest.update(framed);
    yield framed;
  }
  yield digest.digest();
}

/** The parcels in a file. Throws a FormatError that says why the file is of no use. */
export async function readRangeFile(path: string): Promise<Buffer[]> {
  checkSize(path, MAX_SIZE);
  const bytes = await readFile(path);
  const version = /^lacuna ranges (\d+)\n/.exec(bytes.toString('latin1', 0, 32))?.[1];
  if (version === undefined) throw new FormatError('it is not a file of ranges');
  if (version !== String(FORMAT_VERSION))
    throw new FormatError(`it has format version ${version}, and this program reads ${FORMAT_VERSION}`);
  const content = bytes.subarray(0, -DIGEST_SIZE);
  if (!Buffer.from(await subtle.digest('SHA-256', content)).equals(bytes.subarray(-DIGEST_SIZE)))
    throw new FormatError('it is damaged or cut short');

  const deframer = new Deframer();
  deframer.push(content.subarray(HEADER.length));
  const parcels = [];
  for (let parcel; (parcel = deframer.next());) parcels.push(parcel);
  return parcels;
}
