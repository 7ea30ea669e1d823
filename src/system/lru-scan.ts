import { LRUCache } from 'lru-cache';

/**
 * The keys of a cache, for a scan that lets other work run in between. The cache's own iterators follow the order
 * of use, and lose their place when that changes. The scan ends even if keys are added all the time.
 */
export function* scanKeys<K extends string, V extends object>(cache: LRUCache<K, V>): Generator<K> {
  let left = cache.size;
  for (const key of LRUCache.unsafeExposeInternals(cache).keyMap.keys()) {
    if (left-- === 0) return;
    yield key;
  }
}
