import { randomInt } from 'node:crypto';

/** A whole number from 0 up to, but not including, `bound`. */
export type Random = (bound: number) => number;

export const secureRandom: Random = (bound) => randomInt(bound);
