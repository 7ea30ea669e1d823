import { randomBytes } from 'node:crypto';
import { RangeTable } from '../../src/cache/range-table.js';
import type { Range } from '../../src/denial/range.js';
import type { Secure, ZoneFacts } from '../../src/denial/statement.js';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { makeRRset } from '../../src/wire/rrset.js';

const ZONE = parseName('example.');
const ARRIVAL = { now: 0, maxTtl: 3600, origin: { name: ZONE, type: RrType.A } };
const TIMED_SHARE = 0.1;
const TIMED_INSERTIONS = 10_000;

/** A made-up NSEC3 chain in random order. It skips the validator, whose cost would hide the table's. */
export function shuffledChain(size: number): Secure<ZoneFacts>[] {
  const hashes = Array.from({ length: size }, () => randomBytes(20).toString('latin1'));
  const sorted = hashes.toSorted();
  const next = new Map(sorted.map((hash, index) => [hash, sorted[(index + 1) % size]]));
  const parameters = { iterations: 0, salt: '' };
  return hashes.map((start) => {
    const end = next.get(start) ?? start;
    const rrset = makeRRset(ZONE, RrType.NSEC3, ARRIVAL.maxTtl, [end]);
    const range: Range = { start, end, types: '', parameters, optOut: false, rrset };
    const facts: ZoneFacts = { zone: ZONE, soa: undefined, ranges: [range], rrsets: [] };
    return facts as Secure<ZoneFacts>;
  });
}

/** Microseconds to add one range to a table that is nine tenths of the way to `size`. */
export function insertionMicros(size: number): number {
  const chain = shuffledChain(size);
  const untimed = chain.splice(size * TIMED_SHARE);
  let [inserted, milliseconds] = [0, 0];
  while (inserted < TIMED_INSERTIONS) {
    const table = new RangeTable(ZONE);
    for (const facts of untimed) table.learn(facts, ARRIVAL);
    const began = performance.now();
    for (const facts of chain) table.learn(facts, ARRIVAL);
    milliseconds += performance.now() - began;
    inserted += chain.length;
    if (table.chains[0]?.size !== size) throw new Error('the table did not keep every range');
  }
  return (1000 * milliseconds) / inserted;
}
