import { statSync } from 'node:fs';
import { runInThread } from '../system/thread.js';
import { ConfigError, type ConfigProblem } from './formats/config-error.js';
import { loadConfig, type Config } from './config.js';
import { readTextFile } from './formats/text-file.js';

/** `loadConfig` for a server. Hosts files may have millions of entries, so a thread reads those that have any. */
export async function loadConfigApart(...args: Parameters<typeof loadConfig>): Promise<Config> {
  if (!mayNameHosts(args[0])) return loadConfig(...args);
  const loaded = (await runInThread('config-thread', args)) as Config | ConfigProblem[];
  if (Array.isArray(loaded)) throw new ConfigError(loaded);
  return loaded;
}

/** A thread would add a tenth of a second to every other start. */
function mayNameHosts(file: string | undefined): boolean {
  try {
    // A pipe can be read only once.
    return file !== undefined && statSync(file).isFile() && /hosts.files/i.test(readTextFile(file));
  } catch {
    return false;
  }
}
