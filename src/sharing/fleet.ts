import { LRUCache } from 'lru-cache';
import type { RangePeer } from '../resolver/shared-ranges.js';
import type { Resolver } from '../resolver/resolver.js';
import { atMost } from '../system/waiting.js';
import type { Name } from '../wire/name.js';
import { toOctets, type Octets } from '../wire/octets.js';
import type { SharingCounters } from './counters.js';
import { FlushThrottle } from './flush-throttle.js';
import { Inbox } from './inbox.js';
import { Outbox } from './outbox.js';
import { readParcel, type Parcel } from './parcel.js';
import { RedisConnection } from './redis-connection.js';
import { MAX_ENTRIES, RedisStore } from './redis-store.js';
import { MAX_IMPORT_WAIT, zoneToWaitFor } from './waiting.js';

/** Seconds to wait for the first connection, for a zone's first page, and for what we write. */
const MAX_WAIT = { start: 0.5, reply: 0.25, write: 1 };
const MAX_LOADS = 16;

/** Shares ranges and flushes with other instances through Redis, which is neither trusted nor needed. */
export class Fleet implements RangePeer {
  private readonly connection: RedisConnection;
  private readonly store: RedisStore;
  private readonly inbox: Inbox;
  private readonly outbox: Outbox;
  private readonly throttle: FlushThrottle;
  /** The zones of which Redis has ranges that we have not read. A miss anywhere else never waits for it. */
  private readonly unread = new LRUCache<Name, true>({ max: MAX_ENTRIES.zones });
  /** What the misses wait for, by the zone that is being read. */
  private readonly loads = new Map<Name, Promise<unknown>>();
  private readonly knownFlushes = new LRUCache<Octets, true>({ max: 4 * MAX_ENTRIES.flushes });
  private starting: Promise<unknown> | undefined;
  private started: (() => void) | undefined;
  /** Loads whose first page is late. Nobody waits for Redis while there is one. */
  private overdue = 0;

  constructor(
    private readonly resolver: Resolver,
    private readonly counters: SharingCounters,
    url: string,
    onFlush: (flush: Parcel) => void,
  ) {
    const { clock } = resolver;
    const attempted = new Promise<void>((resolve) => (this.started = resolve));
    this.starting = atMost(clock, MAX_WAIT.start, attempted).then(() => (this.starting = undefined));
    this.connection = new RedisConnection(url, resolver, counters, {
      catchUp: () => this.catchUp(),
      checked: () => {
        this.started?.();
        this.outbox.retry();
      },
      heard: (message) => this.heard(message),
    });
    this.store = new RedisStore(this.connection, clock);
    this.inbox = new Inbox(resolver, counters);
    this.throttle = new FlushThrottle(clock, onFlush);
    this.outbox = new Outbox(counters, {
      isOpen: () => this.connection.isUp,
      sendRanges: (parcels) =>
        this.store.add(parcels.filter((parcel) => !this.inbox.tombstones.bury(parcel))),
      sendFlush: (flush) => this.store.flush(flush, (bytes) => this.knownFlushes.set(toOctets(bytes), true)),
    });
  }

  needed(cut: Name, name: Name): Promise<unknown> | undefined {
    if (this.starting) return this.starting.then(() => this.needed(cut, name));
    if (!this.connection.isUp || this.overdue > 0) return undefined;
    const zone = zoneToWaitFor(cut, name, (at) => this.loads.has(at) || this.unread.has(at));
    if (zone === undefined) return undefined;
    return this.loads.get(zone) ?? (this.loads.size < MAX_LOADS ? this.load(zone) : undefined);
  }

  publish(parcel: Parcel): void {
    this.outbox.add(parcel);
  }

  /** Keeps what was packed before the flush from coming in or going out. */
  bury(flush: Parcel): void {
    this.inbox.tombstones.add(flush);
  }

  /** Never rejects. A flush that Redis has not taken is sent again until it has. */
  async flush(flush: Parcel): Promise<void> {
    const { clock, log } = this.resolver;
    await this.starting;
    this.outbox.add(flush);
    await atMost(clock, MAX_WAIT.write, this.outbox.send());
    if (this.outbox.holds(flush))
      log.warn('redis-flush', 'the flush has not reached Redis; the other instances get it once it does');
  }

  async close(): Promise<void> {
    this.inbox.close();
    await atMost(this.resolver.clock, MAX_WAIT.write, this.outbox.send());
    this.connection.close();
    this.throttle.close();
  }

  /** Listens first, so that nothing falls between what is read here and what is heard. */
  private async catchUp(): Promise<void> {
    await this.store.expectPrimary();
    await this.store.subscribe();
    const [flushes, zones] = await Promise.all([this.store.flushes(), this.store.zones()]);
    this.throttle.add(flushes.flatMap((bytes) => this.newFlush(bytes, this.read(bytes))));
    for (const zone of zones) this.unread.set(zone, true);
  }

  private heard(bytes: Buffer): void {
    const parcel = this.read(bytes);
    if (parcel?.kind !== 'ranges') this.throttle.add(this.newFlush(bytes, parcel));
    else if (!this.isInUse(parcel.name) || !this.inbox.offer(parcel)) this.unread.set(parcel.name, true);
  }

  /** Taking in any other zone would let Redis choose whom we ask for keys. */
  private isInUse(zone: Name): boolean {
    const { trust, ranges } = this.resolver.caches;
    return ranges.get(zone) !== undefined || trust.peek(zone) !== undefined;
  }

  private newFlush(bytes: Buffer, parcel: Parcel | undefined): Parcel[] {
    if (!parcel || parcel.kind === 'ranges' || this.knownFlushes.has(toOctets(bytes))) return [];
    this.knownFlushes.set(toOctets(bytes), true);
    this.bury(parcel);
    return [parcel];
  }

  private read(bytes: Buffer): Parcel | undefined {
    const parcel = readParcel(bytes, this.connection.offset, this.resolver.clock.now());
    if (!parcel) this.counters.rejected++;
    return parcel;
  }

  private load(zone: Name): Promise<unknown> {
    const { clock } = this.resolver;
    this.unread.delete(zone);
    const pages = this.store.parcels(zone);
    const first = pages.next();
    const imported = this.importPages(zone, first, pages).finally(() => this.loads.delete(zone));
    const wait = atMost(clock, MAX_WAIT.reply, first).then((inTime) => {
      if (inTime) return imported;
      this.overdue++;
      void Promise.allSettled([first]).then(() => this.overdue--);
      return undefined;
    });
    const bounded = atMost(clock, MAX_IMPORT_WAIT, wait);
    this.loads.set(zone, bounded);
    return bounded;
  }

  /** Reads a page only when the one before is in, so that a large zone does not fill the inbox. */
  private async importPages(
    zone: Name,
    first: Promise<IteratorResult<Buffer[]>>,
    rest: AsyncIterator<Buffer[]>,
  ): Promise<void> {
    try {
      for (let page = await first; !page.done; page = await rest.next()) {
        for (const bytes of page.value) {
          const parcel = this.read(bytes);
          if (parcel?.kind === 'ranges' && parcel.name === zone) this.inbox.offer(parcel);
          else if (parcel) this.counters.rejected++;
        }
        await this.inbox.hasten(zone);
      }
    } catch {
      // The connection has reported it, and the zone is listed again with the next connection.
    }
  }
}
