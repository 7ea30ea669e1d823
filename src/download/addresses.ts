import type { Clock } from '../system/clock.js';
import { ownQuery, type Answerer } from '../resolver/query.js';
import { formatAddress } from '../wire/address.js';
import { RrType } from '../wire/codes.js';
import { parseName } from '../wire/name-text.js';

/** The addresses of a host, as the resolver finds them. If it has none because of a failure, that is thrown. */
export async function addressesOf(host: string, resolver: Answerer, clock: Clock): Promise<string[]> {
  const name = parseName(host);
  const answers = await Promise.all(
    [RrType.A, RrType.AAAA].map(async (type) => resolver.answer(ownQuery({ name, type }), clock.now())),
  );
  const addresses = answers
    .flatMap((answer) => (answer?.failure ? [] : (answer?.steps.at(-1)?.answer ?? [])))
    .flatMap(({ type, rdata }) => (type === RrType.A || type === RrType.AAAA ? rdata : []));
  const failure = answers.find((answer) => answer?.failure)?.failure;
  if (addresses.length === 0 && failure) throw failure;
  return addresses.map(formatAddress);
}
