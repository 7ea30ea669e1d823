import { expect } from 'chai';
import { OrderedMap } from '../../src/cache/ordered-map.js';
import { seededRandom } from '../../src/lab/index.js';

describe('OrderedMap', () => {
  const bytes = (random, length, alphabet) =>
    Array.from({ length }, () => alphabet[random(alphabet.length)]).join('');
  const ALL = Array.from({ length: 256 }, (_, byte) => String.fromCharCode(byte));
  const kinds = [
    { why: 'hashes', shared: 0, key: (random) => bytes(random, 20, ALL) },
    { why: 'keys of one rank', shared: 2, key: (random) => `z\0host${random(50000)}` },
    { why: 'short keys', shared: 2, key: (random) => `z\0${bytes(random, random(9), '\0\x01\x7f\xff')}` },
  ];

  for (const { why, shared, key } of kinds) {
    it(`agrees with a sorted array while it grows and empties, on ${why}`, () => {
      const random = seededRandom(8198);
      const map = new OrderedMap(shared);
      const held = new Set();
      const compare = () => {
        const sorted = [...held].sort();
        expect(map.values().join()).to.equal(sorted.join());
        expect([map.size, map.first(), map.last()]).to.eql([sorted.length, sorted[0], sorted.at(-1)]);
        for (let probes = 0; probes < 60; probes++) {
          const probe = (probes % 2 ? sorted[random(sorted.length + 1)] : undefined) ?? key(random);
          expect(map.atOrBefore(probe)).to.equal(sorted.findLast((other) => other <= probe));
          expect(map.keyAfter(probe)).to.equal(sorted.find((other) => other > probe));
        }
      };
      // Enough for two levels of branches.
      for (let step = 0; step < 12000; step++) {
        const next = key(random);
        if (step % 5 === 4) {
          map.delete(next);
          held.delete(next);
        } else {
          map.set(next, next);
          held.add(next);
        }
        if (step % 1000 === 0) compare();
      }
      // The lower half goes in order, so that least keys change; the rest in no order.
      const doomed = new Set([...[...held].sort().slice(0, held.size / 2), ...held]);
      for (const old of doomed) {
        map.delete(old);
        held.delete(old);
        expect(map.atOrBefore(old) ?? old).to.satisfy((found) => found === old || held.has(found));
        if (held.size % 300 === 0) compare();
      }
      map.set('z\0a', 'again');
      expect(map.values()).to.eql(['again']);
    });
  }
});
