import { readFileSync } from 'node:fs';

const USUAL_LIMIT = 1024;

/** How many files and sockets the process may have open. Only Linux tells, so elsewhere the usual limit is assumed. */
export function openFileLimit(): number {
  try {
    return Number(
      /^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? USUAL_LIMIT,
    );
  } catch {
    return USUAL_LIMIT;
  }
}
