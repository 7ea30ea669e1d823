/** What `query` and `explain` share. */
import { loadConfig, type Config } from '../config/config.js';
import { silentLog } from '../system/log.js';
import { printable } from '../system/printable.js';
import { keepAlive } from '../system/keep-alive.js';
import { feed } from '../service/feeds.js';
import { openService } from '../service/open.js';
import type { Service } from '../service/service.js';
import type { QuestionFlags } from './typed-question.js';

export interface QuestionOptions extends QuestionFlags {
  config?: string;
  json?: boolean;
}

export function warn(warning: string): void {
  console.error(`warning: ${printable(warning)}`);
}

/** Throws a ConfigError. */
export function loadAndWarn(configFile: string | undefined): Config {
  const config = loadConfig(configFile);
  config.warnings.forEach(warn);
  return config;
}

/** Lends a service with an empty cache, which downloads no list and saves nothing. Throws a ConfigError. */
export async function withOwnService<T>(
  configFile: string | undefined,
  use: (service: Service) => Promise<T>,
): Promise<T> {
  const config = loadAndWarn(configFile);
  const service = await openService(config, {
    ...silentLog,
    warn: (event, message) => {
      if (event === 'mirror') warn(message);
    },
  });
  const feeds = await feed(service);
  // The saved copies belong to the server, which may run as another user.
  await keepAlive(feeds.loadMirrors({ ...config, stateDir: undefined }));
  await feeds.close();
  for (const { name, source } of config.blocking?.lists ?? []) {
    if (!service.config.rules?.compiled.has(source))
      warn(`${name} has no saved copy or no rules, and is left out`);
  }
  return keepAlive(use(service).finally(() => service.close()));
}

/** Bytes become hexadecimal, and nothing in a string can drive the terminal. */
export function printJson(data: unknown): void {
  function bytesAsHex(this: Record<string, unknown>, key: string, value: unknown): unknown {
    const original = this[key];
    return Buffer.isBuffer(original) ? original.toString('hex') : value;
  }
  console.log(JSON.stringify(data, bytesAsHex, 2).split('\n').map(printable).join('\n'));
}
