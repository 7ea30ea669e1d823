import type { Blocker } from '../blocking/blocker.js';
import type { Rules } from '../blocking/rule-book.js';
import type { Config } from '../config/config.js';
import type { Answerer } from '../resolver/query.js';
import type { Resolver } from '../resolver/resolver.js';
import { withRewriting } from '../rewriting/rewriting.js';
import { KeySentinel } from './key-sentinel.js';

/** What a worker runs on. It has no rules while blocking is off or paused. */
export interface ServedConfig extends Config {
  readonly rules?: Rules | undefined;
}

export interface Answerers {
  /** What clients ask. */
  readonly outermost: Answerer;
  readonly blocker: Blocker | undefined;
}

/** From the outside in: blocking, DNS64, rebinding protection, the key sentinel and the resolver. */
export async function answerersOf(resolver: Resolver, config: ServedConfig): Promise<Answerers> {
  const { rules } = config;
  const unblocked = await withRewriting(new KeySentinel(resolver), config);
  const blocker = rules && new (await import('../blocking/blocker.js')).Blocker(rules, unblocked, resolver);
  return { outermost: blocker ?? unblocked, blocker };
}
