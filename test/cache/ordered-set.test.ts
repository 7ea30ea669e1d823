import { expect } from 'chai';
import { OrderedSet } from '../../src/cache/ordered-set.js';
import { seededRandom } from '../../src/lab/index.js';

describe('OrderedSet', () => {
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
      const set = new OrderedSet(shared, 8);
      const held = new Set();
      const compare = () => {
        const sorted = [...held].sort();
        expect(
          set
            .values()
            .map(({ start }) => start)
            .join(),
        ).to.equal(sorted.join());
        expect([set.size, set.first()?.start, set.last()?.start]).to.eql([
          sorted.length,
          sorted[0],
          sorted.at(-1),
        ]);
        for (let probes = 0; probes < 60; probes++) {
          const probe = (probes % 2 ? sorted[random(sorted.length + 1)] : undefined) ?? key(random);
          expect(set.atOrBefore(probe)?.start).to.equal(sorted.findLast((other) => other <= probe));
          expect(set.after(probe)?.start).to.equal(sorted.find((other) => other > probe));
        }
      };
      for (let step = 0; step < 4000; step++) {
        const next = key(random);
        if (step % 5 === 4) {
          set.delete(next);
          held.delete(next);
        } else {
          if (!held.has(next)) set.add({ start: next });
          held.add(next);
        }
        if (step % 400 === 0) compare();
      }
      // The lower half goes in order, so that least keys change; the rest in no order.
      const doomed = new Set([...[...held].sort().slice(0, held.size / 2), ...held]);
      for (const old of doomed) {
        set.delete(old);
        held.delete(old);
        expect(set.atOrBefore(old)?.start ?? old).to.satisfy((found) => found === old || held.has(found));
        if (held.size % 100 === 0) compare();
      }
      set.add({ start: 'z\0a' });
      expect(set.values()).to.eql([{ start: 'z\0a' }]);
    });
  }
});
