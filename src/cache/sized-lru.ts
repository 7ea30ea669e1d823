import { LRUCache } from 'lru-cache';
import { scanKeys } from '../system/lru-scan.js';
import { isWithin, type Name } from '../wire/name.js';

/** The bytes that lru-cache and its Map spend on an entry. */
const ENTRY_OVERHEAD = 150;

/** A byte-bounded cache by name. Its values carry their own expiry, since timers may fire late. */
export class SizedLru<V extends object> {
  private entries: LRUCache<Name, V>;

  constructor(
    bytes: number,
    private readonly sizeOf: (value: V) => number,
  ) {
    this.entries = this.create(bytes);
  }

  get bytes(): number {
    return this.entries.calculatedSize;
  }

  get size(): number {
    return this.entries.size;
  }

  get(name: Name): V | undefined {
    return this.entries.get(name);
  }

  /** The entries, for a caller that may pause between them. Those added meanwhile may be left out. */
  *scan(): Generator<[Name, V]> {
    for (const name of scanKeys(this.entries)) {
      const value = this.entries.peek(name);
      if (value) yield [name, value];
    }
  }

  /** Whether the value could be added without pushing another out. */
  hasRoomFor(name: Name, value: V): boolean {
    return this.bytes + ENTRY_OVERHEAD + name.length + this.sizeOf(value) <= this.entries.maxSize;
  }

  /** `value` must be a new object, or its size is not taken again. */
  set(name: Name, value: V): void {
    this.entries.set(name, value);
  }

  /** Measures a value again after it has been changed in place. */
  remeasure(name: Name, value: V): void {
    this.entries.delete(name);
    this.entries.set(name, value);
  }

  delete(name: Name): void {
    this.entries.delete(name);
  }

  deleteWhere(isDoomed: (value: V, name: Name) => boolean): void {
    for (const [name, value] of [...this.entries]) if (isDoomed(value, name)) this.entries.delete(name);
  }

  /** Drops the name, or it and all below it, and says how many names that was. */
  flush(name: Name, subtree: boolean): number {
    const doomed = subtree ? [...this.entries.keys()].filter((key) => isWithin(key, name)) : [name];
    return doomed.filter((key) => this.entries.delete(key)).length;
  }

  resize(bytes: number): void {
    const oldestFirst = this.entries.dump();
    this.entries = this.create(bytes);
    for (const [name, { value }] of oldestFirst) this.entries.set(name, value);
  }

  private create(bytes: number): LRUCache<Name, V> {
    return new LRUCache({
      maxSize: Math.max(Math.ceil(bytes), 1),
      sizeCalculation: (value, name) => ENTRY_OVERHEAD + name.length + this.sizeOf(value),
    });
  }
}
