import { LATENCY_BOUNDS, type Latency } from '../system/latency.js';
import type { Resolver } from '../resolver/resolver.js';
import { formatRcode } from '../wire/codes.js';
import { formatName } from '../wire/name-text.js';

type Tally = Record<string, number>;

/** One worker's figures at one moment. */
export interface Snapshot {
  /** By source. */
  readonly answers: Tally;
  /** By rcode. */
  readonly rejected: Tally;
  readonly events: Tally;
  /** Replies, by the index of their bucket. */
  readonly latency: Tally;
  readonly unlogged: Tally;
  readonly sharing: Tally;
  /** By cache. */
  readonly cacheBytes: Tally;
  readonly process: Tally;
  readonly flooded: readonly string[];
}

/** The whole server's figures, as `lacuna ctl stats --json` prints them. Counters run from its start. */
export interface Stats {
  readonly uptime: number;
  readonly listen: readonly string[];
  readonly workers: { readonly configured: number; readonly running: number; readonly restarts: number };
  readonly answers: Tally;
  readonly rejected: Tally;
  /** Of all answers, from 0 to 1. */
  readonly synthesisedShare: number;
  readonly upstreamQueries: number;
  /** An estimate: one for each synthesised answer. */
  readonly upstreamQueriesSaved: number;
  readonly bogus: number;
  readonly heldBack: number;
  /** Misses that the shield has shed. */
  readonly shed: number;
  /** Misses that were shed for want of capacity. */
  readonly overloaded: number;
  readonly prefetched: number;
  /** How many replies took up to each bound and longer than the one before. The last count has no bound. */
  readonly latency: {
    readonly bounds: readonly number[];
    readonly counts: readonly number[];
    readonly seconds: number;
  };
  /** Queries that could not be written to the query log's `file` or `dnstap`. */
  readonly unlogged: Tally;
  readonly floodedZones: readonly string[];
  readonly negativeTrustAnchors: number;
  readonly cacheBytes: Tally;
  readonly cacheLimit: number;
  readonly sharing: Tally;
  readonly cpuSeconds: number;
  readonly residentBytes: number;
}

export function takeSnapshot(
  resolver: Resolver,
  { rejected, latency }: { rejected: ReadonlyMap<number, number>; latency: Latency },
  sharing: Tally,
  unlogged: Tally,
): Snapshot {
  const { counters, caches } = resolver;
  const { local, blocked, cache, synthesis, upstream, stale, failed } = counters;
  const { upstreamQueries, bogus, heldBack, shed, overloaded, prefetched } = counters;
  const { user, system } = process.cpuUsage();
  return {
    answers: { local, blocked, cache, synthesis, upstream, stale, failed },
    rejected: Object.fromEntries([...rejected].map(([rcode, count]) => [formatRcode(rcode), count])),
    events: { upstreamQueries, bogus, heldBack, shed, overloaded, prefetched, replySeconds: latency.seconds },
    latency: Object.fromEntries(latency.counts().entries()),
    unlogged: { ...unlogged },
    sharing,
    cacheBytes: caches.bytes,
    process: { cpuSeconds: (user + system) / 1e6, residentBytes: process.memoryUsage.rss() },
    flooded: resolver.flooded().map(formatName),
  };
}

export function addSnapshots(snapshots: readonly Snapshot[]): Snapshot {
  const add = (part: Exclude<keyof Snapshot, 'flooded'>): Tally => {
    const sum: Tally = {};
    for (const [key, value] of snapshots.flatMap((snapshot) => Object.entries(snapshot[part]))) {
      sum[key] = (sum[key] ?? 0) + value;
    }
    return sum;
  };
  return {
    answers: add('answers'),
    rejected: add('rejected'),
    events: add('events'),
    latency: add('latency'),
    unlogged: add('unlogged'),
    sharing: add('sharing'),
    cacheBytes: add('cacheBytes'),
    process: add('process'),
    flooded: [...new Set(snapshots.flatMap(({ flooded }) => flooded))].sort(),
  };
}

export function totalOf(tally: Tally): number {
  return Object.values(tally).reduce((sum, value) => sum + value, 0);
}

type ServerFacts = Pick<Stats, 'uptime' | 'listen' | 'workers' | 'negativeTrustAnchors' | 'cacheLimit'>;

/** Counters include the workers of the past. Sizes and floods are of the live ones alone. */
export function summarise(server: ServerFacts, live: readonly Snapshot[], past: readonly Snapshot[]): Stats {
  const present = addSnapshots(live);
  const { answers, rejected, events, latency, unlogged, sharing, process } = addSnapshots([present, ...past]);
  const { upstreamQueries = 0, bogus = 0, heldBack = 0, shed = 0, overloaded = 0, prefetched = 0 } = events;
  const { synthesis = 0 } = answers;
  return {
    ...server,
    answers,
    rejected,
    synthesisedShare: synthesis / Math.max(totalOf(answers), 1),
    upstreamQueries,
    upstreamQueriesSaved: synthesis,
    bogus,
    heldBack,
    shed,
    overloaded,
    prefetched,
    latency: {
      bounds: LATENCY_BOUNDS,
      counts: [...LATENCY_BOUNDS, Infinity].map((_, bucket) => latency[bucket] ?? 0),
      seconds: events.replySeconds ?? 0,
    },
    unlogged,
    floodedZones: present.flooded,
    cacheBytes: present.cacheBytes,
    sharing,
    cpuSeconds: process.cpuSeconds ?? 0,
    residentBytes: present.process.residentBytes ?? 0,
  };
}
