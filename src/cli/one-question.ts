/** What `query` and `explain` share. */
import { loadConfig } from '../config/config.js';
import { silentLog } from '../host/log.js';
import { printable } from '../host/printable.js';
import { keepAlive } from '../library/keep-alive.js';
import { parseQuestion } from '../library/question.js';
import { ResolveError } from '../library/resolve-error.js';
import { wrap, type Wrapped } from '../library/wrap.js';
import { openResolver } from '../resolver/open.js';
import type { Resolver } from '../resolver/resolver.js';
import type { Question } from '../wire/message.js';

export interface QuestionOptions {
  config?: string;
  json?: boolean;
}

/** Undefined, once it has said why, if the arguments make no question. */
export function readQuestion(name: string, type: string | undefined): Question | undefined {
  try {
    return parseQuestion(name, type);
  } catch (error) {
    if (!(error instanceof ResolveError)) throw error;
    console.error(`error: ${error.message}`);
    return undefined;
  }
}

/** Lends a resolver with an empty cache. Throws a ConfigError. */
export async function withOwnResolver<T>(
  configFile: string | undefined,
  use: (resolver: Resolver, wrapped: Wrapped) => Promise<T>,
): Promise<T> {
  const config = loadConfig(configFile);
  for (const warning of config.warnings) console.error(`warning: ${warning}`);
  const opened = openResolver(config.resolver, config.ca, silentLog);
  const wrapped = await wrap(opened.resolver, config, false);
  for (const { name, source } of config.blocking?.lists ?? []) {
    if (!wrapped.blocker?.rules.compiled.has(source))
      console.error(printable(`warning: ${name} has no saved copy or no rules, and is left out`));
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
