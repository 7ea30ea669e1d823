import type { CachedRange } from '../cache/cached-chain.js';
import type { Resolver } from '../resolver/resolver.js';
import { formatType } from '../wire/codes.js';
import { formatName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';
import { formatRdata } from '../wire/rdata-text.js';

/** Queries wait while a list is made, so it is kept short. */
const MAX_LISTED = 10000;

export interface ListedRange {
  readonly owner: string;
  readonly type: string;
  readonly data: string;
  /** Seconds for which it is still used. */
  readonly ttl: number;
  /** The query that brought it in; null if it came from the state file or another instance. */
  readonly origin: string | null;
  /** How many workers hold it. */
  readonly workers: number;
}

/** One worker's ranges of one zone. */
export interface RangeList {
  /** By where they sort, so that the lists of several workers can be merged. */
  readonly ranges: Map<string, ListedRange>;
  readonly truncated: boolean;
  /** The closest zone at or above it that has ranges. */
  readonly closest: string | null;
}

/** What `lacuna ctl ranges --json` prints. */
export interface ZoneRanges extends Omit<RangeList, 'ranges'> {
  readonly zone: string;
  readonly ranges: readonly ListedRange[];
  readonly workers: number;
}

export function listRanges({ caches, clock, policies }: Resolver, zone: Name): RangeList {
  const closest = caches.ranges.closest(zone);
  const table = caches.ranges.get(zone);
  const now = clock.now();
  const { maxTtl } = policies.of(zone).aggressive;
  const ttlOf = (range: CachedRange): number => table?.secondsLeft(range, maxTtl, now) ?? 0;
  const live = table?.chains.flatMap((chain) => chain.values()).filter((range) => ttlOf(range) > 0) ?? [];
  const entries = live.slice(0, MAX_LISTED).map((range): [string, ListedRange] => {
    const { rrset, origin } = range;
    const [rdata = ''] = rrset.rdata;
    const listed = {
      owner: formatName(rrset.name),
      type: formatType(rrset.type),
      data: formatRdata(rrset.type, rdata),
      ttl: Math.floor(ttlOf(range)),
      origin: origin ? `${formatName(origin.name)} ${formatType(origin.type)}` : null,
      workers: 1,
    };
    return [`${rrset.name}\0${rdata}`, listed];
  });
  return {
    ranges: new Map(entries),
    truncated: live.length > MAX_LISTED,
    closest: closest ? formatName(closest.zone) : null,
  };
}

/** Every range that some worker holds, for as long as any does. */
export function mergeRanges(zone: Name, lists: readonly RangeList[]): ZoneRanges {
  const merged = new Map<string, ListedRange>();
  for (const [key, range] of lists.flatMap(({ ranges }) => [...ranges])) {
    const { ttl = 0, origin = null, workers = 0 } = merged.get(key) ?? {};
    merged.set(key, {
      ...range,
      ttl: Math.max(ttl, range.ttl),
      origin: origin ?? range.origin,
      workers: workers + 1,
    });
  }
  return {
    zone: formatName(zone),
    ranges: [...merged].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, range]) => range),
    truncated: lists.some(({ truncated }) => truncated),
    closest: lists.find(({ closest }) => closest)?.closest ?? null,
    workers: lists.length,
  };
}
