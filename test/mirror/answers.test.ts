import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { explain } from '../../src/explain/explain.js';
import { makeKey, ZSK_FLAGS } from '../../src/lab/keys.js';
import { feed } from '../../src/service/feeds.js';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { cleanUp, scratch } from '../support/process.js';
import { makeRig } from '../support/rig.js';
import { textOf, ZONEMD } from './world.js';

const TEXT = `
  www A 192.0.2.1
  www TXT "here"
  alias CNAME www
  gone CNAME nope
  host.deep.empty A 192.0.2.2
  *.wild A 192.0.2.3
  own.wild TXT "own"
  *.far CNAME www.signed
  x.*.hollow A 192.0.2.4
  old DNAME wild
  \\000.odd A 192.0.2.5`;
const CHILDREN = [
  { origin: 'signed.example.', text: 'www A 192.0.2.6' },
  { origin: 'open.example.', text: 'www A 192.0.2.7', style: 'unsigned' },
  { origin: 'open.under.example.', text: 'www A 192.0.2.8', style: 'unsigned' },
];
const NAMES =
  `@ www alias gone nope a.b.nope 0 zzz x.www empty deep.empty host.deep.empty x.empty wild *.wild a.wild
  a.b.wild own.wild x.own.wild a.far a.hollow old a.old odd \\000.odd signed www.signed nope.signed open www.open
  under x.under open.under www.open.under`.split(/\s+/);
const TYPES = ['A', 'TXT', 'DS', 'CNAME', 'SOA'];

describe('answers from a copy', () => {
  let feeds;
  afterEach(async () => {
    await feeds.close();
    await cleanUp();
  });

  async function mirror({ lab, service, options, reconfigure }, origins, dir = scratch()) {
    const zone = origins.map((name) => ({ name, mirror: [join(dir, `${name}zone`)] }));
    for (const { name, mirror } of zone) writeFileSync(mirror[0], await textOf(lab.zone(name)));
    reconfigure({ ...options, zone: [...(options.zone ?? []), ...zone] });
    feeds = await feed(service);
    await feeds.loadMirrors(service.config);
    expect(feeds.mirrors.copies).to.have.length(origins.length);
    return () => feeds.loadMirrors(service.config);
  }
  const queriesTo = ({ lab }, origin) =>
    lab.network.queries.filter(({ address }) => lab.addressesOf(origin).includes(address));

  for (const spec of [
    { style: 'nsec' },
    { style: 'nsec3', salt: 'ab', iterations: 1 },
    { style: 'nsec3', optOut: true },
  ]) {
    it(`are those of the zone's servers, which are never asked, with ${JSON.stringify(spec)}`, async () => {
      // Without synthesis, every question reaches the copy.
      const options = { aggressive: { nsec: false, nsec3: false, wildcard: false } };
      const [usual, mirrored] = [1, 2].map(() =>
        makeRig([{ origin: 'example.', text: TEXT, ...spec }, ...CHILDREN], options),
      );
      await mirror(mirrored, ['example.']);
      const outline = ({ rcode, ad, data, ede }) => ({ rcode, ad, data, ede });
      for (const name of NAMES.map((label) => `${label}.example.`.replace('@.', ''))) {
        for (const type of TYPES) {
          const expected = outline(await usual.ask(name, type));
          expect(expected.rcode).not.to.equal('SERVFAIL');
          expect(outline(await mirrored.ask(name, type)), `${name} ${type}`).to.eql(expected);
        }
      }
      for (const type of ['ANY', 'RRSIG'])
        expect((await mirrored.ask('www.example.', type)).data).not.to.eql([]);
      expect(queriesTo(mirrored, 'example.')).to.eql([]);
    });
  }

  it('need no server of the root, or of a mirrored zone below it', async () => {
    const rig = makeRig([{ origin: '.', text: ZONEMD }, { origin: 'example.', text: TEXT }, ...CHILDREN]);
    for (const origin of ['.', 'example.']) rig.lab.server(origin).state = 'unreachable';
    // What failed before there was a copy must not outlast its coming.
    expect(await rig.ask('www.example.')).to.include({ rcode: 'SERVFAIL' });
    expect(rig.resolver.outages()).to.have.length(1);
    await mirror(rig, ['example.', '.']);
    expect(rig.resolver.outages()).to.eql([]);
    expect(await rig.ask('nope.')).to.include({ rcode: 'NXDOMAIN', ad: true, asked: 0 });
    expect(await rig.ask('www.example.')).to.deep.include({ data: ['192.0.2.1'], ad: true, asked: 0 });
    expect(await rig.ask('www.signed.example.')).to.deep.include({ data: ['192.0.2.6'], ad: true });
  });

  for (const kind of ['stub', 'forward']) {
    it(`leave a private ${kind} zone below the copy working`, async () => {
      const elsewhere = makeRig([{ origin: 'corp.example.', text: 'www A 10.0.0.1', style: 'unsigned' }]).lab;
      const rig = makeRig([{ origin: 'example.', text: TEXT }], {
        zone: [{ name: 'corp.example', [kind]: ['10.0.0.53'] }],
      });
      rig.lab.network.attach('10.0.0.53', elsewhere.server('corp.example.'));
      await mirror(rig, ['example.']);
      expect(await rig.ask('cor.example.')).to.include({ rcode: 'NXDOMAIN' });
      expect(await rig.ask('www.corp.example.')).to.deep.include({ data: ['10.0.0.1'], ad: false });
    });
  }

  it('come from the copy when everything else is forwarded', async () => {
    const rig = makeRig([{ origin: 'example.', text: TEXT }], {
      zone: [{ name: '.', forward: ['198.19.0.1'] }],
    });
    rig.lab.addForwarder('198.19.0.1');
    await mirror(rig, ['example.']);
    expect(await rig.ask('www.example.')).to.deep.include({ data: ['192.0.2.1'], ad: true });
    expect(rig.lab.network.questions()).not.to.include('www.example. A');
  });

  it('change with the copy at once, and leave the zones below it cached', async () => {
    const [rig, dir] = [makeRig([{ origin: 'example.', text: TEXT }, ...CHILDREN]), scratch()];
    const refresh = await mirror(rig, ['example.'], dir);
    for (const name of ['www', 'new', 'www.signed']) await rig.ask(`${name}.example.`);
    const text = '@ SOA ns1 hostmaster 2 2h 1h 2w 1h\nwww A 192.0.2.9\nnew A 192.0.2.9';
    writeFileSync(join(dir, 'example.zone'), await textOf(rig.lab.update('example.', { text })));
    await refresh();
    for (const name of ['www', 'new']) expect((await rig.ask(`${name}.example.`)).data).to.eql(['192.0.2.9']);
    expect(await rig.ask('www.signed.example.')).to.include({ asked: 0 });
  });

  it('validate at once when the new copy has another signing key', async () => {
    const keysWith = (seed) => [makeKey(), makeKey({ seed, flags: ZSK_FLAGS })];
    const [rig, dir] = [makeRig([{ origin: 'example.', text: TEXT, keys: keysWith('old') }]), scratch()];
    const refresh = await mirror(rig, ['example.'], dir);
    const text = '@ SOA ns1 hostmaster 2 2h 1h 2w 1h\nwww A 192.0.2.9';
    const zone = rig.lab.update('example.', { text, keys: keysWith('new') });
    writeFileSync(join(dir, 'example.zone'), await textOf(zone));
    await refresh();
    expect(await rig.ask('www.example.')).to.deep.include({ data: ['192.0.2.9'], ad: true, asked: 0 });
  });

  it('leave no timer that would keep a replaced copy in memory', async () => {
    const [rig, dir] = [makeRig([{ origin: 'example.', text: TEXT }]), scratch()];
    const refresh = await mirror(rig, ['example.'], dir);
    const timers = rig.clock.timers.length;
    for (const serial of [2, 3, 4]) {
      const text = `@ SOA ns1 hostmaster ${serial} 2h 1h 2w 1h`;
      writeFileSync(join(dir, 'example.zone'), await textOf(rig.lab.update('example.', { text })));
      await refresh();
    }
    expect(feeds.mirrors.copies[0].soa.serial).to.equal(4);
    expect(rig.clock.timers).to.have.length(timers);
  });

  it('are synthesised from the first query on, and again once those ranges have expired', async () => {
    const rig = makeRig([{ origin: 'example.', text: TEXT, style: 'nsec3' }]);
    await mirror(rig, ['example.']);
    for (const name of ['nope.example.', 'other.example.']) {
      expect(await rig.ask(name)).to.include({ rcode: 'NXDOMAIN', synthesised: true });
      await rig.clock.advance(3601);
    }
  });

  it('are explained with the name of the mirror', async () => {
    const [rig, dir] = [makeRig([{ origin: 'example.', text: TEXT }]), scratch()];
    await mirror(rig, ['example.'], dir);
    for (const name of ['www', 'www', 'nope', 'nope2']) {
      const question = { name: parseName(`${name}.example.`), type: RrType.A };
      const { steps } = await rig.clock.run(explain(rig.service, question));
      expect(steps[0].mirror).to.eql({ source: join(dir, 'example.zone'), serial: 1 });
    }
  });
});
