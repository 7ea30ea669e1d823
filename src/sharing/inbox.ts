import { messageOf } from '../system/log.js';
import type { Imported, RangePeer } from '../resolver/shared-ranges.js';
import type { Resolver } from '../resolver/resolver.js';
import { atMost } from '../system/waiting.js';
import type { Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import type { SharingCounters } from './counters.js';
import { expiryOf, sizeOfParcel, unpackRanges, type Parcel } from './parcel.js';
import { Tombstones } from './tombstones.js';
import { MAX_IMPORT_WAIT, zoneToWaitFor } from './waiting.js';

/** Zones whose keys may be on their way at once. One that a client waits for does not queue behind them. */
const ZONES_AT_ONCE = 8;
/** Seconds after a zone's keys could not be had until a miss in it tries again. */
const RETRY_AFTER = 1;

export interface InboxOptions {
  readonly maxBytes: number;
  /** Whether parcels stay while their zone's keys cannot be had, as before the network is up. */
  readonly keeps: boolean;
}

interface Queue {
  readonly parcels: Set<Parcel>;
  run: Promise<void> | undefined;
  /** What the misses wait for during this run. */
  wait: Promise<unknown> | undefined;
  retryAt: number;
}

/** Parcels on their way into the validator, in one bounded queue per zone. */
export class Inbox implements RangePeer {
  readonly tombstones = new Tombstones();
  private readonly queues = new Map<Name, Queue>();
  private readonly due = new Set<Name>();
  private bytes = 0;
  private running = 0;
  private closed = false;

  constructor(
    private readonly resolver: Resolver,
    private readonly counters: SharingCounters,
    private readonly options: InboxOptions = { maxBytes: 16 * 2 ** 20, keeps: false },
  ) {}

  /** False if there is no room. */
  offer(parcel: Parcel): boolean {
    if (this.tombstones.bury(parcel)) return true;
    if (this.bytes + sizeOfParcel(parcel) > this.options.maxBytes) {
      this.counters.dropped++;
      return false;
    }
    const queue = this.queues.get(parcel.name) ?? {
      parcels: new Set(),
      run: undefined,
      wait: undefined,
      retryAt: 0,
    };
    this.queues.set(parcel.name, queue);
    queue.parcels.add(parcel);
    this.bytes += sizeOfParcel(parcel);
    if (!queue.run) this.due.add(parcel.name);
    this.advance();
    return true;
  }

  needed(cut: Name, name: Name): Promise<unknown> | undefined {
    if (this.queues.size === 0) return undefined;
    const { clock } = this.resolver;
    const zone = zoneToWaitFor(cut, name, (at) => this.queues.has(at));
    const queue = zone && this.queues.get(zone);
    if (!zone || !queue || queue.retryAt > clock.now()) return undefined;
    return (queue.wait ??= atMost(clock, MAX_IMPORT_WAIT, this.start(zone, queue)));
  }

  /** Starts on the zone at once, and resolves when its queue is done with. */
  async hasten(zone: Name): Promise<void> {
    const queue = this.queues.get(zone);
    if (queue) await this.start(zone, queue);
  }

  /** The parcels that have not been imported yet and still may be. The others are let go. */
  waiting(): Parcel[] {
    for (const [zone, queue] of this.queues) {
      for (const parcel of queue.parcels) if (this.isDead(parcel)) this.remove(queue, parcel);
      if (queue.parcels.size === 0 && !queue.run) this.queues.delete(zone);
    }
    return [...this.queues.values()].flatMap(({ parcels }) => [...parcels]);
  }

  close(): void {
    this.closed = true;
  }

  private advance(): void {
    for (const zone of this.due) {
      if (this.running >= ZONES_AT_ONCE || this.closed) return;
      this.due.delete(zone);
      const queue = this.queues.get(zone);
      if (queue) void this.start(zone, queue);
    }
  }

  private start(zone: Name, queue: Queue): Promise<void> {
    if (queue.run) return queue.run;
    this.due.delete(zone);
    this.running++;
    return (queue.run = this.drain(queue).then((stuck) => {
      this.running--;
      [queue.run, queue.wait] = [undefined, undefined];
      if (queue.parcels.size === 0) this.queues.delete(zone);
      else if (stuck) queue.retryAt = this.resolver.clock.now() + RETRY_AFTER;
      else this.due.add(zone);
      this.advance();
    }));
  }

  /** True if it had to leave parcels for later. */
  private async drain(queue: Queue): Promise<boolean> {
    let keyless = false;
    for (const parcel of queue.parcels) {
      let unfinished: Imported['unfinished'] = keyless ? 'no-keys' : 'flushed';
      // A flush interrupts every import, whichever name it is about.
      while (unfinished === 'flushed' && !this.closed && !this.isDead(parcel))
        unfinished = await this.import(parcel);
      keyless = unfinished === 'no-keys';
      if (this.closed || (keyless && this.options.keeps)) return true;
      if (keyless) this.counters.dropped++;
      this.remove(queue, parcel);
    }
    return false;
  }

  private async import(parcel: Parcel): Promise<Imported['unfinished']> {
    const { sharedRanges, log } = this.resolver;
    try {
      const { added, rejected, unfinished } = await sharedRanges.import(unpackRanges(parcel));
      this.counters.imported += added;
      this.counters.rejected += rejected;
      return unfinished;
    } catch (error) {
      this.counters.rejected++;
      if (!(error instanceof FormatError))
        log.error('internal-error', `importing ranges failed: ${messageOf(error)}`);
      return undefined;
    }
  }

  private isDead(parcel: Parcel): boolean {
    return expiryOf(parcel) <= this.resolver.clock.now() || this.tombstones.bury(parcel);
  }

  private remove({ parcels }: Queue, parcel: Parcel): void {
    if (parcels.delete(parcel)) this.bytes -= sizeOfParcel(parcel);
  }
}
