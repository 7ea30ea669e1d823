import { createHash } from 'node:crypto';
import type { Random } from '../system/random.js';

const BLOCK_SIZE = 1024;

/** The same numbers for the same seed. */
export function seededRandom(seed: number | string = 0): Random {
  let block = Buffer.alloc(0);
  let blocks = 0;
  let at = 0;
  return (bound) => {
    if (at === block.length) {
      block = createHash('shake128', { outputLength: BLOCK_SIZE }).update(`${seed}/${blocks++}`).digest();
      at = 0;
    }
    at += 4;
    return Math.floor((block.readUInt32BE(at - 4) / 2 ** 32) * bound);
  };
}
