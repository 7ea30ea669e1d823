import { join } from 'node:path';
import { stringify } from 'smol-toml';
import type { Authority } from './authority.js';
import type { Cores } from './child.js';
import { freePort, PROJECT, scratchDirectory, writeIn } from './machine.js';
import { startResolver, type Instance } from './resolver.js';
import { ROOT_ANCHOR, ROOT_HINTS } from './zones.js';

/** Tables of the config file. */
export interface Settings {
  /** Its `listen` adds to the plain listener. */
  readonly server?: { readonly listen?: readonly string[]; readonly [key: string]: unknown };
  readonly [table: string]: object | undefined;
}

/** For workloads whose misses must all go upstream, and at once. */
export const UNGATED: Settings = { aggressive: { 'hold-back': false }, shield: { enabled: false } };

/** The built command, with its defaults except for `settings` and the way to the benchmark's zones. */
export async function startLacuna(
  { stubs }: Authority,
  settings: Settings = {},
  cores: Cores = 'first',
): Promise<Instance> {
  const directory = scratchDirectory();
  const port = await freePort();
  const config = stringify({
    resolver: { 'root-hints': writeIn(directory, 'hints', ROOT_HINTS), 'allow-loopback': true, ipv6: false },
    dnssec: { 'trust-anchors': [writeIn(directory, 'anchor', ROOT_ANCHOR)] },
    control: { socket: join(directory, 'control') },
    zone: stubs,
    ...settings,
    server: { ...settings.server, listen: [`127.0.0.1:${port}`, ...(settings.server?.listen ?? [])] },
  });
  const main = join(PROJECT, 'dist', 'cli', 'main.js');
  const command = [process.execPath, main, 'serve', '--config', writeIn(directory, 'lacuna.toml', config)];
  return startResolver(command, port, cores);
}
