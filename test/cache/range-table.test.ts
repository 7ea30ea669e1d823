import { expect } from 'chai';
import { MAX_RANGE_BYTES } from '../../src/cache/range-table.js';
import { parseRRsets } from '../../src/lab/index.js';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { APEX, Bench, hashed, link, numbered, SOA } from './bench.js';

describe('a range table', () => {
  let bench;
  beforeEach(() => (bench = new Bench()));

  it('reports only the ranges that are new, and renews the others', () => {
    expect(bench.learn([SOA, APEX])).to.have.length(1);
    const [held] = bench.table().chains[0].values();
    expect(bench.learn([SOA, APEX])).to.deep.equal([]);
    expect(bench.table().chains[0].values()[0]).to.equal(held);
    bench.now = 500;
    expect(bench.learn([SOA, APEX])).to.deep.equal([]);
    bench.now = 1000;
    expect(bench.ask('0')).to.equal('nxdomain');
    expect(bench.learn(APEX.replace(' a ', ' b '))).to.have.length(1);
    expect(bench.learn(link('0', 'b'))).to.have.length(1);
    expect(bench.learn(link('1', 'b'))).to.have.length(1);
    bench.now = 2000;
    expect(bench.learn(link('1', 'b'))).to.have.length(1);
  });

  it('lets a range with no TTL drop what it contradicts', () => {
    bench.learn([SOA, APEX, link('a', 'd')]);
    expect(bench.learn(link('b', 'd', 0))).to.deep.equal([]);
    expect([bench.ask('b'), bench.ask('c')]).to.deep.equal(['no-range', 'no-range']);
  });

  it('keeps a range no longer than the cap, or than the SOA that came before or with it says', () => {
    const lifetime = (...given) => bench.learn(...given)[0].range.expires;
    expect(lifetime(link('a', 'b', 9000), { maxTtl: 7000 })).to.equal(7000);
    expect(lifetime([SOA, link('b', 'c', 9000)], { passedOn: true })).to.equal(600);
    bench.learn(SOA);
    expect(lifetime(link('c', 'd', 9000))).to.equal(600);
  });

  it('needs a live SOA for a denial, and says that the apex would bring it', () => {
    bench.learn(APEX);
    expect(bench.synthesise('0')).to.include({ reason: 'no-soa', missing: parseName('test.') });
    bench.learn(SOA);
    bench.now = 500;
    bench.learn(APEX);
    expect(bench.synthesise('0')).to.include({ kind: 'nxdomain', expires: 600 });
    bench.now = 600;
    expect(bench.ask('0')).to.equal('no-soa');
  });

  it('takes a new SOA, or new signatures, and keeps the object of one that is the same', () => {
    const [soa] = parseRRsets(SOA, 'test.');
    const held = (next) => (bench.learn([next, APEX]), bench.table().soa.rrset);
    expect([held(soa), held({ ...soa })].every((rrset) => rrset === soa)).to.equal(true);
    const resigned = { ...soa, signatures: ['new'] };
    const changed = { ...parseRRsets(SOA.replace(' 1 ', ' 2 '), 'test.')[0], signatures: ['new'], ttl: 5 };
    expect(held(resigned)).to.equal(resigned);
    expect(held(changed)).to.equal(changed);
  });

  it('says why it misses', () => {
    bench.learn([SOA, link('a', 'd')]);
    expect(bench.synthesise('d')).to.include({ reason: 'name-known', missing: undefined });
    expect(bench.synthesise('e')).to.include({ reason: 'no-range', missing: parseName('e.test.') });
    expect(bench.ask('b', 'A', { nsec: false })).to.equal('switched-off');
    bench.learn([link('!', '*')]);
    expect(bench.ask('b')).to.equal('wildcard-unknown');
    bench.learn(hashed({}, 'a A 192.0.2.1\nb A 192.0.2.1').slice(0, 1));
    expect(bench.synthesise('e').chain).to.equal(bench.table().chains[0]);
  });

  it("misses the next closer name's range if a wildcard would answer", () => {
    const chain = hashed({}, [...'*abcdefgh'].map((label) => `${label} A 192.0.2.1`).join('\n'));
    bench.learn([chain[0], '* A 192.0.2.1']);
    expect(bench.synthesise('x.q')).to.include({
      reason: 'no-range',
      missing: bench.table().chains[0].keyOf(parseName('q.test.')),
    });
  });

  it('asks if the range that covers the wildcard has the opt-out flag', () => {
    const text = [...'abcdefgh'].map((label) => `${label} A 192.0.2.1`).join('\n');
    bench.learn([SOA, ...hashed({}, text)]);
    const { nameCover, wildcardCover } = bench.synthesise('q').proof;
    expect(nameCover).not.to.equal(wildcardCover);
    bench.learn(hashed({ optOut: true }, text).filter(({ name }) => name === wildcardCover.rrset.name));
    expect(bench.ask('q')).to.equal('opt-out');
  });

  it('keeps an NSEC chain beside two NSEC3 chains', () => {
    bench.learn([APEX, ...['aa', 'bb', 'cc'].flatMap((salt) => hashed({ salt }))]);
    expect(bench.table().chains.map(({ parameters }) => parameters?.salt)).to.deep.equal([
      '\xcc',
      '\xbb',
      undefined,
    ]);
  });

  it('takes no range or wildcard that is too large', () => {
    const padded = (text, length) => ({ ...parseRRsets(text, 'test.')[0], signatures: ['x'.repeat(length)] });
    bench.learn([APEX, padded(link('a', 'b'), MAX_RANGE_BYTES), padded('* A 192.0.2.1', MAX_RANGE_BYTES)]);
    expect(bench.size()).to.equal(1);
    expect(bench.table().wildcards).to.equal(undefined);
  });

  it('keeps the ranges that new data agrees with', () => {
    bench.learn(hashed({}, 'x.a A 192.0.2.1'));
    expect(bench.size()).to.equal(3);
    bench.learn('x.a A 192.0.2.1');
    expect(bench.size()).to.equal(3);
  });

  describe('with many NSEC3 ranges', () => {
    const MANY = Array.from({ length: 200 }, (_, index) => `${numbered(index)} A 192.0.2.1`).join('\n');
    const LINE = ['a.b.c.d.q', 'b.c.d.q', 'c.d.q', 'd.q', 'q'];
    const keyOf = (label) => bench.table().chains[0].keyOf(parseName(`${label}.test.`));
    const holding = (label) => (bench.table().begin(0, 600), bench.table().chains[0].holding(keyOf(label)));
    const stillCovered = () => LINE.filter(holding);

    it('drops for new data the ranges that cover its name and each ancestor', () => {
      bench.learn(hashed({}, MANY));
      bench.learn(`${LINE[0]} A 192.0.2.1`);
      expect(stillCovered()).to.deep.equal([]);
    });

    it("bounds the hashes that new data costs, and not those of an operator's flush", () => {
      bench.learn(hashed({ iterations: 49 }, MANY));
      bench.learn(`${LINE[0]} A 192.0.2.1`);
      expect(stillCovered()).to.deep.equal(LINE.slice(3));
      expect(bench.size()).to.equal(201 - 3);
      bench.cache.flush(parseName(`${LINE[0]}.test.`), false);
      expect(stillCovered()).to.deep.equal([]);
    });

    it('expands no wildcard that it lacks the hashes to check', () => {
      bench.learn([...hashed({ iterations: 99 }, '*.w A 192.0.2.1'), '*.w A 192.0.2.1']);
      expect(bench.ask('q.w')).to.equal('too-costly');
    });

    it('misses for the reason that says most, where a wildcard might apply', () => {
      const chain = hashed({}, `* A 192.0.2.1\nx.y A 192.0.2.1\n${MANY}`);
      bench.learn(chain);
      const [first, deep] = [holding(numbered(0)), holding('x.y')];
      const before = bench
        .table()
        .chains[0].values()
        .find(({ end }) => end === keyOf(numbered(1)));
      bench = new Bench();
      bench.learn([first.rrset, deep.rrset, before.rrset, '* A 192.0.2.1']);
      expect(bench.ask('x.y')).to.equal('type-exists');
      expect(bench.synthesise(`q.${numbered(0)}`)).to.include({ missing: keyOf(`q.${numbered(0)}`) });
      // An older chain is not asked about a name that the newer shows.
      bench.learn([SOA, link('a', 'z'), before.rrset]);
      expect(bench.ask(numbered(1))).to.equal('name-known');
    });
  });

  it('uses no range for longer than a later SOA allows', () => {
    bench.learn(APEX.replace('600', '9000'));
    bench.now = 600;
    bench.learn(SOA);
    expect(bench.ask('0')).to.equal('no-range');
  });

  it('lets a range that wraps round drop those at both ends of the order', () => {
    const span = (start, end) => `${start.padEnd(32, '0')} NSEC3 1 0 0 - ${end.padEnd(32, '0')} A`;
    bench.learn([span('1', '2'), span('3', '4'), span('u', 'v')]);
    bench.learn(span('t', '3'));
    expect(bench.size()).to.equal(2);
  });

  it('forgets the range at the apex once a newer one replaces it', () => {
    bench.learn([SOA, APEX]);
    expect(bench.ask('test.', 'MX')).to.equal('nodata');
    bench.learn(`${APEX} MX`);
    expect(bench.ask('test.', 'MX')).to.equal('type-exists');
  });

  it('denies types without the wildcard switch', () => {
    bench.learn([SOA, APEX]);
    expect(bench.ask('test.', 'MX', { wildcard: false })).to.equal('nodata');
  });

  it('puts the chain that was fed last first, unless another resolver fed it', () => {
    const order = (salt, passedOn) => {
      bench.learn(hashed({ salt }), { passedOn });
      return bench
        .table()
        .chains.map(({ parameters }) => parameters?.salt)
        .join('');
    };
    expect([order('61'), order('62'), order('62', true), order('61', true), order('61')]).to.deep.equal([
      'a',
      'ba',
      'ba',
      'ba',
      'ab',
    ]);
    bench.learn(APEX);
    bench.learn(hashed({ salt: '62' }));
    bench.learn(APEX);
    expect(order('62', true)).to.equal('ba');
    expect(bench.table().chains).to.have.length(3);
  });

  it('pays for its SOA and its wildcards, and goes once it is empty', () => {
    const bytesAfter = (text) => (bench.learn(text), bench.cache.bytes);
    const [bare, withSoa, withWildcard] = [APEX, SOA, '*.w A 192.0.2.1'].map(bytesAfter);
    expect(withSoa)
      .to.be.above(bare)
      .and.below(withWildcard - 2500);
    bench.cache.flush(parseName('x.w.test.'), false);
    expect(bench.cache.bytes).to.equal(withSoa);
    bench.cache.flush(parseName('0.test.'), false);
    expect(bench.table()).to.equal(undefined);
  });

  it('flushes one name without the zone at it, or the ranges of other zones', () => {
    bench.learn([APEX, link('a', 'test.')]);
    bench.learn(link('z', '@'), { zone: 'other.' });
    expect(bench.flush('test.', false)).to.equal(1);
    expect(['test.', 'other.'].map((zone) => bench.size(zone))).to.deep.equal([1, 1]);
  });

  it('flushes the whole of an NSEC3 chain for a subtree, which hashes scatter', () => {
    bench.learn(hashed({}, 'a A 192.0.2.1\nx.b A 192.0.2.1\ny.b A 192.0.2.1'));
    expect(bench.flush('b.test.', true)).to.equal(5);
  });

  it('flushes a subtree and no more', () => {
    bench.learn([APEX, link('a', 'b'), link('b', 'x.b'), link('x.b', 'c'), link('c', 'sub')]);
    bench.learn(APEX, { zone: 'y.b.test.' });
    bench.learn(APEX, { zone: 'other.' });
    expect(bench.flush('c.test.', false)).to.equal(1);
    expect(bench.flush('b.test.', true)).to.equal(3);
    expect(['test.', 'y.b.test.', 'other.'].map((zone) => bench.size(zone))).to.deep.equal([2, 0, 1]);
  });

  describe('with wildcards', () => {
    const held = () => [...(bench.table().wildcards?.values() ?? [])].flatMap(({ sources }) => sources);
    beforeEach(() => bench.learn([SOA, link('a', 'z')]));

    it('keeps one RRset of each type, and a CNAME alone', () => {
      bench.learn(['* A 192.0.2.1', '* TXT "t"', '* A 192.0.2.2']);
      expect(held().map(({ rrset }) => rrset.type)).to.deep.equal([RrType.TXT, RrType.A]);
      bench.learn('* CNAME a');
      expect(['A', 'CNAME', 'NSEC', 'ANY'].map((type) => bench.ask('b', type))).to.deep.equal([
        'alias',
        'data',
        'wildcard-unknown',
        'wildcard-unknown',
      ]);
      bench.learn('* MX 1 a');
      expect([bench.ask('b', 'MX'), bench.ask('b')]).to.deep.equal(['data', 'wildcard-unknown']);
    });

    it('keeps a bounded number of types, and none that has expired', () => {
      bench.learn(Array.from({ length: 40 }, (_, index) => `* 10 TYPE${1000 + index} \\# 0`));
      expect(held()).to.have.length(16);
      bench.now = 10;
      bench.learn('* A 192.0.2.1');
      expect(held()).to.have.length(1);
    });

    it('keeps no DNAME, no NSEC, and no apex that is named like a wildcard', () => {
      bench.learn(['* DNAME a', '* NSEC outside. A', 'a A 192.0.2.1']);
      expect(held()).to.deep.equal([]);
      bench.learn([APEX, '@ A 192.0.2.1'], { zone: '*.test.' });
      expect(bench.table('*.test.').wildcards).to.equal(undefined);
    });

    it('flushes those that could answer for a name, or below it', () => {
      bench.learn(['*.zz A 192.0.2.1', '*.x.zy A 192.0.2.1', '*.zx A 192.0.2.1']);
      const left = (name, subtree) => (bench.cache.flush(parseName(`${name}.test.`), subtree), held().length);
      expect([left('zy', false), left('zy', true), left('q.zz', false)]).to.deep.equal([3, 2, 1]);
    });
  });

  describe('given what another resolver passed on', () => {
    const passedOn = true;

    it('lets it replace no live range, and only an older SOA', () => {
      bench.learn([SOA, APEX, link('a', 'b', 100)]);
      expect(
        bench.learn([SOA.replace('600', '5'), link('a', 'd'), link('x', 'y', 0)], { passedOn }),
      ).to.deep.equal([]);
      expect(bench.size()).to.equal(2);
      bench.now = 100;
      expect(bench.learn(link('a', 'd'), { passedOn })).to.have.length(1);
      expect(bench.ask('c')).to.equal('nxdomain');
      bench.learn(SOA, { passedOn });
      expect(bench.table().soa.expires).to.equal(700);
    });

    it('puts its chain behind ours, and finds no room for a third NSEC3 chain', () => {
      const salts = () => bench.table().chains.map(({ parameters }) => parameters?.salt);
      bench.learn(hashed({ salt: 'aa' }));
      bench.learn(hashed({ salt: 'bb' }), { passedOn });
      expect(bench.learn(hashed({ salt: 'cc' }), { passedOn })).to.deep.equal([]);
      bench.learn(hashed({ salt: 'aa' }), { passedOn });
      expect(salts()).to.deep.equal(['\xaa', '\xbb']);
    });
  });
});
