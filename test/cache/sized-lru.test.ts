import { expect } from 'chai';
import fc from 'fast-check';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { SizedLru } from '../../src/cache/sized-lru.js';
import { parseName } from '../../src/wire/name-text.js';
import { isWithin, ROOT } from '../../src/wire/name.js';

const COUNT = 3000;
const ZONES = ['a.', 'b.', 'c.a.'].map((zone) => parseName(zone));
const NAMES = Array.from({ length: COUNT }, (_, index) => `${ZONES[index % 3]}${10000 + index}\0`);

function filled(size = 0) {
  const cache = new SizedLru(2 ** 30, () => size);
  for (const [index, name] of NAMES.entries()) cache.set(name, { index });
  return cache;
}

describe('a large sized LRU', () => {
  it('hides what is flushed at once, and counts and frees it later', async () => {
    const cache = filled();
    let dropped = 0;
    cache.flush(ZONES[0], true, () => dropped++);
    expect(cache.size).to.be.above(0.9 * COUNT);
    expect([cache.get(NAMES.at(-1)), cache.peek(NAMES.at(-3))]).to.deep.equal([undefined, undefined]);
    await cache.swept;
    expect([dropped, cache.size]).to.deep.equal([2000, 1000]);
  });

  it('keeps what is stored after a flush', async () => {
    const cache = filled();
    cache.flush(ROOT, true);
    cache.set(NAMES.at(-1), { index: 0 });
    await cache.swept;
    expect([cache.size, cache.get(NAMES.at(-1))]).to.deep.equal([1, { index: 0 }]);
  });

  it('shrinks in steps, and keeps what was used last', async () => {
    const cache = filled(10000);
    const { bytes } = cache;
    cache.get(NAMES[0]);
    cache.resize(bytes / 10);
    cache.set(ROOT, {});
    expect(cache.bytes).to.be.above(0.9 * bytes);
    while (cache.bytes > bytes / 10) await nextTurn();
    expect(NAMES.filter((name) => cache.peek(name))).to.deep.equal([NAMES[0], ...NAMES.slice(-298)]);
  });

  it('stops shrinking when it is given room again', async () => {
    const cache = filled(10000);
    cache.resize(1);
    cache.resize(2 ** 30);
    const { size } = cache;
    await nextTurn();
    expect(cache.size).to.equal(size);
  });

  it('answers like a Map from which everything is dropped on the spot', async () => {
    const name = fc.nat(20).map((index) => NAMES[index * 149]);
    const action = fc.oneof(
      fc.tuple(fc.constantFrom('get', 'set', 'delete'), name),
      fc.tuple(fc.constant('flush'), fc.constantFrom(...ZONES)),
      fc.tuple(fc.constantFrom('deleteWhere', 'wait'), fc.nat(4)),
    );
    const holds = async (actions) => {
      const cache = filled();
      const model = new Map(NAMES.map((key) => [key, cache.peek(key)]));
      const drop = (isDoomed) => model.forEach((value, key) => isDoomed(value, key) && model.delete(key));
      for (const [index, [verb, what]] of actions.entries()) {
        const isDoomed = (value) => value.index % 5 === what;
        if (verb === 'get') expect(cache.get(what)).to.equal(model.get(what));
        else if (verb === 'set') cache.set(what, model.set(what, { index }).get(what));
        else if (verb === 'delete') expect(cache.delete(what)).to.equal(model.delete(what));
        else if (verb === 'wait') await nextTurn();
        else if (verb === 'flush') {
          cache.flush(what, true);
          drop((_, key) => isWithin(key, what));
        } else {
          cache.deleteWhere(isDoomed);
          drop(isDoomed);
        }
      }
      await cache.swept;
      expect(cache.size).to.equal(model.size);
    };
    await fc.assert(fc.asyncProperty(fc.array(action, { size: 'medium' }), holds), { numRuns: 40, seed: 1 });
  });
});
