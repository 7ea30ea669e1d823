import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, join, resolve } from 'node:path';

const HOME = /^(?:~([\w.-]*)|\$HOME|\$\{HOME\})(?=\/|$)/;

/** The absolute form of a path, which may start at the home directory as it would in a shell. */
export function resolvePath(
  directory: string,
  path: string,
  warn: (message: string) => void = () => undefined,
): string {
  const literal = resolve(directory, path);
  const [start, user] = HOME.exec(path) ?? [];
  if (start === undefined || (user && user !== basename(homedir()))) {
    const unexpanded = start ?? /\$\{?[A-Z_]+\}?|^%\w+%/.exec(path)?.[0];
    if (unexpanded && !existsSync(literal)) warn(`${unexpanded} is not expanded, so this is ${literal}`);
    return literal;
  }
  const inHome = resolve(join(homedir(), path.slice(start.length)));
  // Version 0.1 took the path as it stood, and may have saved its state there.
  if (!existsSync(literal)) return inHome;
  warn(`${literal} exists, and is used in place of ${inHome}; move it there`);
  return literal;
}
