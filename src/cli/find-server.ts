/** Which server a command means when it names no config file. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { ControlError } from '../control/protocol.js';
import { announcedServers, socketPathsOf } from '../control/path.js';
import { printable } from '../system/printable.js';

/** The service's own runtime directory is hidden from other users, so it is looked for by its file. */
const SERVICE_CONFIG = '/etc/lacuna.toml';

/**
 * The config file of the one server that runs. Undefined if none runs, or one that has no file. With
 * `evenIfDenied`, one that this user may not ask counts too. Throws a ControlError that lists several.
 */
export async function findServer(evenIfDenied: boolean): Promise<string | undefined> {
  const isRunning = async (file: string | undefined): Promise<boolean> => {
    for (const path of socketPathsOf(file)) {
      const fault = await tryToConnect(path);
      if (fault === undefined || (evenIfDenied && fault === 'EACCES')) return true;
    }
    return false;
  };
  if (await isRunning(undefined)) return undefined;
  for (const files of [...announcedServers(), [SERVICE_CONFIG]]) {
    const running: string[] = [];
    for (const file of files) if (await isRunning(file)) running.push(file);
    if (running.length === 1) return running[0];
    if (running.length > 1) {
      const choices = running.sort().map((file) => `  --config ${printable(file)}`);
      throw new ControlError(
        [`${running.length} servers are running; choose one with`, ...choices].join('\n'),
      );
    }
  }
  return undefined;
}

/** The code of the error, unless something listens there. */
async function tryToConnect(path: string): Promise<string | undefined> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return undefined;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code ?? 'unknown';
  } finally {
    socket.destroy();
  }
}
