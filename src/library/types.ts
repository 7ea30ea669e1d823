/** The library's own interface. It names nothing of Node's or of a dependency's, so it compiles anywhere. */
import type { RecordOf, Result } from '../presentation/types.js';

export interface Resolver {
  /**
   * Resolves and validates a name, which may be Unicode. The type is `A` unless given, in any letter case.
   * NXDOMAIN is a result. Rejects with a `ResolveError`, or with the reason of an aborted signal.
   */
  readonly resolve: <Type extends string = 'A'>(
    name: string,
    type?: Type,
    options?: { signal?: AbortSignal | undefined },
  ) => Promise<Result<RecordOf<Uppercase<Type>>>>;
  /** The names of an IPv4 or IPv6 address: `resolve` for the PTR records of its reverse name. */
  readonly reverse: (
    address: string,
    options?: { signal?: AbortSignal | undefined },
  ) => Promise<Result<RecordOf<'PTR'>>>;
  /** Takes the place of `dns.lookup` in `net`, `http` and `undici`. */
  readonly lookup: Lookup;
  /** Closes every socket. Pending and later calls fail with the code `ECLOSED`. */
  readonly close: () => Promise<void>;
}

export interface LookupOptions {
  family?: number | 'IPv4' | 'IPv6' | undefined;
  all?: boolean | undefined;
  /** IPv4 comes first unless this is `ipv6first`. */
  order?: 'ipv4first' | 'ipv6first' | 'verbatim' | undefined;
  /** Accepted and ignored. */
  hints?: number | undefined;
  /** Accepted and ignored. */
  verbatim?: boolean | undefined;
}

export interface LookupAddress {
  address: string;
  family: number;
}

type Callback<Found extends unknown[]> = (error: (Error & { code?: string }) | null, ...found: Found) => void;
type OneAddress = Callback<[address: string, family: number]>;

export interface Lookup {
  (hostname: string, callback: OneAddress): void;
  (hostname: string, options: number | (LookupOptions & { all?: false }), callback: OneAddress): void;
  (hostname: string, options: LookupOptions & { all: true }, callback: Callback<[LookupAddress[]]>): void;
  (
    hostname: string,
    options: LookupOptions,
    callback: Callback<[address: string | LookupAddress[], family?: number]>,
  ): void;
}
