/** Each process saves its cache under a name of its own, so that workers and their replacements need not agree. */
import { randomBytes } from 'node:crypto';
import { readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, type Log } from '../system/log.js';

const NAME = /^cache-[0-9a-f]{12}\.jsonl(\.[0-9a-f]+\.tmp)?$/;

export function newCacheFile(directory: string): string {
  return join(directory, `cache-${randomBytes(6).toString('hex')}.jsonl`);
}

/** The paths of the saved caches, and of those that are being written or were left unfinished. */
export async function listCacheFiles(directory: string): Promise<string[]> {
  // A directory that cannot be read is reported by the first save.
  const names = await readdir(directory).catch(() => []);
  return names.filter((name) => NAME.test(name)).map((name) => join(directory, name));
}

export function isFinished(path: string): boolean {
  return !path.endsWith('.tmp');
}

/** Never rejects. */
export async function removeCacheFiles(paths: readonly string[], log: Log): Promise<void> {
  for (const path of paths) {
    await rm(path, { force: true }).catch((error: unknown) =>
      log.warn('state-unwritable', `cannot delete the outdated ${path}: ${messageOf(error)}`),
    );
  }
}
