/**
 * A reply from a copy costs a walk and a signature check, which a flood on a large zone outruns. So the copy's
 * chain goes into the range table ahead of any query, through the validator like any other ranges.
 */
import { setImmediate as nextTurn } from 'node:timers/promises';
import { readRange } from '../denial/range.js';
import type { Resolver } from '../resolver/resolver.js';
import { RrType } from '../wire/codes.js';
import { ROOT } from '../wire/name.js';
import { findRRset, negativeTtl } from '../wire/rrset.js';
import type { PackedZone } from './packed-zone.js';
import { ZoneReader } from './zone-reader.js';

const RANGES_PER_TURN = 40;
/** A table that falls below this share of its size while it is being filled has been trimmed to fit the cache. */
const TRIMMED = 0.98;
/** Seconds. Ranges with a shorter life are not worth checking over and over. */
const SHORTEST_INTERVAL = 600;

/** Resolves after the first time, and does it again whenever the ranges have expired, while `isWanted`. */
export async function preloadRanges(
  resolver: Resolver,
  packed: PackedZone,
  isWanted: () => boolean,
): Promise<void> {
  const { zone, nsec3, chain } = packed;
  const { clock, caches, exchange } = resolver;
  const reader = new ZoneReader(packed);
  const soa = findRRset(reader.apex, zone, RrType.SOA);
  if (!soa || !isWanted()) return;
  const { aggressive } = resolver.policies.of(zone);
  const isUsed = (nsec3 ? aggressive.nsec3 : aggressive.nsec) && (zone === ROOT || !aggressive.rootOnly);

  for (let at = 0, size = 0; isUsed && at < chain.length && isWanted(); at += RANGES_PER_TURN) {
    const ranges = [...chain.subarray(at, at + RANGES_PER_TURN)]
      .flatMap((start) => reader.linkAt(start) ?? [])
      .filter((rrset) => !readRange(rrset, zone)?.optOut);
    const { unfinished } = await exchange.import({ zone, asOf: clock.now(), soa, ranges });
    const before = size;
    size = caches.ranges.get(zone)?.bytes ?? 0;
    if (unfinished === 'no-keys' || size < TRIMMED * before) break;
    await nextTurn();
  }
  const lifetime = Math.min(negativeTtl(soa), aggressive.maxTtl);
  clock.after(Math.max(lifetime, SHORTEST_INTERVAL), () => void preloadRanges(resolver, packed, isWanted));
}
