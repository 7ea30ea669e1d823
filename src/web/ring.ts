/**
 * A chain's order as a ring, on which a stretch is as long as the share of random names that fall in it. The ring
 * is read by sampling at even steps, so that a chain of 100,000 ranges costs no more than one of a thousand.
 */
import type { CachedChain, CachedRange } from '../cache/cached-chain.js';
import { nsec3Hash } from '../denial/nsec3-hash.js';
import { childOf, nextCloser, type Name } from '../wire/name.js';
import { uint32, uint32At } from '../wire/octets.js';

/** With NSEC, the first characters of the label below the zone are read as a fraction in this base. */
const DIGITS = '0123456789abcdefghijklmnopqrstuvwxyz';
const PLACES = 4;

type Order = Pick<CachedChain, 'zone' | 'parameters'>;

/** The stretch of the ring that a range holds, in turns. */
export interface Stretch {
  readonly range: CachedRange;
  from: number;
  to: number;
}

/** Where a name of the zone falls, from 0 to 1. */
export function placeOf(name: Name, { zone, parameters }: Order): number {
  const below = name === zone ? name : nextCloser(name, zone);
  if (parameters) return uint32At(nsec3Hash(below, parameters), 0) / 2 ** 32;
  let [place, unit] = [0, 1];
  for (const character of below.slice(zone.length, zone.length + PLACES)) {
    unit /= DIGITS.length;
    place += unit * DIGITS.split('').filter((digit) => digit < character).length;
    if (!DIGITS.includes(character)) break;
  }
  return place;
}

function keyAt(place: number, { zone, parameters }: Order): string {
  if (parameters) return uint32(Math.floor(place * 2 ** 32));
  const digits = Math.floor(place * DIGITS.length ** PLACES).toString(DIGITS.length);
  return childOf(zone, digits.padStart(PLACES, '0'));
}

/** The ranges that so many samples find, expired or not, in their order. */
export function sample(chain: CachedChain, samples: number): Stretch[] {
  const stretches: Stretch[] = [];
  for (let index = 0; index < samples; index++) {
    const range = chain.holding(keyAt((index + 0.5) / samples, chain));
    const last = stretches.at(-1);
    const [from, to] = [index / samples, (index + 1) / samples];
    if (last && last.range === range && last.to === from) last.to = to;
    else if (range) stretches.push({ range, from, to });
  }
  const [first, last] = [stretches[0], stretches.at(-1)];
  if (first && last && first !== last && first.range === last.range) {
    last.to = 1 + first.to;
    stretches.shift();
  }
  return stretches;
}
