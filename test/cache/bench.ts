import { RangeCache } from '../../src/cache/range-cache.js';
import { synthesise } from '../../src/cache/synthesis.js';
import { readRange } from '../../src/denial/range.js';
import { parseRRsets, Zone } from '../../src/lab/index.js';
import { parseType, RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';

const ON = { nsec: true, nsec3: true, wildcard: true, maxTtl: 10800 };
export const SOA = '@ 600 SOA ns hostmaster 1 1h 1h 1w 600';
export const APEX = '@ 600 NSEC a NS SOA RRSIG NSEC';
export const link = (start, end, ttl = 600, types = 'A') => `${start} ${ttl} NSEC ${end} ${types} RRSIG NSEC`;
export const numbered = (index) => `n${String(index).padStart(5, '0')}`;
export const links = (count, from = 0) =>
  Array.from({ length: count }, (_, index) => link(numbered(from + index), numbered(from + index + 1)));
export const hashed = (spec, text = '') =>
  new Zone({ origin: 'test.', style: 'nsec3', text, ...spec }).prover.chain();

/** A range cache that takes zone text as if the validator had passed it. */
export class Bench {
  now = 0;

  constructor(budget = 2 ** 24) {
    this.cache = new RangeCache(budget);
  }

  learn(records, { zone = 'test.', passedOn = false, maxTtl = 10800, origin = zone } = {}) {
    const apex = parseName(zone);
    const all = [records]
      .flat()
      .flatMap((item) => (typeof item === 'string' ? parseRRsets(item, zone) : item));
    const ranges = all.flatMap((rrset) => readRange(rrset, apex) ?? []);
    const soa = all.find(({ type }) => type === RrType.SOA);
    const rrsets = all.filter((rrset) => rrset !== soa && !ranges.some((range) => range.rrset === rrset));
    const question = passedOn ? undefined : { name: parseName(origin), type: RrType.A };
    return this.cache.learn({ zone: apex, soa, ranges, rrsets }, { now: this.now, maxTtl, origin: question });
  }

  /** How many ranges the flush drops from a small cache. */
  flush(name, subtree) {
    let dropped = 0;
    this.cache.flush(parseName(name), subtree, (ranges) => (dropped += ranges));
    return dropped;
  }

  table(zone = 'test.') {
    return this.cache.get(parseName(zone));
  }

  size(zone) {
    return this.table(zone)?.chains.reduce((sum, { size }) => sum + size, 0) ?? 0;
  }

  synthesise(label, type = 'A', switches = {}) {
    const name = parseName(label, parseName('test.'));
    return synthesise(this.table(), name, parseType(type), { ...ON, ...switches }, this.now);
  }

  /** The kind of the answer, or the reason for the miss. */
  ask(...question) {
    const result = this.synthesise(...question);
    return result.kind ?? result.reason;
  }
}
