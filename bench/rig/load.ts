import { Child } from './child.js';
import { DEADLINE_MS } from './deadline.js';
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
  /** In place of `client`: how many addresses they come from, at random. */
  readonly sources?: number;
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
  readonly deadlineMs?: number;
  /**
   * With a rate: counts only the replies that come after this many seconds and before the last query. A queue
   * that drains once the load has stopped would pass for a higher rate than the resolver can keep up.
   */
  readonly settling?: number;
}

/** What every generator reports. */
export interface Count {
  readonly sent: number;
  /** Right, and within the deadline. */
  readonly correct: number;
  /** A reply that is neither a failure nor the zone's truth. */
  readonly wrong: number;
  readonly seconds: number;
}

export interface Tally extends Count {
  /** Right, but after the deadline. */
  readonly late: number;
  /** SERVFAIL, REFUSED or truncated. */
  readonly failed: number;
  readonly sendingSeconds: number;
  /** Milliseconds, over the right replies, the late ones included. */
  readonly p99: number;
}

// As in native/verdict.h.
const Kind = { address: 0, noName: 1, noData: 2, anyDenial: 3 };
const Security = { insecure: 0, secure: 1, either: 2 };

const LONGEST_SECONDS = 90;
/** How long a run of a set count waits for a reply. It is there to fill a cache, so a late one is of use. */
const FILLING_PATIENCE_SECONDS = 5;
/** A paced run that takes longer than this to send, as a share of its length, has not offered its rate. */
const MOST_OVERRUN = 0.1;

/** Fails a trial whose generator fell behind, since that resolver had an easier time than the others. */
export function checkPace(rate: number, sent: number, sendingSeconds: number): void {
  if (sendingSeconds > (sent / rate) * (1 + MOST_OVERRUN))
    throw new Error(`the generator cannot send ${rate} queries a second on this machine`);
}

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
  const { rate = 0, window = 256, seconds = LONGEST_SECONDS, deadlineMs = DEADLINE_MS, settling = 0 } = pace;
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
    sources: queries.sources ?? 0,
    deadline: deadlineMs / 1000,
    patience: pace.count ? FILLING_PATIENCE_SECONDS : settling ? 0 : deadlineMs / 1000,
    ...{ settling, sockets, burst, rate, window, seconds, ...expectedOf(queries) },
  };
  const args = Object.entries(settings).map(([key, value]) => `${key}=${value}`);
  const input = hosts ? hostsOf(zone).slice(...hosts) : [];
  const child = new Child([program('load'), ...args], 'rest');
  const tally = JSON.parse(await child.ask(input.join('\n'), true)) as Tally;
  await child.stop();
  if (rate > 0) checkPace(rate, tally.sent, tally.sendingSeconds);
  return tally;
}
