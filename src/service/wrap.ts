import type { Blocker } from '../blocking/blocker.js';
import type { Config } from '../config/config.js';
import { addressesOf } from '../download/addresses.js';
import type { Answerer } from '../resolver/query.js';
import type { Resolver } from '../resolver/resolver.js';
import { forDownloads, withRewriting } from '../rewriting/rewriting.js';

/** A resolver inside the policies that its configuration asks for. */
export interface Wrapped extends Answerer {
  /** As it was at the start. */
  readonly blocker: Blocker | undefined;
  close(): void;
}

/**
 * For a process that is no server. With `updates`, lists are kept up to date, and those that have no saved
 * copy are downloaded first. Without, only files and saved copies are read.
 */
export async function wrap(resolver: Resolver, config: Config, updates: boolean): Promise<Wrapped> {
  const inner = await withRewriting(resolver, config);
  const { blocking, ca, stateDir } = config;
  if (!blocking) return { answer: inner.answer.bind(inner), blocker: undefined, close: () => undefined };

  const { clock, log } = resolver;
  const { ListKeeper } = await import('../blocking/list-keeper.js');
  const { Blocker } = await import('../blocking/blocker.js');
  const keeper = await ListKeeper.open(
    { blocking, ca, stateDir },
    {
      clock,
      log,
      findAddresses: async (host) => addressesOf(host, await forDownloads(resolver, config), clock),
      onChange: () => void (blocker = new Blocker(keeper.rules, inner, resolver)),
    },
  );
  let blocker = new Blocker(keeper.rules, inner, resolver);
  if (updates) await keeper.start();
  return {
    answer: (query, now) => blocker.answer(query, now),
    blocker,
    close: () => keeper.close(),
  };
}
