/** What `query` and `explain` share. */
import { loadConfig, type Config } from '../config/config.js';
import { silentLog } from '../system/log.js';
import { printable } from '../system/printable.js';
import { keepAlive } from '../system/keep-alive.js';
import { startMirrors } from '../service/mirroring.js';
import { wrap, type Wrapped } from '../service/wrap.js';
import { openResolver } from '../resolver/open.js';
import type { Resolver } from '../resolver/resolver.js';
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

/** Lends a resolver with an empty cache. Throws a ConfigError. */
export async function withOwnResolver<T>(
  configFile: string | undefined,
  use: (resolver: Resolver, wrapped: Wrapped) => Promise<T>,
): Promise<T> {
  const config = loadAndWarn(configFile);
  const opened = openResolver(config.resolver, config.ca, silentLog);
  const log = { ...silentLog, warn: (_event: string, message: string) => warn(message) };
  // The saved copies belong to the server, which may run as another user.
  const mirrors = await startMirrors(opened.resolver, { ...config, stateDir: undefined }, log);
  await mirrors?.close();
  const wrapped = await wrap(opened.resolver, config, false);
  for (const { name, source } of config.blocking?.lists ?? []) {
    if (!wrapped.blocker?.rules.compiled.has(source))
      warn(`${name} has no saved copy or no rules, and is left out`);
  }
  return keepAlive(use(opened.resolver, wrapped).finally(() => opened.close()));
}

/** Bytes become hexadecimal, and nothing in a string can drive the terminal. */
export function printJson(data: unknown): void {
  function bytesAsHex(this: Record<string, unknown>, key: string, value: unknown): unknown {
    const original = this[key];
    return Buffer.isBuffer(original) ? original.toString('hex') : value;
  }
  console.log(JSON.stringify(data, bytesAsHex, 2).split('\n').map(printable).join('\n'));
}
