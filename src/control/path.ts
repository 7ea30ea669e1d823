import { createHash } from 'node:crypto';
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readlinkSync,
  realpathSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { MAX_SOCKET_PATH } from '../config/config.js';
import { configuredSocket } from '../config/control-socket.js';

const OTHERS_MAY_WRITE = 0o022;
const LINK = '.config';

/**
 * Where a server without `control.socket` may have its socket, best first. The server takes the first that
 * it can, and a client tries them all, since the two may have different environments.
 */
export function defaultSocketPaths(configFile: string | undefined): string[] {
  const name = configFile === undefined ? 'default' : fingerprint(resolve(configFile));
  const uid = process.getuid?.() ?? 0;
  const parents = [process.env.XDG_RUNTIME_DIR ?? '', tmpdir(), `/run/user/${uid}`, '/tmp'];
  return [...new Set(parents)]
    .filter((parent) => isAbsolute(parent))
    .map((parent) => join(parent, `lacuna-${uid}`, `${name}.sock`))
    .filter((path) => Buffer.byteLength(path) <= MAX_SOCKET_PATH);
}

/** The first of them that this process can use, with its directory made. */
export function usableSocketPath(configFile: string | undefined): string | undefined {
  return defaultSocketPaths(configFile).find((path) => {
    try {
      mkdirSync(dirname(path), { mode: 0o700 });
    } catch {
      // It may be there already.
    }
    return isPrivateDirectory(dirname(path));
  });
}

/** Where a client looks for the server that was started from the file, or without one. */
export function socketPathsOf(configFile: string | undefined): string[] {
  const configured = configFile === undefined ? undefined : configuredSocket(configFile);
  // Anyone could have put a socket in a directory that is not private.
  const usual = defaultSocketPaths(configFile).filter((path) => isPrivateDirectory(dirname(path)));
  return configured === undefined ? usual : [configured, ...usual];
}

/**
 * Leaves a link to the config file in the runtime directory, so that a command can find the server without
 * being told its file. Returns what removes the link.
 */
export function announceServer(configFile: string | undefined): () => void {
  const link = configFile && usableSocketPath(configFile)?.replace(/\.sock$/, LINK);
  if (!link) return () => undefined;
  try {
    symlinkSync(resolve(configFile), link);
  } catch {
    // It is there already, or else the server is found only with --config.
  }
  return () => rmSync(link, { force: true });
}

/** The config files that are linked in each runtime directory, best first. A killed server leaves its link. */
export function announcedServers(): string[][] {
  return socketPathsOf(undefined)
    .map(dirname)
    .map((directory) =>
      readdirSync(directory).flatMap((name) => {
        try {
          return name.endsWith(LINK) ? [readlinkSync(join(directory, name))] : [];
        } catch {
          // Its server has just stopped.
          return [];
        }
      }),
    );
}

/** Whether nobody but this user, or root, can put something in the directory. A symbolic link is not. */
export function isPrivateDirectory(path: string): boolean {
  try {
    const stats = lstatSync(path);
    const isOurs = stats.uid === process.getuid?.() || stats.uid === 0;
    return stats.isDirectory() && isOurs && (stats.mode & OTHERS_MAY_WRITE) === 0;
  } catch {
    return false;
  }
}

/** The file itself may be a link that each new version of it replaces, so only its directory is followed. */
function fingerprint(file: string): string {
  const path = existsSync(dirname(file)) ? join(realpathSync(dirname(file)), basename(file)) : file;
  return createHash('sha256').update(path).digest('hex').slice(0, 16);
}
