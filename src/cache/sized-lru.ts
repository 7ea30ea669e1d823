import { startJob, type Job } from '../system/job.js';
import { isWithin, type Name } from '../wire/name.js';
import { Sweeper, type Swept } from './sweeper.js';

/** The bytes that an entry and its place in the Map take. */
const ENTRY_OVERHEAD = 150;
/** A cache that is made smaller gives up this many bytes in one go. */
const BYTES_PER_STEP = 2 ** 20;

interface Entry<V> extends Swept {
  readonly name: Name;
  readonly value: V;
  readonly bytes: number;
  older: Entry<V> | undefined;
  newer: Entry<V> | undefined;
}

/**
 * A byte-bounded cache by name. Its values carry their own expiry, since timers may fire late. No call takes
 * longer for a larger cache: what is dropped in bulk is gone at once, but counts in `bytes` until `swept` settles.
 */
export class SizedLru<V extends object> {
  bytes = 0;
  private readonly entries = new Map<Name, Entry<V>>();
  private readonly sweeper = new Sweeper<Entry<V>>(
    () => this.entries.values(),
    (entry) => this.remove(entry),
  );
  private oldest: Entry<V> | undefined;
  private newest: Entry<V> | undefined;
  /** What `bytes` is held to. After a resize it comes down to the budget step by step. */
  private limit: number;

  constructor(
    private budget: number,
    private readonly sizeOf: (value: V) => number,
  ) {
    this.limit = budget;
  }

  get size(): number {
    return this.entries.size;
  }

  get swept(): Promise<void> | undefined {
    return this.sweeper.done;
  }

  get(name: Name): V | undefined {
    const entry = this.find(name);
    if (entry && entry !== this.newest) {
      this.unlink(entry);
      this.append(entry);
    }
    return entry?.value;
  }

  /** Like `get`, but does not count as a use. */
  peek(name: Name): V | undefined {
    return this.find(name)?.value;
  }

  /** The entries, for a caller that may pause between them. Those added meanwhile may be left out. */
  *scan(): Generator<[Name, V]> {
    let left = this.size;
    for (const entry of this.entries.values()) {
      if (left-- === 0) return;
      if (this.sweeper.keeps(entry)) yield [entry.name, entry.value];
    }
  }

  /** Whether the value could be added without pushing another out. */
  hasRoomFor(name: Name, value: V): boolean {
    return this.bytes + this.bytesOf(name, value) <= this.budget;
  }

  /** A value that has been changed in place must be set again, so that its size is taken anew. */
  set(name: Name, value: V): void {
    const bytes = this.bytesOf(name, value);
    if (bytes > this.budget) return void this.delete(name);
    const old = this.entries.get(name);
    if (old) this.unlink(old);
    const { generation } = this.sweeper;
    const entry = { name, value, bytes, generation, older: undefined, newer: undefined };
    this.entries.set(name, entry);
    this.append(entry);
    this.bytes += bytes - (old?.bytes ?? 0);
    this.evict();
  }

  /** Says whether the name was there. */
  delete(name: Name): boolean {
    const entry = this.find(name);
    if (entry) this.remove(entry);
    return entry !== undefined;
  }

  /** `isDoomed` may be asked later, but only of the values that are here now. */
  deleteWhere(isDoomed: (value: V, name: Name) => boolean): void {
    this.sweeper.drop(({ value, name }) => isDoomed(value, name));
  }

  /** Drops the name, or it and all below it. `onDrop` has heard of each by the time that `swept` settles. */
  flush(name: Name, subtree: boolean, onDrop?: () => void): void {
    if (subtree) {
      this.sweeper.drop((entry) => {
        const isDoomed = isWithin(entry.name, name);
        if (isDoomed) onDrop?.();
        return isDoomed;
      });
    } else if (this.delete(name)) onDrop?.();
  }

  resize(budget: number): void {
    const isShrinking = this.limit > this.budget;
    this.budget = budget;
    if (isShrinking) this.limit = Math.max(this.limit, budget);
    else void startJob(this.approachBudget());
  }

  private *approachBudget(): Job {
    for (;;) {
      this.limit = Math.max(this.budget, this.bytes - BYTES_PER_STEP);
      this.evict();
      if (this.limit === this.budget) return;
      yield;
    }
  }

  private bytesOf(name: Name, value: V): number {
    return ENTRY_OVERHEAD + name.length + this.sizeOf(value);
  }

  private find(name: Name): Entry<V> | undefined {
    const entry = this.entries.get(name);
    return entry && this.sweeper.keeps(entry) ? entry : undefined;
  }

  private evict(): void {
    while (this.bytes > this.limit && this.oldest) this.remove(this.oldest);
  }

  private remove(entry: Entry<V>): void {
    this.entries.delete(entry.name);
    this.unlink(entry);
    this.bytes -= entry.bytes;
  }

  private append(entry: Entry<V>): void {
    entry.older = this.newest;
    if (this.newest) this.newest.newer = entry;
    else this.oldest = entry;
    this.newest = entry;
  }

  private unlink(entry: Entry<V>): void {
    const { older, newer } = entry;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    // A dead entry in the old generation would keep its young neighbours alive until a full collection.
    entry.older = entry.newer = undefined;
  }
}
