import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { socketPathsOf } from './path.js';
import { ControlError, encodeLine, readLine, type ControlReply, type ControlRequest } from './protocol.js';
import { messageOf } from '../system/log.js';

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
      ? 'no server of yours is running; start one with "lacuna serve", or name its file with --config'
      : `no server of yours is running from ${configFile}; to reach another user's, set control.socket`,
  );
}

/** Sends the request to the first socket that a server holds. */
async function reach(
  configFile: string | undefined,
  request: ControlRequest,
): Promise<{ socket: Socket; path: string } | undefined> {
  for (const path of socketPathsOf(configFile)) {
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
