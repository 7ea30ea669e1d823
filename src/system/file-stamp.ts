import { statSync } from 'node:fs';

/** Changes whenever the file is written or replaced. Undefined if the path leads to no regular file. */
export function stampOf(path: string): string | undefined {
  try {
    const stats = statSync(path);
    return stats.isFile() ? `${stats.ino} ${stats.size} ${stats.ctimeMs}` : undefined;
  } catch {
    return undefined;
  }
}
