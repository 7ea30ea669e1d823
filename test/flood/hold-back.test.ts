import { expect } from 'chai';
import { FIRST_WAVE } from '../../src/flood/tuning.js';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { forged, labels, play, randomNames, rcodes, RTT, slowest, victimRig } from '../support/traffic.js';

const flood = (flags = {}) => ({ rate: 5000, name: randomNames('victim.tld.'), flags });

describe('hold-back', () => {
  const clustered = (label) => () => `customer-${label()}`;
  const zones = [
    { why: 'NSEC', zone: { style: 'nsec' }, rcode: 'NXDOMAIN' },
    { why: 'NSEC3', zone: { style: 'nsec3' }, rcode: 'NXDOMAIN' },
    { why: 'a wildcard', zone: { text: '* A 192.0.2.2' }, rcode: 'NOERROR' },
    { why: 'a wildcard and NSEC3', zone: { style: 'nsec3', text: '* A 192.0.2.2' }, rcode: 'NOERROR' },
    { why: 'NSEC names that share a long prefix', zone: {}, shape: clustered, rcode: 'NXDOMAIN' },
  ];
  for (const { why, zone, shape = (label) => label, rcode } of zones) {
    it(`asks about once per gap of a cold zone with ${why}`, async () => {
      const rig = victimRig({ ...zone, label: shape(labels(1)) });
      const label = shape(labels(2));
      const real = { rate: 50, name: (index) => rig.names[index] };
      const [random, existing] = await play(
        rig,
        0.4,
        { rate: 5000, name: () => `${label()}.victim.tld.` },
        real,
      );
      expect(rcodes(random)).to.eql([rcode]);
      expect(random.every(({ ad }) => ad)).to.equal(true);
      expect(rcodes(existing)).to.eql(['NOERROR']);
      expect(slowest(existing)).to.be.below(0.15);
      expect(rig.authority.count).to.be.below(200 + existing.length + 25);
      // What the ranges can give again is not kept a second time.
      expect(rig.resolver.caches.exact.names).to.be.below(FIRST_WAVE + existing.length + 10);
    });
  }

  it('keeps the denials that the ranges may not give', async () => {
    const rig = victimRig({}, { aggressive: { 'root-only': true } });
    await play(rig, 0.2, { ...flood(), rate: 1000 });
    expect(rig.resolver.caches.exact.names).to.be.above(200);
  });

  it('drops the stale data of a name that a flood finds to be gone', async () => {
    const rig = victimRig({ size: 1000, text: 'gone 1 A 192.0.2.9' });
    await rig.ask('gone.victim.tld.');
    // Its neighbours are so close that no name of the flood falls into its gap.
    const left = [...rig.names, 'gondzzzz', 'gone0'];
    rig.lab.update('victim.tld.', { text: left.map((name) => `${name} A 192.0.2.1`).join('\n') });
    rig.clock.jump(2);
    const late = { rate: 5, name: () => 'gone.victim.tld.', flags: { client: '127.0.0.2' } };
    const [, [gone]] = await play(rig, 0.1, flood(), late);
    expect(gone).to.include({ rcode: 'NXDOMAIN', synthesised: false });
    expect(
      rig.resolver.caches.exact.getStale(parseName('gone.victim.tld.'), RrType.A, rig.clock.now()),
    ).to.equal(undefined);
  });

  it('is what saves those queries', async () => {
    const rig = victimRig({}, { aggressive: { 'hold-back': false } });
    await play(rig, 0.4, flood());
    expect(rig.authority.count).to.be.above(260);
    expect(rig.resolver.counters.heldBack).to.equal(0);
  });

  it('works through a forwarder', async () => {
    const rig = victimRig({ style: 'nsec3' }, { zone: [{ name: '.', forward: ['192.0.2.53'] }] });
    const forwarder = rig.lab.addForwarder('192.0.2.53');
    forwarder.latency = RTT;
    const [random] = await play(rig, 0.4, flood());
    expect(rcodes(random)).to.eql(['NXDOMAIN']);
    expect(forwarder.count).to.be.below(250);
  });

  it('asks about once per gap again when the ranges have expired', async () => {
    const rig = victimRig({ style: 'nsec3' }, { aggressive: { 'max-ttl': 60 } });
    await play(rig, 0.4, flood());
    rig.clock.jump(61);
    const before = rig.authority.count;
    const [random] = await play(rig, 0.4, { rate: 5000, name: randomNames('victim.tld.', 3) });
    expect(rcodes(random)).to.eql(['NXDOMAIN']);
    expect(rig.authority.count - before).to.be.within(150, 240);
  });

  it('never makes ordinary traffic wait', async () => {
    const rig = victimRig();
    await rig.ask('warm.victim.tld.');
    const [real, typos] = await play(
      rig,
      0.2,
      { rate: 1000, name: (index) => rig.names[index] },
      { rate: 100, name: randomNames('victim.tld.') },
    );
    expect(slowest([...real, ...typos])).to.be.closeTo(RTT, 0.001);
  });

  for (const style of ['nsec', 'nsec3']) {
    it(`does not line up the names of an ${style} zone that only lack the type`, async () => {
      const rig = victimRig({ size: 300, style });
      const start = rig.clock.now();
      await rig.clock.run(Promise.all(rig.names.map((name) => rig.send(name, 'TXT'))));
      expect(rig.clock.now() - start).to.be.below(2 * RTT + 0.001);
    });
  }

  it('replaces a lost probe before its query times out', async () => {
    const rig = victimRig({ size: 5 });
    await rig.ask('0.victim.tld.');
    // A pile-up is recognised from the first answers; the probes after them are lost.
    let heard = 0;
    rig.authority.tamper = (reply) => (++heard > 8 && rig.clock.now() < start + 0.1 ? undefined : reply);
    const start = rig.clock.now();
    const [random] = await play(rig, 0.08, flood());
    expect(rcodes(random)).to.eql(['NXDOMAIN']);
    const waited = random.filter(({ synthesised, took }) => synthesised && took > 0.05);
    expect(waited.length).to.be.above(50);
    expect(slowest(waited)).to.be.below(0.6);
  });

  it('bounds every wait when the zone falls silent', async () => {
    const rig = victimRig();
    const silence = rig.clock.after(0.05, () => (rig.authority.state = 'silent'));
    const [random] = await play(rig, 0.2, flood());
    silence();
    expect(rcodes(random)).to.eql(['NXDOMAIN', 'SERVFAIL']);
    expect(slowest(random)).to.be.below(10.1);
  });
});

describe('a light client', () => {
  for (const isLight of [true, false]) {
    it(isLight ? 'is not held back by a flood on its zone' : 'differs in that from others', async () => {
      const rig = victimRig({ size: 1000, style: 'nsec3' });
      const real = {
        rate: 200,
        name: (index) => rig.names[index],
        flags: { client: isLight ? '127.0.0.2' : '127.0.0.1' },
      };
      const [, existing] = await play(rig, 0.2, { ...flood(), rate: 20000 }, real);
      expect(rcodes(existing)).to.eql(['NOERROR']);
      // The first also wait for the zone's keys.
      expect(slowest(existing.slice(10)) < RTT + 0.001).to.equal(isLight);
    });
  }

  it('loses that favour when a whole flood comes from such clients', async () => {
    const rig = victimRig();
    const [random] = await play(rig, 0.4, { ...flood(forged), rate: 10000 });
    expect(rcodes(random)).to.eql(['NXDOMAIN']);
    expect(rig.authority.count).to.be.below(300);
  });
});

describe('queries that set CD', () => {
  const cd = { cd: true };

  it('are asked upstream outside a flood', async () => {
    const rig = victimRig({ size: 1 });
    const [replies] = await play(rig, 1, { rate: 50, name: randomNames('victim.tld.'), flags: cd });
    expect(replies.some(({ synthesised }) => synthesised)).to.equal(false);
  });

  it('are synthesised under a flood, until a while after it', async () => {
    const rig = victimRig({ style: 'nsec3' });
    const [random] = await play(rig, 0.4, flood(cd));
    expect(rcodes(random)).to.eql(['NXDOMAIN']);
    expect(rig.authority.count).to.be.below(230);

    const next = randomNames('victim.tld.', 3);
    const [ebbing] = await play(rig, 6, { rate: 50, name: next, flags: cd });
    expect(ebbing.slice(-50).filter(({ synthesised }) => synthesised).length).to.be.above(40);
    await rig.clock.advance(5);
    expect(await rig.ask(next(), 'A', cd)).to.include({ synthesised: false, asked: 1 });
  });

  it('are recognised as a flood by their rate when the authority answers at once', async () => {
    const rig = victimRig({ size: 5 });
    rig.authority.latency = 0;
    await play(rig, 1, { rate: 1000, name: randomNames('victim.tld.'), flags: cd });
    expect(rig.authority.count).to.be.below(150);
  });

  it('stay unsynthesised in a zone that is not the flooded one', async () => {
    const rig = victimRig();
    await rig.ask('a.tld.');
    await play(rig, 0.2, flood(cd));
    expect(await rig.ask('b.tld.', 'A', cd)).to.include({ rcode: 'NXDOMAIN', synthesised: false });
  });
});
