import { statSync } from 'node:fs';

/** For a file of our own state, before it is read whole. Throws what `stat` does, or why it is too large. */
export function checkSize(path: string, limit: number): void {
  const stats = statSync(path);
  if (stats.size > limit || !stats.isFile())
    throw new Error(`it is not a regular file within the limit of ${Math.ceil(limit / 2 ** 20)} MiB`);
}
