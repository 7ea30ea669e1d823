import { expect } from 'chai';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { DelegationCache } from '../../src/cache/delegation-cache.js';
import { ExactCache, STALE_WINDOW } from '../../src/cache/exact-cache.js';
import { FailureCache } from '../../src/cache/failure-cache.js';
import { Step } from '../../src/cache/step.js';
import { parseType, RrType } from '../../src/wire/codes.js';
import { Failure } from '../../src/wire/extended-error.js';
import { parseName } from '../../src/wire/name-text.js';
import { ROOT } from '../../src/wire/name.js';
import { makeRRset } from '../../src/wire/rrset.js';

const BUDGET = 2 ** 18;

/** From words like `data A secure`. It lives from 0 to 100. */
function stepOf(words, owner = 'www.test.') {
  const [kind, mnemonic, security = 'secure'] = words.split(' ');
  const [name, type] = [parseName(owner), parseType(mnemonic)];
  const records = [makeRRset(name, type, 100, ['rdata'])];
  const [answer, authority] = kind === 'data' || kind === 'alias' ? [records, []] : [[], records];
  return new Step({ kind, name, type, answer, authority, zone: ROOT }, security, 'cache', 0, 100);
}

describe('the exact cache', () => {
  const WWW = parseName('www.test.');
  for (const [what, stored, answers] of [
    ['keeps types side by side', ['data A', 'nodata MX'], { A: 'data', MX: 'nodata', TXT: undefined }],
    ['replaces data by its denial', ['data A', 'nodata A'], { A: 'nodata' }],
    ['replaces a denial by data', ['nodata A', 'data A'], { A: 'data' }],
    ['replaces all data by a secure NXDOMAIN', ['data A', 'nxdomain MX'], { A: 'nxdomain', TXT: 'nxdomain' }],
    ['drops a secure NXDOMAIN for data', ['nxdomain MX', 'data A'], { A: 'data', MX: undefined }],
    [
      'takes an insecure NXDOMAIN for one type',
      ['data A', 'nxdomain MX insecure'],
      { A: 'data', TXT: undefined },
    ],
    ['answers with an alias for other types', ['data MX', 'alias A'], { MX: 'alias', TXT: 'alias' }],
    [
      'keeps an alias from types that stand beside it',
      ['alias A'],
      { DS: undefined, CNAME: undefined, NSEC: undefined, RRSIG: undefined, ANY: undefined },
    ],
    ['keeps the CNAME of a DNAME to that type', ['alias CNAME'], { CNAME: 'alias', A: undefined }],
    [
      'keeps NXNAME from the types that it lists',
      ['nxname A'],
      { MX: 'nxname', NSEC: undefined, RRSIG: undefined },
    ],
  ]) {
    it(what, () => {
      const cache = new ExactCache(BUDGET);
      for (const words of stored) cache.set(stepOf(words));
      for (const [type, kind] of Object.entries(answers)) {
        expect(cache.get(WWW, parseType(type), 99)?.kind, type).to.equal(kind);
        expect(cache.get(WWW, parseType(type), 100), type).to.equal(undefined);
      }
    });
  }

  it('replaces one type of data and keeps the others', () => {
    const cache = new ExactCache(BUDGET);
    for (const words of ['data A', 'data MX', 'nodata A']) cache.set(stepOf(words));
    expect([RrType.A, RrType.MX].map((type) => cache.get(WWW, type, 0).kind)).to.deep.equal([
      'nodata',
      'data',
    ]);
  });

  it('drops an NXDOMAIN above a name that exists, and nothing else', () => {
    for (const [above, below, kept] of [
      ['nxdomain A', 'nodata A', false],
      ['nxdomain A', 'nxdomain A', true],
      ['nxdomain A', 'nxname A', true],
      ['nodata A', 'data A', true],
    ]) {
      const cache = new ExactCache(BUDGET);
      cache.set(stepOf(above));
      cache.set(stepOf(below, 'x.www.test.'));
      expect(cache.get(WWW, RrType.A, 0) !== undefined, `${below} below ${above}`).to.equal(kept);
    }
  });

  it('remembers that a name had data, and not that it was denied', () => {
    const cache = new ExactCache(BUDGET);
    const existed = (words) => (cache.set(stepOf(words)), cache.hasExisted(WWW));
    expect(['nodata MX', 'data A'].map(existed)).to.deep.equal([false, true]);
  });

  it('keeps expired data for a day, and no expired denial', () => {
    const cache = new ExactCache(BUDGET);
    for (const words of ['data A', 'nodata MX']) cache.set(stepOf(words));
    expect(cache.getStale(WWW, RrType.A, STALE_WINDOW + 99)).to.include({ kind: 'data' });
    expect(cache.getStale(WWW, RrType.A, STALE_WINDOW + 100)).to.equal(undefined);
    expect(cache.getStale(WWW, RrType.MX, 101)).to.equal(undefined);
  });

  it('lets no flood of denials or wildcard answers push data out', () => {
    const cache = new ExactCache(BUDGET);
    cache.set(stepOf('data A'));
    for (let index = 0; index < 1000; index++) {
      const denial = stepOf('nxdomain A', `n${index}.test.`);
      cache.set(denial);
      cache.set(Object.assign(stepOf('data A', `w${index}.test.`), { authority: denial.authority }));
    }
    expect(cache.get(WWW, RrType.A, 0)).to.include({ kind: 'data' });
    expect(cache.bytes).to.be.below(BUDGET / 3);
  });

  it('holds a bounded number of types at one name', () => {
    const cache = new ExactCache(BUDGET);
    const sizes = Array.from(
      { length: 100 },
      (_, index) => (cache.set(stepOf(`data TYPE${1000 + index}`)), cache.bytes),
    );
    expect(sizes[99]).to.equal(sizes[15]).and.be.above(sizes[14]);
  });
});

describe('the byte count of', () => {
  const failure = new Failure(0, 'no');
  for (const [what, Cache, add] of [
    [
      'the exact cache',
      ExactCache,
      (cache, name, index) => cache.set(stepOf(['data A', 'nxdomain A', 'nodata MX'][index % 3], name)),
    ],
    [
      'the failure cache',
      FailureCache,
      (cache, name, index) => cache.set(parseName(name), { type: index % 20, failure, ttl: 5, expires: 5 }),
    ],
    [
      'the delegation cache',
      DelegationCache,
      (cache, name) => cache.set({ zone: parseName(name), servers: [{ name: ROOT, glue: [] }], expires: 5 }),
    ],
  ]) {
    it(`${what} stays within a budget that changes, and ends at nothing`, async () => {
      const cache = new Cache(BUDGET);
      for (const budget of [BUDGET, BUDGET / 8, BUDGET / 2]) {
        cache.resize(budget);
        for (let index = 0; index < 2000; index++) {
          add(cache, `n${(index * index) % 997}.test.`, index);
          expect(cache.bytes).to.be.at.most(budget + 4);
        }
        expect(cache.bytes).to.be.above(budget / 2);
      }
      cache.flush(parseName('test.'), true);
      while (cache.bytes > 0) await nextTurn();
      expect(cache.bytes).to.equal(0);
    });
  }
});
