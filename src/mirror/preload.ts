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
import type { MirroredZone } from './packed-zone.js';
import { ZoneResponder } from './zone-responder.js';

const RANGES_PER_TURN = 40;
/** A table that falls below this share of its size while it is being filled has been trimmed to fit the cache. */
const TRIMMED = 0.98;
/** Seconds. Ranges with a shorter life are not worth checking over and over. */
const SHORTEST_INTERVAL = 600;

/** A copy that keeps its chain in a resolver's range table until it is stopped. */
export class PreloadedCopy extends ZoneResponder {
  private isStopped = false;
  private cancel: (() => void) | undefined;

  constructor(
    private readonly resolver: Resolver,
    packed: MirroredZone,
  ) {
    super(packed);
  }

  /** Resolves after the first time, and does it again whenever the ranges have expired. */
  async preload(): Promise<void> {
    const { zone, reader } = this;
    const { nsec3, chain } = this.packed;
    const { clock, caches, sharedRanges, policies } = this.resolver;
    const soa = findRRset(reader.apex, zone, RrType.SOA);
    if (!soa) return;
    const { aggressive } = policies.of(zone);
    const isUsed = (nsec3 ? aggressive.nsec3 : aggressive.nsec) && (zone === ROOT || !aggressive.rootOnly);

    for (let at = 0, size = 0; isUsed && at < chain.length && !this.isStopped; at += RANGES_PER_TURN) {
      const ranges = [...chain.subarray(at, at + RANGES_PER_TURN)]
        .flatMap((start) => reader.rangeAt(start) ?? [])
        .filter((rrset) => !readRange(rrset, zone)?.optOut);
      const { unfinished } = await sharedRanges.load({ zone, asOf: clock.now(), soa, ranges });
      const before = size;
      size = caches.ranges.get(zone)?.bytes ?? 0;
      if (unfinished === 'no-keys' || size < TRIMMED * before) break;
      await nextTurn();
    }
    if (this.isStopped) return;
    const lifetime = Math.min(negativeTtl(soa), aggressive.maxTtl);
    this.cancel = clock.after(Math.max(lifetime, SHORTEST_INTERVAL), () => void this.preload());
  }

  /** The timer would keep the whole copy in memory, and a busy zone has many versions in an hour. */
  stop(): void {
    this.isStopped = true;
    this.cancel?.();
  }
}
