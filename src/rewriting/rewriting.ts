import type { Config } from '../config/config.js';
import type { Clock } from '../system/clock.js';
import type { Counters } from '../resolver/counters.js';
import type { Answerer } from '../resolver/query.js';
import type { Octets } from '../wire/octets.js';

type Context = Answerer & { readonly clock: Clock; readonly counters: Counters };

/** The resolver inside rebinding protection and then DNS64. What is off is neither loaded nor in the way. */
export async function withRewriting(
  resolver: Context,
  { rewriting, resolver: { zones } }: Pick<Config, 'rewriting' | 'resolver'>,
): Promise<Answerer> {
  let answerer: Answerer = resolver;
  if (rewriting.privateAddresses.length > 0) {
    const { RebindingFilter } = await import('./rebinding.js');
    answerer = new RebindingFilter(answerer, rewriting, zones);
  }
  return withDns64(answerer, rewriting.dns64, resolver);
}

/**
 * What finds the hosts of lists and mirrors. This machine may need the translator as its clients do, but it is
 * no browser: the operator chose the URL, and a certificate vouches for the host, wherever that is.
 */
export function forDownloads(resolver: Context, { rewriting }: Pick<Config, 'rewriting'>): Promise<Answerer> {
  return withDns64(resolver, rewriting.dns64, resolver);
}

async function withDns64(inner: Answerer, prefix: Octets | undefined, context: Context): Promise<Answerer> {
  return prefix === undefined ? inner : new (await import('./dns64.js')).Dns64(inner, prefix, context);
}
