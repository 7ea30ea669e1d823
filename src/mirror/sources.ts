import { readFile, stat } from 'node:fs/promises';
import type { MirrorSource } from '../config/settings/mirrors.js';
import { checkFile, linesOf } from '../config/formats/text-file.js';
import { unpack } from '../download/body.js';
import { download, type Downloaded, type DownloadOptions, type Validators } from '../download/download.js';
import { addressesOfHost } from '../download/request.js';
import { messageOf } from '../system/log.js';
import type { Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import { zoneRecords, ZoneTextError } from '../wire/zone-text.js';
import { runInSlices, type Job } from '../system/job.js';
import { COPY_LIMITS } from './limits.js';
import { Packer } from './packer.js';
import { isOlder } from './soa.js';
import { askSerial, transfer } from './transfer.js';

/** A version of a zone that need not be fetched again. */
export interface Version {
  readonly serial: number;
  /** What tells that a file or a download is unchanged. */
  readonly validators: Validators;
}

export type Access = Pick<DownloadOptions, 'findAddresses' | 'ca'> & { readonly signal: AbortSignal };

/** The zone's packed records as the source has them, or only its serial if it has nothing newer than `known`. */
export async function fetchZone(
  source: MirrorSource,
  zone: Name,
  known: Version | undefined,
  access: Access,
): Promise<Downloaded | number> {
  const { signal } = access;
  if (source.kind === 'transfer') return transferIfNewer(source, zone, known, access);
  const { bytes, seconds } = COPY_LIMITS;
  const limits = { bytes, unpackedBytes: bytes, seconds };
  const text = await (source.kind === 'url'
    ? download(source.url, { ...access, limits }, known?.validators)
    : readIfChanged(source.path, known?.validators));
  if (!text) return known?.serial ?? 0;
  return { body: await runInSlices(packText(text.body, zone), signal), validators: text.validators };
}

/** Tries the server's addresses in turn. If all fail, the first one's error is thrown. */
async function transferIfNewer(
  { host, port }: Extract<MirrorSource, { kind: 'transfer' }>,
  zone: Name,
  known: Version | undefined,
  access: Access,
): Promise<Downloaded | number> {
  const { signal } = access;
  let failure: unknown;
  for (const address of await addressesOfHost(host, access)) {
    const server = { host: address, port };
    try {
      const serial = known && (await askSerial(server, zone, signal));
      if (known && serial !== undefined && !isOlder(known.serial, serial)) return serial;
      return { body: await transfer(server, zone, signal), validators: {} };
    } catch (error) {
      signal.throwIfAborted();
      failure ??= error;
    }
  }
  throw failure;
}

/** Throws a FormatError that names the line. */
export function* packText(text: Uint8Array, zone: Name): Job<Buffer> {
  const packer = new Packer(zone);
  try {
    yield* packer.addAll(zoneRecords(linesOf(text), { origin: zone }));
  } catch (error) {
    throw error instanceof ZoneTextError ? new FormatError(`line ${error.line}: ${error.message}`) : error;
  }
  return yield* packer.finish();
}

async function readIfChanged(path: string, known: Validators | undefined): Promise<Downloaded | undefined> {
  try {
    checkFile(path, COPY_LIMITS.bytes);
  } catch (error) {
    throw new FormatError(`the file ${messageOf(error)}`);
  }
  const { ino, size, ctimeMs } = await stat(path);
  const etag = [ino, size, ctimeMs].join();
  if (etag === known?.etag) return undefined;
  return { body: await unpack(await readFile(path), COPY_LIMITS.bytes), validators: { etag } };
}
