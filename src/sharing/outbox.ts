import type { SharingCounters } from './counters.js';
import { sizeOfParcel, type Parcel } from './parcel.js';
import { isRefusal } from './redis-connection.js';

const MAX_BYTES = 4 * 2 ** 20;
const MAX_FLUSHES = 1024;
const PARCELS_PER_WRITE = 128;

export interface Destination {
  isOpen(): boolean;
  sendRanges(parcels: readonly Parcel[]): Promise<void>;
  sendFlush(flush: Parcel): Promise<void>;
}

/** What is still to be written to Redis. One write is out at a time, and when it is full the oldest ranges go. */
export class Outbox {
  private readonly flushes = new Set<Parcel>();
  /** Flushes that Redis has refused. They wait here for `retry`, so that they hold nothing else up. */
  private readonly refused = new Set<Parcel>();
  private readonly ranges = new Set<Parcel>();
  private bytes = 0;
  private sending: Promise<void> | undefined;

  constructor(
    private readonly counters: SharingCounters,
    private readonly destination: Destination,
  ) {}

  add(parcel: Parcel): void {
    if (parcel.kind === 'ranges') {
      this.ranges.add(parcel);
      this.bytes += sizeOfParcel(parcel);
    } else if (this.flushes.size + this.refused.size < MAX_FLUSHES) this.flushes.add(parcel);
    else this.counters.dropped++;
    for (const oldest of this.ranges) {
      if (this.bytes <= MAX_BYTES) break;
      this.remove(oldest);
      this.counters.dropped++;
    }
    void this.send();
  }

  holds(flush: Parcel): boolean {
    return this.flushes.has(flush) || this.refused.has(flush);
  }

  retry(): void {
    for (const flush of this.refused) this.flushes.add(flush);
    this.refused.clear();
    void this.send();
  }

  /** Resolves when all is sent, or no more can be for now. */
  send(): Promise<void> {
    if (!this.canSend()) return this.sending ?? Promise.resolve();
    return (this.sending ??= this.sendAll());
  }

  private canSend(): boolean {
    return this.destination.isOpen() && this.flushes.size + this.ranges.size > 0;
  }

  private async sendAll(): Promise<void> {
    try {
      while (this.canSend()) {
        const [flush] = this.flushes;
        if (flush) await this.sendFlush(flush);
        else await this.sendRanges();
      }
    } catch {
      // The connection has reported it. What is left goes with the next call.
    }
    this.sending = undefined;
  }

  private async sendFlush(flush: Parcel): Promise<void> {
    try {
      await this.destination.sendFlush(flush);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      this.refused.add(flush);
    }
    this.flushes.delete(flush);
  }

  private async sendRanges(): Promise<void> {
    const batch: Parcel[] = [];
    for (const parcel of this.ranges) if (batch.push(parcel) === PARCELS_PER_WRITE) break;
    try {
      await this.destination.sendRanges(batch);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      this.counters.dropped += batch.length;
    }
    for (const parcel of batch) this.remove(parcel);
  }

  private remove(parcel: Parcel): void {
    if (this.ranges.delete(parcel)) this.bytes -= sizeOfParcel(parcel);
  }
}
