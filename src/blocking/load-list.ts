/** The slow part of getting a list, which runs on a thread of its own. */
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { isUrl, LIST_LIMITS } from '../config/settings/blocking.js';
import { checkFile, readBytes } from '../config/formats/text-file.js';
import { DownloadError, isGzip, unpacked } from '../download/body.js';
import { Copies } from '../download/copies.js';
import { downloadWith, type DownloadOptions, type Validators } from '../download/download.js';
import { PackedBody } from '../download/packed-body.js';
import { messageOf } from '../system/log.js';
import { FormatError } from '../wire/octets.js';
import { compileList } from './compile.js';
import type { CompiledList } from './compiled-list.js';
import type { LineOptions } from './lines.js';

export interface ListJob extends LineOptions {
  readonly source: string;
  /** For a URL, whether to download it or only to read its saved copy. */
  readonly online: boolean;
  /** Of the rules that are in force. */
  readonly validators: Validators;
  readonly ca: string | undefined;
  readonly stateDir: string | undefined;
}

export type ListResult =
  | {
      readonly kind: 'loaded';
      readonly compiled: CompiledList;
      readonly validators: Validators;
      /** If it is a saved copy, when that was last confirmed. */
      readonly confirmed?: number;
      /** Why no copy could be saved. */
      readonly unsaved?: string | undefined;
    }
  | { readonly kind: 'unchanged' | 'no-copy' }
  | { readonly kind: 'failed'; readonly error: string; readonly retryAfter?: number | undefined };

function copiesIn(stateDir: string): Copies {
  return new Copies(join(stateDir, 'lists'), LIST_LIMITS.unpackedBytes);
}

export async function loadList(
  job: ListJob,
  findAddresses: DownloadOptions['findAddresses'],
  signal?: AbortSignal,
): Promise<ListResult> {
  const { source, stateDir } = job;
  const copies = stateDir === undefined ? undefined : copiesIn(stateDir);
  try {
    if (!isUrl(source)) return await readFile(source, job);
    if (job.online)
      return await fetchList(job, { findAddresses, ca: job.ca, limits: LIST_LIMITS, signal }, copies);
    const copy = await copies?.load(source);
    if (!copy) return { kind: 'no-copy' };
    const { body, validators, confirmed } = copy;
    return { kind: 'loaded', compiled: compileList(body, job), validators, confirmed };
  } catch (error) {
    if (!(error instanceof FormatError || error instanceof DownloadError)) throw error;
    const retryAfter = error instanceof DownloadError ? error.retryAfter : undefined;
    return { kind: 'failed', error: error.message, retryAfter };
  }
}

async function readFile(path: string, options: LineOptions): Promise<ListResult> {
  let bytes;
  try {
    checkFile(path, LIST_LIMITS.bytes);
    bytes = readBytes(path, LIST_LIMITS.bytes);
  } catch (error) {
    throw new FormatError(`${path} ${messageOf(error)}`);
  }
  const text = isGzip(bytes)
    ? await PackedBody.from(unpacked(Readable.from([bytes]), LIST_LIMITS.unpackedBytes))
    : bytes;
  const compiled = compileList(text, options);
  // One's own list may well be emptied, but a file of nothing else than bad lines is a mistake.
  if (compiled.tally.skipped > 0) expectRules(compiled);
  return { kind: 'loaded', compiled, validators: {} };
}

async function fetchList(
  { source, subdomains, validators: known }: ListJob,
  options: DownloadOptions,
  copies: Copies | undefined,
): Promise<ListResult> {
  // If the copy is gone, only a whole download brings it back.
  const hasCopy = !copies || (await copies.has(source));
  const fresh = await downloadWith(
    (chunks) => PackedBody.from(chunks),
    source,
    options,
    hasCopy ? known : {},
  );
  if (!fresh) {
    await copies?.confirm(source).catch(() => undefined);
    return { kind: 'unchanged' };
  }
  const compiled = compileList(fresh.body, { subdomains });
  expectRules(compiled);
  const unsaved = await copies?.save(source, fresh).then(() => undefined, messageOf);
  return { kind: 'loaded', compiled, validators: fresh.validators, unsaved };
}

function expectRules({ tally: { rules, example }, mayBeEmpty }: CompiledList): void {
  if (rules > 0 || mayBeEmpty) return;
  throw new FormatError(
    example ? `it has no rules; line ${example.line} is "${example.text}": ${example.why}` : 'it is empty',
  );
}
