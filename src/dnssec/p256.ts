import { LRUCache } from 'lru-cache';
import { requireAddon } from '../host/addons.js';
import { toBuffer, type Octets } from '../wire/octets.js';
import type { PublicKey } from './public-key.js';

/** A table takes as long to make as 300 verifications, and 150 KiB. Then each costs a third. */
export const USES_FOR_TABLE = 2000;
export const MAX_TABLES = 16;

type Table = object & { readonly brand: 'Table' };

/** What p256.c exports. */
interface Addon {
  /** Takes an uncompressed point; undefined if that is not on the curve. */
  precompute(point: Uint8Array): Table | undefined;
  verify(table: Table, data: Uint8Array, signature: Uint8Array): boolean;
  /** Frees the table sooner than the collector would. It must not be used again. */
  release(table: Table): void;
}

const tables = new LRUCache<Octets, { verifies: PublicKey; release: () => void }>({
  max: MAX_TABLES,
  dispose: ({ release }) => release(),
});

/** A P-256 key that is `plain` until it is much used, as it is in a flood on a large zone. */
export function speedUpWithUse(key: Octets, plain: PublicKey): PublicKey {
  let uses = 0;
  return (data, signature) => {
    if (++uses % USES_FOR_TABLE === 0) makeTable(key);
    return (tables.get(key)?.verifies ?? plain)(data, signature);
  };
}

/** False if the addon is missing, or the key is not on the curve. */
export function makeTable(key: Octets): boolean {
  if (tables.has(key)) return true;
  let addon: Addon;
  try {
    addon = requireAddon('p256') as Addon;
  } catch {
    return false;
  }
  const table = addon.precompute(toBuffer(`\x04${key}`));
  if (!table) return false;
  tables.set(key, {
    verifies: (data, signature) => addon.verify(table, data, signature),
    release: () => addon.release(table),
  });
  return true;
}
