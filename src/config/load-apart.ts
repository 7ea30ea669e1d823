import { statSync } from 'node:fs';
import { isBundled } from '../system/package-files.js';
import { runInThread } from '../system/thread.js';
import { ConfigError, type ConfigProblem } from './formats/config-error.js';
import { loadConfig, loadLocal, type Config } from './config.js';
import { readTextFile } from './formats/text-file.js';
import type { HostsSource } from './settings/local-records.js';

/** Hosts files of fewer bytes are read in less time than a thread takes to start. */
const WORTH_A_THREAD = 2 ** 16;

type Local = ReturnType<typeof loadLocal>;
export type ConfigJob =
  { readonly config: Parameters<typeof loadConfig> } | { readonly local: HostsSource['table'] };

/** `loadConfig` for a server. Hosts files may have millions of entries, so a thread reads those that have any. */
export async function loadConfigApart(...args: Parameters<typeof loadConfig>): Promise<Config> {
  return mayNameHosts(args[0]) ? ((await runApart({ config: args })) as Config) : loadConfig(...args);
}

/** `loadLocal` for a process that is answering meanwhile. */
export async function loadLocalApart(table: HostsSource['table'], signal: AbortSignal): Promise<Local> {
  const sizes = table['hosts-files'].map((file) => {
    const stats = statSync(file, { throwIfNoEntry: false });
    if (!stats?.isFile()) throw new Error(`${file} is gone, or is no regular file any more`);
    return stats.size;
  });
  // A bundler leaves the thread's program behind.
  if (isBundled || sizes.reduce((sum, size) => sum + size) < WORTH_A_THREAD) return loadLocal(table);
  return (await runApart({ local: table }, signal)) as Local;
}

async function runApart(job: ConfigJob, signal?: AbortSignal): Promise<unknown> {
  const loaded = await runInThread('config-thread', job, { signal });
  if (Array.isArray(loaded)) throw new ConfigError(loaded as ConfigProblem[]);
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
