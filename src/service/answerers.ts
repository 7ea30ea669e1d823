import type { Blocker } from '../blocking/blocker.js';
import type { Rules } from '../blocking/rule-book.js';
import type { Config } from '../config/config.js';
import type { Answerer } from '../resolver/query.js';
import type { Resolver } from '../resolver/resolver.js';
import type { Dns64 } from '../rewriting/dns64.js';
import type { RebindingFilter } from '../rewriting/rebinding.js';
import type { SavedCache } from '../sharing/saved-cache.js';
import type { Sharing } from '../sharing/sharing.js';
import { KeySentinel } from './key-sentinel.js';
import { LocalFallback } from './local-fallback.js';

/** What a service runs on. It has no rules while blocking is off or paused. */
export interface ServedConfig extends Config {
  readonly rules?: Rules | undefined;
}

/** The code of the optional features. It is loaded ahead, so that new settings take effect at one stroke. */
export interface Features {
  readonly Blocker?: typeof Blocker;
  readonly Dns64?: typeof Dns64;
  readonly RebindingFilter?: typeof RebindingFilter;
  readonly SavedCache?: typeof SavedCache;
  readonly Sharing?: typeof Sharing;
}

/** Loads the features that the config turns on, and no others. */
export async function loadFeatures(config: ServedConfig): Promise<Features> {
  const { rules, rewriting, stateDir, redis, workers } = config;
  const shares = stateDir !== undefined || redis !== undefined || workers !== 1;
  return {
    ...(rules && (await import('../blocking/blocker.js'))),
    ...(rewriting.dns64 !== undefined && (await import('../rewriting/dns64.js'))),
    ...(rewriting.privateAddresses.length > 0 && (await import('../rewriting/rebinding.js'))),
    ...(config.savesCache && (await import('../sharing/saved-cache.js'))),
    ...(shares && (await import('../sharing/sharing.js'))),
  };
}

export interface Answerers {
  readonly forClients: Answerer;
  /**
   * Finds the hosts of lists and mirrors. This machine may need DNS64 as its clients do, but no rule and no
   * rebinding protection applies: the operator chose the URL, and a certificate vouches for the host.
   */
  readonly forDownloads: Answerer;
  readonly blocker: Blocker | undefined;
}

/** Wraps the resolver in one answerer for each feature that is on. A query meets the last of them first. */
export function answerersOf(resolver: Resolver, config: ServedConfig, features: Features): Answerers {
  const { rules, rewriting } = config;
  const { Blocker, Dns64, RebindingFilter } = features;
  const withDns64 = (inner: Answerer): Answerer =>
    Dns64 && rewriting.dns64 !== undefined ? new Dns64(inner, rewriting.dns64, resolver.clock) : inner;
  const { records, hosts } = config.resolver.local;

  let answerer: Answerer = new KeySentinel(resolver);
  if (records.length > 0 || hosts) answerer = new LocalFallback(answerer, resolver);
  if (RebindingFilter && rewriting.privateAddresses.length > 0)
    answerer = new RebindingFilter(answerer, rewriting, config.resolver.zones);
  answerer = withDns64(answerer);
  const blocker = Blocker && rules && new Blocker(rules, answerer, resolver);
  return { forClients: blocker ?? answerer, forDownloads: withDns64(resolver), blocker };
}
