const MIN_DELETIONS = 128;

/**
 * A Map for entries that come and go quickly. V8 links each table that a Map has outgrown to the next, so one
 * that reaches the old generation keeps all later entries alive until a full collection. A copy cuts that chain.
 */
export class TransientMap<K, V> {
  private entries = new Map<K, V>();
  private deletions = 0;

  get size(): number {
    return this.entries.size;
  }

  get(key: K): V | undefined {
    return this.entries.get(key);
  }

  set(key: K, value: V): void {
    this.entries.set(key, value);
  }

  delete(key: K): void {
    this.entries.delete(key);
    if (++this.deletions < MIN_DELETIONS + this.entries.size) return;
    this.entries = new Map(this.entries);
    this.deletions = 0;
  }

  /** Those that it holds now, whatever is deleted meanwhile. */
  keys(): K[] {
    return [...this.entries.keys()];
  }
}
