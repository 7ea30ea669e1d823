import { Child } from './child.js';
import { program } from './machine.js';
import { hostsOf, originOf, shapeOf, WILDCARD_ADDRESS, type ZoneName } from './zones.js';

export interface Queries {
  readonly zone: ZoneName;
  /** Asks in turn for the zone's own names with these indexes, in place of random ones that never repeat. */
  readonly hosts?: readonly [from: number, to: number];
  /** Asks those names for a type that they lack. Each denial brings the one range that starts there. */
  readonly missingType?: boolean;
  readonly dnssecOk?: boolean;
  readonly checkingDisabled?: boolean;
  /** In hex: what goes before each query, and the options of its OPT record. */
  readonly prefix?: string;
  readonly options?: string;
  /** The address that they come from. */
  readonly client?: string;
  /** Client sockets, used in turn. */
  readonly sockets?: number;
  /** How many queries in a row may come from one socket. */
  readonly burst?: number;
}

export interface Pace {
  /** Queries a second, whatever comes back. Without it, each reply sets off the next query. */
  readonly rate?: number;
  /** How many queries are in flight when there is no rate. */
  readonly window?: number;
  readonly seconds?: number;
  readonly count?: number;
}

export interface Tally {
  readonly sent: number;
  readonly correct: number;
  /** SERVFAIL, REFUSED or truncated. */
  readonly failed: number;
  /** Any other reply that is not the zone's truth. */
  readonly wrong: number;
  readonly seconds: number;
  /** Milliseconds, over the correct replies. */
  readonly p99: number;
}

// As in native/verdict.h.
const Kind = { address: 0, noName: 1, noData: 2, anyDenial: 3 };
const Security = { insecure: 0, secure: 1, either: 2 };

const LONGEST_SECONDS = 90;

export const allHosts = (zone: ZoneName): Queries => ({ zone, hosts: [0, shapeOf(zone).names] });

function expectedOf({ zone, hosts, missingType, checkingDisabled }: Queries): {
  kind: number;
  security: number;
} {
  const { style, optOut, wildcard } = shapeOf(zone);
  // Resolvers differ on whether they turn a compact denial back into NXDOMAIN (RFC 9824 §5).
  const absent = style === 'compact-nsec' ? Kind.anyDenial : Kind.noName;
  const kind = missingType ? Kind.noData : hosts || wildcard ? Kind.address : absent;
  if (checkingDisabled) return { kind, security: Security.either };
  // RFC 5155 §9.2: no AD where an opt-out range covers the name.
  return { kind, security: style === 'unsigned' || (optOut && !hosts) ? Security.insecure : Security.secure };
}

export async function load(port: number, queries: Queries, pace: Pace): Promise<Tally> {
  const { zone, hosts, dnssecOk = false, checkingDisabled = false, sockets = 1, burst = 32 } = queries;
  const { rate = 0, window = 256, seconds = LONGEST_SECONDS } = pace;
  const settings = {
    server: `127.0.0.1:${port}`,
    client: `${queries.client ?? '127.0.0.1'}:0`,
    zone: originOf(zone),
    wildcard: WILDCARD_ADDRESS,
    prefix: queries.prefix ?? '',
    options: queries.options ?? '',
    do: Number(dnssecOk),
    cd: Number(checkingDisabled),
    count: Math.ceil(pace.count ?? (rate ? rate * seconds : Number.MAX_SAFE_INTEGER)),
    // A run of a set count is there to fill a cache, and can wait.
    patience: pace.count ? 5 : 1,
    ...{ sockets, burst, rate, window, seconds, ...expectedOf(queries) },
  };
  const args = Object.entries(settings).map(([key, value]) => `${key}=${value}`);
  const input = hosts ? hostsOf(zone).slice(...hosts) : [];
  const child = new Child([program('load'), ...args], 'rest');
  const tally = JSON.parse(await child.ask(input.join('\n'), true)) as Tally;
  await child.stop();
  return tally;
}
