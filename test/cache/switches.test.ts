import { expect } from 'chai';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { exampleOrg, ORIGIN, stage } from '../support/dialogue.js';

const ZONES = [
  exampleOrg('a A 192.0.2.1\nd A 192.0.2.4\ngo CNAME gone'),
  { origin: 'hashed.', style: 'nsec3', text: '@ NS ns.example.net2.' },
  { origin: 'wild.', text: '@ NS ns.example.net3.\n* A 192.0.2.9' },
];

/** For each kind of synthesis, a question that brings its ranges in and one that they answer. */
const KINDS = {
  nsec: ['b A', 'c A', 'NXDOMAIN'],
  nsec3: ['b.hashed. A', 'c.hashed. A', 'NXDOMAIN'],
  'nsec cut': ['e A', 'x.e A', 'NXDOMAIN'],
  'nsec3 cut': ['e.hashed. A', 'x.e.hashed. A', 'NXDOMAIN'],
  wildcard: ['b.wild. A', 'c.wild. A', '192.0.2.9'],
  'wildcard nodata': ['b.wild. MX', 'c.wild. MX', 'NODATA'],
  root: ['junk. A', 'kunk. A', 'NXDOMAIN'],
};

describe('the switches of synthesis', () => {
  const inZone = (name, aggressive) => ({ zone: [{ name, aggressive }] });
  const allBut = (...kept) => Object.keys(KINDS).filter((kind) => !kept.includes(kind));
  for (const [options, off] of [
    [{}, []],
    [{ aggressive: { nsec: false } }, allBut('nsec3', 'nsec3 cut')],
    [{ aggressive: { nsec3: false } }, ['nsec3', 'nsec3 cut']],
    [{ aggressive: { wildcard: false } }, ['wildcard', 'wildcard nodata']],
    [{ aggressive: { 'root-only': true } }, allBut('root')],
    [{ aggressive: { 'max-ttl': 0 } }, allBut()],
    [inZone(ORIGIN, { nsec: false }), ['nsec', 'nsec cut']],
    [inZone('hashed.', { nsec3: false }), ['nsec3', 'nsec3 cut']],
    [inZone('hashed.', { nsec: false, wildcard: false }), []],
    [inZone('wild.', { wildcard: false }), ['wildcard', 'wildcard nodata']],
    [inZone('org.', { 'root-only': true }), ['nsec', 'nsec cut']],
    [inZone('hashed.', { 'max-ttl': 0 }), ['nsec3', 'nsec3 cut']],
    [
      { aggressive: { nsec: false }, ...inZone(ORIGIN, { nsec: true }) },
      ['wildcard', 'wildcard nodata', 'root'],
    ],
  ]) {
    it(`${JSON.stringify(options)} stops ${off.join(', ') || 'nothing'}, and validation stays on`, async () => {
      const rig = stage(ZONES, options);
      for (const [kind, [first, second, outcome]] of Object.entries(KINDS)) {
        await rig.ask(...first.replace(/^(\w) /, `$1.${ORIGIN} `).split(' '));
        await rig.play(`${second}: ${outcome} secure ${off.includes(kind) ? 'asked' : 'synthesised'}`);
      }
    });
  }

  it('act at once on ranges that are cached', async () => {
    const rig = stage(ZONES);
    await rig.play('b A: NXDOMAIN secure asked');
    rig.clock.jump(50);
    rig.reconfigure({ aggressive: { 'max-ttl': 60 } });
    expect(await rig.play('c A: NXDOMAIN secure synthesised')).to.include({ ttl: 10 });
    rig.reconfigure({ aggressive: { nsec: false } });
    await rig.play('c A: NXDOMAIN secure asked');
  });

  it('let a name through that a signed range wrongly covers', async () => {
    const rig = stage(ZONES);
    rig.deny('b A', 'NXDOMAIN', '@ NSEC z NS SOA RRSIG NSEC');
    await rig.play('b A: NXDOMAIN secure asked\nd A: NXDOMAIN secure synthesised');
    rig.reconfigure(inZone(ORIGIN, { nsec: false }));
    await rig.play('d A: 192.0.2.4 secure asked');
  });
});

describe('a query with CD', () => {
  const mode = (value) => ({ aggressive: { 'checking-disabled': value } });
  for (const [options, source] of [
    [{}, 'asked'],
    [mode('never'), 'asked'],
    [mode('always'), 'synthesised'],
    [{ zone: [{ name: ORIGIN, ...mode('always') }] }, 'synthesised'],
    [{ ...mode('always'), zone: [{ name: ORIGIN, ...mode('never') }] }, 'asked'],
  ]) {
    it(`is ${source} under ${JSON.stringify(options)}`, () =>
      stage(ZONES, options).play(`
        b A +cd: NXDOMAIN secure asked
        c A: NXDOMAIN secure synthesised
        c A +cd: NXDOMAIN secure ${source}
        x.b A +cd: NXDOMAIN secure ${source}`));
  }

  it('gets a bogus denial that reaches neither other clients nor the ranges', async () => {
    const rig = stage(ZONES, mode('always'));
    rig.forge('b A', ({ authority }) => ({
      authority: authority.map((rrset) =>
        rrset.type === RrType.NSEC ? { ...rrset, signatures: [] } : rrset,
      ),
    }));
    await rig.play('b A +cd: NXDOMAIN insecure asked\nb A: bogus');
    expect(rig.cachedRanges()).to.deep.equal([]);
    await rig.play('x.b A +cd: NXDOMAIN secure asked');
  });
});

describe('nothing below an NXDOMAIN (RFC 8020)', () => {
  // No range of this style is cached, so only the cut can answer.
  const online = (text = '', spec = {}, options = {}) =>
    stage(exampleOrg(text, { style: 'minimal-nsec', ...spec }), options);

  it('holds if it is secure, for as long as the denial and the cap on ranges last', async () => {
    const rig = online('', {}, { aggressive: { 'max-ttl': 60 } });
    await rig.play('b A: NXDOMAIN secure asked\nb MX: NXDOMAIN secure cached');
    expect(await rig.play('y.x.b MX: NXDOMAIN secure synthesised')).to.include({ ttl: 60 });
    rig.clock.jump(60);
    await rig.play('y.x.b MX: NXDOMAIN secure asked');
  });

  it('holds for the root in root-only mode', () =>
    stage({ origin: '.', style: 'minimal-nsec' }, { aggressive: { 'root-only': true } }).play(`
      junk. A: NXDOMAIN secure asked
      x.junk. A: NXDOMAIN secure synthesised`));

  it('has no counterpart below a DNAME that a wildcard gave', () =>
    online('* DNAME other.').play(`
      b DNAME: other. secure asked
      x.b A: NODATA secure asked`));

  it('does not hold if it is insecure, nor for other types', () =>
    online('', { style: 'unsigned' }).play(`
      b A: NXDOMAIN insecure asked
      b MX: NXDOMAIN insecure asked
      b DNAME: NXDOMAIN insecure asked
      x.b A: NXDOMAIN insecure asked`));

  it('is about the target of an alias alone', () =>
    online('b CNAME gone\nx.b A 192.0.2.1').play(`
      b A: NXDOMAIN secure asked
      x.b A: 192.0.2.1 secure asked
      x.gone A: NXDOMAIN secure synthesised`));

  it('ends when the operator flushes a name below it', async () => {
    const rig = online();
    await rig.play('b A: NXDOMAIN secure asked');
    rig.lab.update(ORIGIN, exampleOrg('new.b A 192.0.2.1'));
    rig.resolver.flush(parseName(`new.b.${ORIGIN}`), false);
    await rig.play('new.b A: 192.0.2.1 secure asked');
  });

  for (const [type, outcome] of Object.entries({ TXT: '"t"', MX: 'NODATA' })) {
    it(`ends when a newer answer of ${outcome} shows a name below it`, async () => {
      const rig = online();
      await rig.play('b A: NXDOMAIN secure asked');
      rig.lab.update(ORIGIN, exampleOrg('new.b A 192.0.2.1\nnew.b TXT "t"'));
      await rig.play(`new.b ${type} +cd: ${outcome} secure asked\nnew.b A: 192.0.2.1 secure asked`);
    });
  }
});

describe('synthesis beside configured zones', () => {
  for (const kind of ['forward', 'stub']) {
    for (const name of ['corp.', 'lab.corp.', 'a.b.lab.corp.']) {
      it(`uses no proof from above the ${kind} zone ${name}`, async () => {
        const rig = stage(ZONES, { zone: [{ name, [kind]: ['192.0.2.53'] }] });
        const inside = stage({ origin: name, style: 'unsigned', text: '* A 10.0.0.1' }).lab.zone(name);
        rig.lab.network.attach('192.0.2.53', stage(ZONES).lab.server(ORIGIN).load(inside));
        await rig.play('cora. A: NXDOMAIN secure asked\nx.corq. A: NXDOMAIN secure synthesised');
        await rig.play(`one.${name} A: 10.0.0.1 insecure asked`);
        await rig.ask('corp.', 'DS', { cd: true });
        await rig.play(`two.${name} A: 10.0.0.1 insecure asked`);
      });
    }
  }

  it("denies the DS of a zone with its own anchor from the parent's ranges", async () => {
    const zones = [...ZONES, { origin: `island.${ORIGIN}`, ds: false }];
    const { lab } = stage(zones);
    const trustAnchors = [...lab.trustAnchors, lab.zone(`island.${ORIGIN}`).ds];
    await stage(zones, {}, { trustAnchors }).play(`
      x.island A: NXDOMAIN secure asked
      j A: NXDOMAIN secure asked
      island DS: NODATA secure synthesised`);
  });

  it("takes no cut from a forwarder that shows the root's denial of its zone", async () => {
    const rig = stage(ZONES, { zone: [{ name: 'corp.', forward: ['192.0.2.53'] }] });
    rig.lab.addForwarder('192.0.2.53');
    await rig.play('x.corp. A: NXDOMAIN secure asked\ny.x.corp. A: NXDOMAIN secure asked');
  });

  it('stays on when everything goes to a forwarder', async () => {
    const rig = stage(ZONES, { zone: [{ name: '.', forward: ['https://192.0.2.53/dns-query'] }] });
    const forwarder = rig.lab.addForwarder('192.0.2.53');
    for (const [first, second, outcome] of [KINDS.nsec, KINDS.nsec3, KINDS.wildcard, KINDS.root]) {
      await rig.play(`${first}: ${outcome} secure asked\n${second}: ${outcome} secure synthesised`);
    }
    expect(forwarder.count).to.equal(rig.lab.network.count);
  });

  it('stops at and below a negative trust anchor, and forgets both when it is added and removed', async () => {
    const rig = stage(ZONES);
    await rig.play('bad A: NXDOMAIN secure asked');
    rig.reconfigure({ dnssec: { 'negative-trust-anchors': [`bad.${ORIGIN}`] } });
    await rig.play(`
      bad A: NXDOMAIN insecure asked
      c A: NXDOMAIN secure asked
      x.bad A: NXDOMAIN insecure asked
      bad DS: NXDOMAIN insecure asked
      bae A: NXDOMAIN secure synthesised`);
    rig.reconfigure({});
    await rig.play('x.bad A: NXDOMAIN secure asked');
  });
});

describe('a fault in synthesis', () => {
  it('is logged, and the query is resolved as usual', async () => {
    const rig = stage(ZONES);
    await rig.play('b A: NXDOMAIN secure asked');
    const [chain] = rig.resolver.caches.ranges.get(parseName(ORIGIN)).chains;
    chain.find = () => {
      throw new Error('injected');
    };
    await rig.play('c A: NXDOMAIN secure asked\na A: 192.0.2.1 secure asked');
    expect(rig.logs.find(({ event }) => event === 'synthesis-fault').message).to.contain('injected');
  });
});
