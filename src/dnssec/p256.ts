import { LRUCache } from 'lru-cache';
import { requireAddon } from '../system/addons.js';
import { toBuffer, type Octets } from '../wire/octets.js';
import type { PublicKey } from './public-key.js';

/** A key's table of multiples costs 150 KiB and the time of 300 verifications, and makes each thrice as fast. */
export const USES_FOR_TABLE = 2000;
export const MAX_TABLES = 16;

type Table = object & { readonly brand: 'Table' };

/** What p256.c exports. */
interface Addon {
  /** Takes an uncompressed point; undefined if that is not on the curve. */
  precompute(point: Uint8Array): Table | undefined;
  verify(key: Table | Uint8Array, data: Uint8Array, signature: Uint8Array): boolean;
  /** Frees the table sooner than the collector would. It must not be used again. */
  release(table: Table): void;
}

/** The addon. It is null if it is missing, and undefined until the first try to load it. */
let loaded: Addon | null | undefined;
const tables = new LRUCache<Octets, Table>({ max: MAX_TABLES, dispose: (table) => loaded?.release(table) });

/** A P-256 key, which gets a table if it is much used, as in a flood on a large zone. Undefined without the addon. */
export function nativeKey(key: Octets): PublicKey | undefined {
  const addon = loadAddon();
  if (!addon) return undefined;
  let uses = 0;
  return (data, signature) => {
    if (++uses % USES_FOR_TABLE === 0) makeTable(key);
    return addon.verify(tables.get(key) ?? pointOf(key), data, signature);
  };
}

export function hasTable(key: Octets): boolean {
  return tables.has(key);
}

/** Precomputes the key's table. False if the addon is missing, or the key is not on the curve. */
export function makeTable(key: Octets): boolean {
  const table = hasTable(key) ? undefined : loadAddon()?.precompute(pointOf(key));
  if (table) tables.set(key, table);
  return hasTable(key);
}

function loadAddon(): Addon | null {
  if (loaded !== undefined) return loaded;
  try {
    return (loaded = requireAddon('p256') as Addon);
  } catch {
    return (loaded = null);
  }
}

function pointOf(key: Octets): Uint8Array {
  return toBuffer(`\x04${key}`);
}
