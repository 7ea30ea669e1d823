import { expect } from 'chai';
import fc from 'fast-check';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MAX_PICKED, sizeOfRange } from '../../src/cache/cached-chain.js';
import { covers } from '../../src/denial/range.js';
import { parseName } from '../../src/wire/name-text.js';
import { APEX, Bench, hashed, link, links, numbered, SOA } from './bench.js';

describe('the budget of the range cache', () => {
  const BUDGET = 2 ** 20;
  const fill = (bench, zone, count) => {
    for (let from = 0; from < count; from += 10) {
      bench.learn(links(10, from), { zone });
      expect(bench.cache.bytes).to.be.at.most(BUDGET);
    }
  };
  const crowd = (bench, count) => {
    for (let index = 0; index < count; index++) bench.learn(APEX, { zone: `z${index}.` });
    expect(bench.cache.bytes).to.be.within(0.9 * BUDGET, BUDGET);
  };

  it('makes a zone with endless ranges evict only its own', () => {
    const bench = new Bench(BUDGET);
    fill(bench, 'modest.', 200);
    fill(bench, 'endless.', 3000);
    expect(bench.size('modest.')).to.equal(200);
    expect(bench.cache.bytes).to.be.above(0.9 * BUDGET);
  });

  it('makes a zone with endless wildcards evict only its own', () => {
    const bench = new Bench(BUDGET);
    fill(bench, 'modest.', 200);
    for (let index = 0; index < 3000; index++) bench.learn([APEX, `*.${numbered(index)} A 192.0.2.1`]);
    expect(bench.size('modest.')).to.equal(200);
    expect(bench.cache.bytes).to.be.within(0.9 * BUDGET, BUDGET);
  });

  it('is shared evenly by zones that each want more', () => {
    const bench = new Bench(BUDGET);
    for (const zone of ['first.', 'second.']) fill(bench, zone, 2000);
    expect(bench.size('first.')).to.be.closeTo(bench.size('second.'), 100);
  });

  it('can shrink, and evicts nothing while there is room', () => {
    const bench = new Bench(BUDGET);
    fill(bench, 'test.', 500);
    const { bytes } = bench.cache;
    bench.cache.resize(bytes, 0);
    bench.learn(links(1));
    expect(bench.size()).to.equal(500);
    bench.cache.resize(bytes / 2, 0);
    expect(bench.cache.bytes).to.be.within(0.4 * bytes, 0.5 * bytes);
  });

  it('evicts expired ranges though they were used, and used ones if there are no others', () => {
    const bench = new Bench(BUDGET);
    bench.learn([SOA, APEX, ...links(100), ...links(100, 100).map((text) => text.replace('600', '10'))]);
    for (let index = 0; index < 200; index++) bench.ask(numbered(index));
    bench.now = 10;
    bench.cache.resize(bench.cache.bytes * 0.6, bench.now);
    expect(
      bench
        .table()
        .chains[0].values()
        .filter(({ expires }) => expires > 10).length,
    ).to.be.at.least(100);
    for (let index = 0; index < 100; index++) bench.ask(numbered(index));
    bench.cache.resize(bench.cache.bytes / 2, bench.now);
    expect(bench.size()).to.be.within(30, 60);
  });

  it('spares the ranges that are in use', () => {
    const bench = new Bench(BUDGET);
    for (let from = 0; from < 4000; from += 10) {
      bench.learn([...(from === 0 ? [SOA, APEX] : []), ...links(10, from)]);
      expect(bench.ask(`${numbered(5)}x`)).to.equal('nxdomain');
    }
  });

  it('goes to a live zone before zones whose ranges have expired', () => {
    const bench = new Bench(BUDGET);
    crowd(bench, 500);
    bench.now = 600;
    fill(bench, 'busy.', 1000);
    expect(bench.size('busy.')).to.equal(1000);
  });

  it('drops the zones that were used longest ago, the root last, and leaves a busy one some room', () => {
    const bench = new Bench(BUDGET);
    fill(bench, '.', 30);
    bench.learn([SOA, APEX]);
    bench.learn(APEX, { zone: 'idle.' });
    bench.now = 2;
    bench.ask('0');
    bench.now = 1;
    crowd(bench, 1000);
    expect(bench.size('z999.')).to.equal(1);
    expect(['.', 'test.', 'idle.'].map((zone) => bench.size(zone))).to.deep.equal([30, 1, 0]);
  });

  it('counts every byte once, and holds no two ranges that overlap, whatever happens', () => {
    const label = fc.constantFrom(...'abcdefgh', 'x.b', '*', '*.c');
    const zone = fc.constantFrom('test.', 'c.test.', 'other.');
    const actions = fc.oneof(
      {
        weight: 6,
        arbitrary: fc.tuple(label, fc.oneof(label, fc.constant('@')), fc.nat(100), zone, fc.boolean()).map(
          ([start, end, ttl, zone, passedOn]) =>
            (bench) =>
              bench.learn([SOA, link(start, end, ttl)], { zone, passedOn }),
        ),
      },
      fc.tuple(label, zone).map(
        ([owner, zone]) =>
          (bench) =>
            bench.learn(`${owner} TXT "t"`, { zone }),
      ),
      fc
        .constantFrom('', 'aa', 'bb')
        .map((salt) => (bench) => bench.learn(hashed({ salt }, 'a A 192.0.2.1'))),
      fc.tuple(label, fc.boolean()).map(
        ([name, subtree]) =>
          (bench) =>
            bench.cache.flush(parseName(`${name}.test.`), subtree),
      ),
      fc.nat(40000).map((budget) => (bench) => bench.cache.resize(budget, bench.now)),
      fc.nat(60).map((seconds) => (bench) => (bench.now += seconds)),
    );
    const sum = (list, size) => list.reduce((total, item) => total + size(item), 0);
    const holds = (steps) => {
      const bench = new Bench();
      const { cache } = bench;
      for (const step of steps) {
        step(bench);
        expect(cache.bytes).to.equal(sum(cache.all(), ({ bytes }) => bytes));
        for (const chain of cache.all().flatMap(({ chains }) => chains)) {
          const ranges = chain.values();
          expect(chain.bytes).to.equal(sum(ranges, sizeOfRange));
          expect(ranges.some((range) => ranges.some(({ start }) => covers(range, start)))).to.equal(false);
        }
      }
      cache.flush(parseName('.'), true);
      expect(cache.bytes).to.equal(0);
    };
    const [numRuns, seed] = [process.env.FUZZ_RUNS ?? 100, process.env.FUZZ_SEED ?? 1].map(Number);
    fc.assert(fc.property(fc.array(actions, { size: 'medium' }), holds), { numRuns, seed });
  });
});

describe('a large range cache', () => {
  function crowded() {
    const bench = new Bench(2 ** 30);
    bench.learn(APEX);
    for (; bench.now < 500; bench.now += 0.25) bench.learn(APEX, { zone: `z${bench.now * 4}.sub.test.` });
    return bench;
  }

  it('hides flushed tables at once, counts them later, and keeps what is learned meanwhile', async () => {
    const bench = crowded();
    const { cache } = bench;
    const { bytes } = cache;
    let dropped = 0;
    cache.flush(parseName('sub.test.'), true, (ranges) => (dropped += ranges));
    expect(cache.bytes).to.be.above(bytes / 2);
    expect(bench.table('z1999.sub.test.')).to.equal(undefined);
    expect(cache.closest(parseName('a.z1998.sub.test.'))).to.equal(bench.table());
    bench.learn(links(2), { zone: 'z1997.sub.test.' });
    await cache.swept;
    expect([dropped, cache.all().length, bench.size('z1997.sub.test.')]).to.deep.equal([2000, 2, 2]);
  });

  it('gives up its idlest tables over several turns', async () => {
    const bench = crowded();
    const { bytes } = bench.cache;
    bench.cache.resize(bytes / 2, bench.now);
    expect(bench.cache.bytes).to.equal(bytes);
    while (bench.cache.bytes > bytes / 2) await nextTurn();
    expect([bench.size('z900.sub.test.'), bench.size('z1200.sub.test.')]).to.deep.equal([0, 1]);
  });

  it('trims one long chain over several turns', async () => {
    const bench = new Bench();
    bench.learn(links(5000));
    const { bytes } = bench.cache;
    bench.cache.resize(bytes / 10, 0);
    expect(bench.cache.bytes).to.be.above(bytes / 2);
    while (bench.cache.bytes > bytes / 10) await nextTurn();
    expect(bench.size()).to.be.within(450, 500);
  });

  it('drops a whole chain rather than pick thousands of ranges out of it', () => {
    const bench = new Bench();
    const below = (_, index) => link(`${numbered(index)}.sub`, `${numbered(index + 1)}.sub`);
    bench.learn([APEX, ...Array.from({ length: MAX_PICKED + 1 }, below)]);
    expect(bench.flush('sub.test.', true)).to.equal(MAX_PICKED + 2);
    expect(bench.cache.bytes).to.equal(0);
  });
});
