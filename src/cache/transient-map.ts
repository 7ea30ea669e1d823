const MIN_DELETIONS = 128;

/**
 * A Map for entries that come and go quickly. V8 links each table that a Map has outgrown to the next, so one
 * that reaches the old generation keeps all later entries alive until a full collection. A copy cuts that chain.
 */
export class TransientMap<K, V> {
  private map = new Map<K, V>();
  private deletions = 0;

  get size(): number {
    return this.map.size;
  }

  get(key: K): V | undefined {
    return this.map.get(key);
  }

  set(key: K, value: V): void {
    this.map.set(key, value);
  }

  delete(key: K): void {
    this.map.delete(key);
    if (++this.deletions < MIN_DELETIONS + this.map.size) return;
    this.map = new Map(this.map);
    this.deletions = 0;
  }

  /** A copy of the entries, so that the caller may delete some while it goes through them. */
  entries(): [K, V][] {
    return [...this.map];
  }
}
