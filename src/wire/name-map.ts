import { END_OF_LABEL, type Name } from './name.js';

const BUCKETS = 512;

/** A Map from names that also finds the entry of a name's closest ancestor. */
export class NameMap<T> {
  private readonly entries = new Map<Name, T>();
  /** How many keys fall in each bucket. Most ancestors are ruled out here, without slicing or hashing. */
  private readonly buckets = new Uint32Array(BUCKETS);
  /** No key has ever been longer. Most maps hold only the root, or a few short names. */
  private longest = 0;

  constructor(entries: Iterable<readonly [Name, T]> = []) {
    for (const [name, value] of entries) this.set(name, value);
  }

  get size(): number {
    return this.entries.size;
  }

  get(name: Name): T | undefined {
    return this.buckets[bucketOf(name, name.length)] === 0 ? undefined : this.entries.get(name);
  }

  set(name: Name, value: T): void {
    if (!this.entries.has(name)) this.count(name, 1);
    this.entries.set(name, value);
    this.longest = Math.max(this.longest, name.length);
  }

  delete(name: Name): boolean {
    const deleted = this.entries.delete(name);
    if (deleted) this.count(name, -1);
    return deleted;
  }

  /** The entry of `name` itself or else of its closest ancestor that has one. */
  closest(name: Name): T | undefined {
    for (let end = Math.min(name.length, this.longest); end > 0; end--) {
      if (name.charCodeAt(end - 1) !== END_OF_LABEL || this.buckets[bucketOf(name, end)] === 0) continue;
      const value = this.entries.get(name.slice(0, end) as Name);
      if (value !== undefined) return value;
    }
    return undefined;
  }

  keys(): IterableIterator<Name> {
    return this.entries.keys();
  }

  values(): IterableIterator<T> {
    return this.entries.values();
  }

  private count(name: Name, change: number): void {
    const bucket = bucketOf(name, name.length);
    this.buckets[bucket] = (this.buckets[bucket] ?? 0) + change;
  }
}

/** The bucket of the ancestor that ends at `end`. It depends only on that name's length and two of its bytes. */
function bucketOf(name: Name, end: number): number {
  return end === 1 ? 0 : (end * 37 + name.charCodeAt(end - 2) * 11 + name.charCodeAt(1)) & (BUCKETS - 1);
}
