import type { Config } from '../config/config.js';
import type { Clock } from '../host/clock.js';
import type { Counters } from '../resolver/counters.js';
import type { Answerer } from '../resolver/query.js';

/** The resolver inside rebinding protection and then DNS64. What is off is neither loaded nor in the way. */
export async function withRewriting(
  resolver: Answerer & { readonly clock: Clock; readonly counters: Counters },
  { rewriting, resolver: { zones } }: Pick<Config, 'rewriting' | 'resolver'>,
): Promise<Answerer> {
  let answerer: Answerer = resolver;
  if (rewriting.privateAddresses.length > 0) {
    const { RebindingFilter } = await import('./rebinding.js');
    answerer = new RebindingFilter(answerer, rewriting, zones);
  }
  if (rewriting.dns64 !== undefined) {
    const { Dns64 } = await import('./dns64.js');
    answerer = new Dns64(answerer, rewriting.dns64, resolver);
  }
  return answerer;
}
