import { isIP } from 'node:net';
import type { Clock } from '../system/clock.js';
import { printable } from '../system/printable.js';
import { ResolveError } from '../presentation/resolve-error.js';
import type { Lookup, LookupAddress, LookupOptions, Resolver } from './types.js';

type Family = 4 | 6;
type Callback = (error: Error | null, address?: string | LookupAddress[], family?: number) => void;

/** Once one family has addresses, the seconds that the other gets. Some servers never answer for AAAA. */
const GRACE = 1;
const LOCALHOST = /(^|\.)localhost\.?$/i;
const LOOPBACK = { 4: '127.0.0.1', 6: '::1' };
/** As libuv numbers them. */
const ERRNO = { ENOTFOUND: -3008, EAI_AGAIN: -3001 };

/** `dns.lookup` on top of `resolve`. `closed` aborts when the resolver closes. */
export function makeLookup(resolve: Resolver['resolve'], clock: Clock, closed: AbortSignal): Lookup {
  async function find(hostname: string, families: readonly Family[]): Promise<LookupAddress[]> {
    closed.throwIfAborted();
    const literal = isIP(hostname);
    if (literal !== 0) return [{ address: hostname, family: literal }];
    // RFC 6761 §6.3: whatever the configuration, no server gets to say where localhost is.
    if (LOCALHOST.test(hostname)) return families.map((family) => ({ address: LOOPBACK[family], family }));

    const patience = new AbortController();
    const { signal } = patience;
    let cancelGrace: (() => void) | undefined;
    const lookups = await Promise.allSettled(
      families.map(async (family) => {
        const { records } = await resolve(hostname, family === 4 ? 'A' : 'AAAA', { signal });
        if (records.length > 0) cancelGrace ??= clock.after(GRACE, () => patience.abort());
        return records.map(({ data }) => ({ address: data, family }));
      }),
    );
    cancelGrace?.();
    closed.throwIfAborted();
    const found = lookups.flatMap((settled) => (settled.status === 'fulfilled' ? settled.value : []));
    if (found.length > 0) return found;
    throw lookupError(hostname, lookups.find((settled) => settled.status === 'rejected')?.reason);
  }

  return function lookup(hostname: unknown, second: unknown, third?: unknown): void {
    const [given, last] = typeof second === 'function' ? [undefined, second] : [second, third];
    if (typeof hostname !== 'string') throw badArgument('TYPE', 'the hostname must be a string');
    if (typeof last !== 'function') throw badArgument('TYPE', 'the callback must be a function');
    const callback = last as Callback;
    const options = (typeof given === 'number' ? { family: given } : (given ?? {})) as LookupOptions;
    // Outside the promise, so that what the callback throws is an uncaught exception, as with Node's.
    const answer: Callback = (...results) => process.nextTick(callback, ...results);
    find(hostname, familiesOf(options)).then(
      (found) => (options.all ? answer(null, found) : answer(null, found[0]?.address, found[0]?.family)),
      (error: unknown) => answer(error as Error),
    );
  };
}

function familiesOf({ family, order }: LookupOptions): Family[] {
  if (family === 4 || family === 'IPv4') return [4];
  if (family === 6 || family === 'IPv6') return [6];
  if ((family ?? 0) !== 0) throw badArgument('VALUE', 'the family must be 0, 4, 6, "IPv4" or "IPv6"');
  return order === 'ipv6first' ? [6, 4] : [4, 6];
}

/** The error that `getaddrinfo` would give, which is what callers' retry rules look for. */
function lookupError(hostname: string, cause: unknown): Error {
  const failed = cause instanceof ResolveError && cause.code !== 'EBADNAME';
  const code = failed ? 'EAI_AGAIN' : 'ENOTFOUND';
  const error = new Error(`getaddrinfo ${code} ${printable(hostname)}`, cause ? { cause } : {});
  return Object.assign(error, { errno: ERRNO[code], code, syscall: 'getaddrinfo', hostname });
}

function badArgument(kind: 'TYPE' | 'VALUE', message: string): TypeError {
  return Object.assign(new TypeError(message), { code: `ERR_INVALID_ARG_${kind}` });
}
