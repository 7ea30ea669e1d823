import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { dirname, resolve } from 'node:path';
import { parse } from 'smol-toml';
import { readTextFile } from '../config/text-file.js';
import { defaultSocketPaths, isPrivateDirectory } from '../daemon/control-path.js';
import {
  ControlError,
  encodeLine,
  readLine,
  type ControlReply,
  type ControlRequest,
} from '../daemon/control-protocol.js';
import { messageOf } from '../host/log.js';

const TIMEOUT_SECONDS = 30;
/** No file, or one that a dead server left. */
const NO_SERVER = ['ENOENT', 'ENOTDIR', 'ECONNREFUSED'];

/**
 * Asks the server that was started from the file, or without one. Undefined if none is running. Throws a
 * ControlError if it refuses or fails.
 */
export async function askServer(configFile: string | undefined, request: ControlRequest): Promise<unknown> {
  const server = await reach(configFile, request);
  if (!server) return undefined;
  try {
    return resultOf(await readLine(server.socket));
  } catch (error) {
    throw describe(error, server.path);
  } finally {
    server.socket.destroy();
  }
}

/** The results of a request that has many. It ends only by a ControlError. */
export async function* followServer(configFile: string | undefined, request: ControlRequest): AsyncGenerator {
  const server = await reach(configFile, request);
  if (!server) throw noServer(configFile);
  let rest = '';
  try {
    for await (const chunk of server.socket.setTimeout(0).setEncoding('utf8') as AsyncIterable<string>) {
      const lines = chunk.split('\n');
      lines[0] = rest + (lines[0] ?? '');
      rest = lines.pop() ?? '';
      for (const line of lines) yield resultOf(JSON.parse(line));
    }
  } catch (error) {
    throw describe(error, server.path);
  }
  throw new ControlError('the server has stopped');
}

export function noServer(configFile: string | undefined): ControlError {
  return new ControlError(
    configFile === undefined
      ? 'no server of yours is running without a config file; start one with "lacuna serve", or name its file with --config'
      : `no server of yours is running from ${configFile}; to reach another user's, set control.socket`,
  );
}

/** Sends the request to the first socket that a server holds. */
async function reach(
  configFile: string | undefined,
  request: ControlRequest,
): Promise<{ socket: Socket; path: string } | undefined> {
  const configured = configFile === undefined ? [] : configuredSocket(configFile);
  // Anyone could have put a socket in a directory that is not private.
  const usual = defaultSocketPaths(configFile).filter((path) => isPrivateDirectory(dirname(path)));
  for (const path of [...configured, ...usual]) {
    const socket = connect(path);
    try {
      await once(socket, 'connect');
    } catch (error) {
      if (NO_SERVER.includes((error as NodeJS.ErrnoException).code ?? '')) continue;
      throw describe(error, path);
    }
    socket.setTimeout(TIMEOUT_SECONDS * 1000, () =>
      socket.destroy(new Error(`no reply in ${TIMEOUT_SECONDS} s`)),
    );
    socket.write(encodeLine(request));
    return { socket, path };
  }
  return undefined;
}

function resultOf(reply: unknown): unknown {
  const { result, error } = reply as ControlReply;
  if (error !== undefined) throw new ControlError(error);
  return result;
}

function describe(error: unknown, path: string): ControlError {
  if (error instanceof ControlError) return error;
  const isDenied = (error as NodeJS.ErrnoException).code === 'EACCES';
  const why = isDenied ? 'permission denied; run this as the user of the server' : messageOf(error);
  return new ControlError(`cannot ask the server at ${path}: ${why}`);
}

/** `control.socket`, even from a file with errors: the server that runs on its last version can report them. */
function configuredSocket(file: string): string[] {
  const text = attempt(() => readTextFile(file)) ?? '';
  const line = /^\s*(?:control\.)?(socket\s*=.*)/m.exec(text)?.[1] ?? '';
  const table = attempt(() => parse(text).control) ?? attempt(() => parse(line));
  const socket = typeof table === 'object' && 'socket' in table ? table.socket : undefined;
  return typeof socket === 'string' ? [resolve(dirname(file), socket.trim())] : [];
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
