import { dirname } from 'node:path';
import { parse } from 'smol-toml';
import { MAX_FILE_SIZE } from './formats/limits.js';
import { resolvePath } from './formats/paths.js';
import { readTextFile } from './formats/text-file.js';
import { readTomlFile } from './formats/toml-file.js';

/** `control.socket`, even from a file with errors: the server that runs on its last version can report them. */
export function configuredSocket(file: string): string | undefined {
  const lineAlone = (): unknown =>
    parse(/^[ \t]*(?:control\.)?(socket\s*=.*)/im.exec(readTextFile(file, MAX_FILE_SIZE))?.[1] ?? '');
  const table = attempt(() => valueOf(readTomlFile(file).options, 'control')) ?? attempt(lineAlone);
  const socket = valueOf(table, 'socket');
  return typeof socket === 'string' ? resolvePath(dirname(file), socket.trim()) : undefined;
}

function valueOf(table: unknown, key: string): unknown {
  return Object.entries(table ?? {}).find(([written]) => written.toLowerCase() === key)?.[1];
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
