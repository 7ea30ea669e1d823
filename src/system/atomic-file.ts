import { randomBytes } from 'node:crypto';
import { lstat, open, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';

const TEMPORARY = /\.[0-9a-f]{12}\.tmp$/;
/** The directories that this process has written to. */
const swept = new Set<string>();

/** Replaces a file so that a crash at any moment leaves the old content or the new. Only the owner may read it. */
export async function writeFileAtomically(
  path: string,
  data: Uint8Array | string | AsyncIterable<Uint8Array>,
): Promise<void> {
  if (!swept.has(dirname(path))) await removeLeftovers(dirname(path), 0);
  swept.add(dirname(path));
  const temporary = `${path}.${randomBytes(6).toString('hex')}.tmp`;
  const file = await open(temporary, 'wx', 0o600);
  try {
    try {
      await writeFile(file, data);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(temporary, path);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
  await syncDirectory(dirname(path));
}

/**
 * Removes the temporary files of processes that were killed as they wrote, down to `depth` directories below
 * this one. A file that has changed since this process started may be in use, and stays. It never fails.
 */
export async function removeLeftovers(directory: string, depth = 1): Promise<void> {
  const started = Date.now() - 1000 * process.uptime();
  for (const entry of await readdir(directory, { withFileTypes: true }).catch(() => [])) {
    const path = join(directory, entry.name);
    if (entry.isDirectory() && depth > 0) await removeLeftovers(path, depth - 1);
    if (!entry.isFile() || !TEMPORARY.test(entry.name)) continue;
    await lstat(path)
      .then(({ mtimeMs }) => (mtimeMs < started ? rm(path) : undefined))
      .catch(() => undefined);
  }
}

/** Moves a file that cannot be used out of the way, in place of the last such file, and returns its new path. */
export async function setAside(path: string): Promise<string> {
  const aside = `${path}.unreadable`;
  await rename(path, aside);
  return aside;
}

/** A rename is on the disk only once its directory is. */
async function syncDirectory(path: string): Promise<void> {
  const directory = await open(path, 'r');
  try {
    await directory.sync();
  } finally {
    await directory.close();
  }
}
