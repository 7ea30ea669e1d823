import { expect } from 'chai';
import { Ede } from '../../src/wire/extended-error.js';
import { formatName } from '../../src/wire/name-text.js';
import { times } from '../support/tampering.js';
import { makeRig } from '../support/rig.js';
import { events, forged, labels, play, randomNames, rcodes, slowest, victimRig } from '../support/traffic.js';

const SHIELD = { 'misses-per-second': 200, 'upstream-per-second': 50 };
const flood = (suffix = 'victim.tld.') => ({ rate: 2000, name: randomNames(suffix) });
const flooded = (rig) => rig.resolver.flooded().map(formatName);

describe('the shield', () => {
  const zones = [
    { why: 'an unsigned zone', zone: { style: 'unsigned' } },
    { why: 'an opt-out zone', zone: { style: 'nsec3', optOut: true } },
    { why: 'a zone with compact denial', zone: { style: 'compact-nsec' } },
    { why: 'a zone with white lies', zone: { style: 'white-lies' } },
  ];
  for (const { why, zone } of zones) {
    it(`caps a flood on ${why}, and spares known names and other zones`, async () => {
      const rig = victimRig({ ...zone, size: 20 }, { shield: SHIELD, cache: { 'max-ttl': 60 } });
      const known = { rate: 20, name: (index) => rig.names[index] };
      await play(rig, 1, known);
      rig.clock.jump(61);
      const before = rig.authority.count;
      const [random, old, other] = await play(rig, 1, flood(), known, {
        rate: 50,
        name: randomNames('calm.tld.'),
      });

      expect(rig.authority.count - before).to.be.below(400);
      const shed = random.filter(({ rcode }) => rcode === 'SERVFAIL');
      expect(shed.length).to.be.above(1500);
      expect(shed.at(-1)).to.include({ took: 0, ede: Ede.Other });
      expect(shed.at(-1).edeText).to.contain('victim.tld.');
      // Every NXDOMAIN is one that the zone really gave.
      expect(random.length - shed.length).to.be.at.most(rig.authority.count - before);
      expect(old.map(({ data, ede }) => [data, ede])).to.eql(old.map(() => [['192.0.2.1'], undefined]));
      expect(rcodes(other)).to.eql(['NOERROR']);
      expect(slowest(other)).to.equal(0);
    });
  }

  it('logs once when a flood starts and once when it ends', async () => {
    const rig = victimRig({ style: 'unsigned' }, { shield: SHIELD });
    await play(rig, 5, { rate: 400, name: randomNames('victim.tld.') });
    expect(events(rig)).to.eql(['flood-start']);
    expect(flooded(rig)).to.eql(['victim.tld.']);
    await rig.clock.advance(6);
    expect(events(rig)).to.eql(['flood-start', 'flood-end']);
    const [after] = await play(rig, 1, { rate: 150, name: randomNames('victim.tld.', 3) });
    expect(rcodes(after)).to.eql(['NXDOMAIN']);
  });

  it('goes down after a flood, though honest denials go on just below its rate', async () => {
    const rig = victimRig({ style: 'unsigned', size: 1 }, { shield: SHIELD });
    const honest = { rate: 150, name: randomNames('victim.tld.', 3), flags: { client: '127.0.0.2' } };
    await play(rig, 0.3, flood(), honest);
    await play(rig, 5, honest);
    expect(events(rig)).to.eql(['flood-start', 'flood-end']);
    const [after] = await play(rig, 0.5, honest);
    expect(rcodes(after)).to.eql(['NXDOMAIN']);
  });

  it('stays down while a large signed zone yields new ranges', async () => {
    const rig = victimRig({ size: 3000 }, { shield: SHIELD });
    const [random] = await play(rig, 0.5, flood());
    expect(rcodes(random)).to.eql(['NXDOMAIN']);
    expect(events(rig)).to.eql([]);
  });

  it('caps a flood from many addresses like any other', async () => {
    const rig = victimRig({ style: 'unsigned' });
    const [random] = await play(rig, 1, {
      rate: 5000,
      name: randomNames('victim.tld.'),
      flags: forged,
    });
    expect(rcodes(random)).to.eql(['NXDOMAIN', 'SERVFAIL']);
    expect(rig.authority.count).to.be.below(1600);
  });

  const fromPort = (port) => ({ client: { address: '\x7f\0\0\x01', port } });
  const deep = (label) => () => `${label()}.${label()}.victim.tld.`;
  for (const [what, name, flags, honest] of [
    ['another address', undefined, {}, { client: '127.0.0.2' }],
    ['another port of its address', undefined, {}, fromPort(1)],
    ['another address, when the flood changes its ports', undefined, fromPort, { client: '127.0.0.2' }],
    ['another address, when the flood changes its parents', deep(labels(3)), {}, { client: '127.0.0.2' }],
  ]) {
    it(`lets real names that were never asked through for ${what}`, async () => {
      const rig = victimRig(
        { style: 'unsigned' },
        { shield: SHIELD, resolver: { 'qname-minimisation': false } },
      );
      const real = { rate: 40, name: (index) => rig.names[index], flags: honest };
      const [random, fresh] = await play(rig, 1.5, { ...flood(), ...(name && { name }), flags }, real);
      expect(random.filter(({ rcode }) => rcode === 'SERVFAIL').length).to.be.above(2400);
      expect(rcodes(fresh)).to.eql(['NOERROR']);
    });
  }

  it("caps a flood that is spread over one server's zones, and spares its other zones", async () => {
    const hosted = times(60, (at) => ({
      origin: `d${at}.tld.`,
      style: 'unsigned',
      text: 'www A 192.0.2.1',
      addresses: ['198.51.100.1'],
    }));
    const rig = makeRig([{ origin: 'tld.' }, ...hosted], { shield: SHIELD });
    const server = rig.lab.server('198.51.100.1');
    server.latency = 0.02;
    const label = labels(2);
    const [, others] = await play(
      rig,
      1.5,
      { rate: 2000, name: (index) => `${label()}.d${index % 30}.tld.` },
      { rate: 20, name: (index) => `www.d${30 + index}.tld.` },
    );
    expect(rig.logs.find(({ event }) => event === 'flood-start').message).to.include('server 198.51.100.1');
    expect(server.count).to.be.below(500);
    expect(rcodes(others)).to.eql(['NOERROR']);
  });

  it('stays down for many names that exist', async () => {
    const rig = victimRig({ style: 'unsigned', text: '* A 192.0.2.2' }, { shield: SHIELD });
    const [random] = await play(rig, 0.5, flood());
    expect(rcodes(random)).to.eql(['NOERROR']);
  });

  it('can be turned off for one zone, such as a blocklist', async () => {
    const zone = [{ name: 'victim.tld.', shield: { enabled: false } }];
    const rig = victimRig({ style: 'unsigned' }, { shield: SHIELD, zone });
    const [random] = await play(rig, 0.5, flood());
    expect(rcodes(random)).to.eql(['NXDOMAIN']);
  });

  it('does not throttle a TLD for a flood on a domain that does not exist', async () => {
    const text = Array.from({ length: 100 }, (_, index) => `host${index} A 192.0.2.4`).join('\n');
    const rig = victimRig({ tld: { style: 'nsec3', optOut: true, text } }, { shield: SHIELD });
    rig.lab.server('tld.').latency = 0.02;
    const [, neighbours] = await play(rig, 1, flood('gone.tld.'), {
      rate: 100,
      name: (index) => `host${index}.tld.`,
    });
    expect(flooded(rig)).to.eql(['gone.tld.']);
    expect(rcodes(neighbours)).to.eql(['NOERROR']);
  });

  for (const validate of [true, false]) {
    it(`singles the victim out behind a forwarder, validation ${validate ? 'on' : 'off'}`, async () => {
      const zone = [{ name: '.', forward: ['192.0.2.53'] }];
      const rig = victimRig({ style: 'unsigned' }, { shield: SHIELD, zone, dnssec: { validate } });
      rig.lab.addForwarder('192.0.2.53').latency = 0.02;
      const [, other] = await play(rig, 1, flood(), { rate: 100, name: randomNames('calm.tld.') });
      expect(flooded(rig)).to.eql(['victim.tld.']);
      expect(rcodes(other)).to.eql(['NOERROR']);
    });
  }

  it('keeps other zones working while a flooded one is dead', async () => {
    const rig = victimRig({ style: 'unsigned' }, { shield: SHIELD });
    rig.authority.state = 'silent';
    const [random, other] = await play(
      rig,
      8,
      { rate: 1000, name: randomNames('victim.tld.') },
      { rate: 20, name: randomNames('calm.tld.') },
    );
    expect(rcodes(random)).to.eql(['SERVFAIL']);
    expect(slowest(random)).to.be.below(10.1);
    expect(rig.authority.count).to.be.below(3500);
    expect(rcodes(other)).to.eql(['NOERROR']);
    expect(slowest(other)).to.equal(0);
  });

  it('lets no flood evict keys, delegations or popular names', async () => {
    const rig = victimRig({ style: 'compact-nsec' }, { shield: { enabled: false }, cache: { size: '1MiB' } });
    await rig.ask(rig.names[0]);
    await play(rig, 0.5, flood());
    expect(rig.resolver.caches.exact.names).to.be.below(200);
    expect(await rig.ask(rig.names[0])).to.include({ ad: true, asked: 0 });
    expect(await rig.ask(rig.names[1])).to.include({ ad: true, asked: 1 });
  });
});
