import type { RangePeer, SignedRanges } from '../resolver/shared-ranges.js';
import type { Resolver } from '../resolver/resolver.js';
import type { Name } from '../wire/name.js';
import { listCacheFiles, removeCacheFiles } from './cache-files.js';
import { SharingCounters } from './counters.js';
import { Fleet } from './fleet.js';
import { Inbox } from './inbox.js';
import { packFlush, packRanges, readParcel, wallOffset, writeParcel, type Parcel } from './parcel.js';
import type { SavedCache } from './saved-cache.js';
import { SavedRanges } from './saved-ranges.js';

export interface SharingOptions {
  readonly stateDir?: string | undefined;
  readonly redis?: string | undefined;
  /** Undefined if the rest of the cache is not kept in `stateDir`. */
  readonly savedCache?: SavedCache | undefined;
  /** Whether this is the one worker that writes the ranges to `stateDir`. */
  readonly savesState: boolean;
  /** Sends a message to `receive` on every other worker. */
  readonly siblings?: ((message: Uint8Array) => void) | undefined;
}

/** Connects a resolver's range tables to its sibling workers, its state file and its fleet, in the background. */
export class Sharing {
  private readonly counters = new SharingCounters();
  private readonly fromSiblings: Inbox;
  private readonly saved: SavedRanges | undefined;
  private readonly fleet: Fleet | undefined;
  private readonly cleared: Promise<void> | undefined;
  private readonly peers: RangePeer[] = [];

  constructor(
    private readonly resolver: Resolver,
    private readonly options: SharingOptions,
  ) {
    const { counters, peers } = this;
    const { stateDir, redis, savesState, siblings, savedCache } = options;
    this.fromSiblings = new Inbox(resolver, counters);
    if (siblings) peers.push(this.fromSiblings);
    if (savedCache) peers.push(savedCache);
    // Files of an earlier run would miss the flushes of this one, and could be loaded by the next.
    else if (stateDir)
      this.cleared = listCacheFiles(stateDir).then((paths) => removeCacheFiles(paths, resolver.log));
    if (stateDir)
      peers.push(
        (this.saved = new SavedRanges(resolver, counters, stateDir, savesState, savedCache?.needed())),
      );
    if (redis)
      peers.push((this.fleet = new Fleet(resolver, counters, redis, (flush) => void this.forget(flush))));
    if (siblings ?? redis) peers.push({ fetched: (ranges) => this.passOn(ranges) });
    for (const peer of peers) resolver.sharedRanges.peers.add(peer);
  }

  /** Takes what a sibling worker sent. */
  receive(message: Uint8Array): void {
    const { clock } = this.resolver;
    const bytes = Buffer.from(message.buffer, message.byteOffset, message.length);
    const parcel = readParcel(bytes, wallOffset(clock), clock.now());
    if (!parcel) this.counters.rejected++;
    else if (parcel.kind === 'ranges') this.fromSiblings.offer(parcel);
    else {
      this.fleet?.bury(parcel);
      void this.forget(parcel);
    }
  }

  /**
   * Clears the saved copy, the fleet's copy and the other instances. Never rejects. Call it on the worker
   * that saves, so that the file has been rewritten when it resolves.
   */
  async flush(name: Name, subtree: boolean): Promise<void> {
    const flush = packFlush(name, subtree, this.resolver.clock.now());
    this.tellSiblings(flush);
    this.fleet?.bury(flush);
    await Promise.all([this.forget(flush), this.fleet?.flush(flush)]);
  }

  stats(): Record<string, number> {
    return this.counters.toTally();
  }

  /** Saves a last time. Never rejects. */
  async close(): Promise<void> {
    for (const peer of this.peers) this.resolver.sharedRanges.peers.delete(peer);
    this.fromSiblings.close();
    await this.fleet?.close();
    await Promise.all([this.saved?.close(), this.options.savedCache?.close(), this.cleared]);
  }

  private passOn(ranges: SignedRanges): void {
    for (const parcel of packRanges(ranges)) {
      this.tellSiblings(parcel);
      this.fleet?.publish(parcel);
    }
  }

  private tellSiblings(parcel: Parcel): void {
    this.options.siblings?.(writeParcel(parcel, wallOffset(this.resolver.clock)));
  }

  private async forget(flush: Parcel): Promise<void> {
    this.fromSiblings.tombstones.add(flush);
    this.saved?.bury(flush);
    // Even if the caller has flushed the caches: an import may have brought a range back since.
    this.resolver.flush(flush.name, flush.kind === 'flush-subtree');
    await this.options.savedCache?.settled();
    await this.saved?.save();
  }
}
