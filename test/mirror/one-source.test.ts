import { cpSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { FakeClock, Hierarchy } from '../../src/lab/index.js';
import { feed } from '../../src/service/feeds.js';
import { parseName } from '../../src/wire/name-text.js';
import { cleanUp, scratch } from '../support/process.js';
import { makeRig } from '../support/rig.js';
import { textOf, ZONEMD } from './world.js';

const FORWARDER = '198.19.0.1';
const FORWARD = { name: '.', forward: [FORWARDER] };
const [OLD, NEW] = ['192.0.2.1', '192.0.2.2'];
const [REFRESH, EXPIRE] = [600, 86400];
const soa = (serial) => `@ SOA ns1 admin ${serial} ${REFRESH} ${REFRESH} ${EXPIRE} 3600`;

describe('a mirrored zone has one source', () => {
  const closing = [];
  afterEach(async () => {
    for (const each of closing.splice(0)) await each.close();
    await cleanUp();
  });

  /** `lab` has the public tree, and `ahead` the same zones as the mirror's source has them, on servers of their own. */
  function makeWorld(origin, publicZones, ownZones, { isPrivate = false, ...options } = {}) {
    const [clock, dir] = [new FakeClock(), scratch()];
    const lab = new Hierarchy(publicZones, { clock });
    const ahead = new Hierarchy(ownZones, { clock });
    lab.addForwarder(FORWARDER);
    for (const address of ownZones.flatMap(({ addresses = [] }) => addresses))
      lab.network.attach(address, ahead.server(address));
    const file = join(dir, 'zone');
    const config = { ...options, zone: [...(options.zone ?? []), { name: origin, mirror: [file] }] };
    const trustAnchors = [...lab.trustAnchors, ...(isPrivate ? [ahead.zone(origin).ds] : [])];
    const write = async (changes) =>
      writeFileSync(file, await textOf(changes ? ahead.update(origin, changes) : ahead.zone(origin)));
    async function start(more = {}) {
      const rig = makeRig(lab, { ...config, ...more }, { clock, trustAnchors });
      const feeds = await feed(rig.service);
      closing.push(feeds, rig.service);
      rig.service.share({ savesState: true });
      const refresh = () => feeds.loadMirrors(rig.service.config);
      const warnings = () => rig.logs.filter(({ level }) => level === 'warn').map(({ message }) => message);
      return { ...rig, feeds, refresh, warnings, publish: (changes) => write(changes).then(refresh) };
    }
    return { lab, ahead, clock, dir, file, config, write, start };
  }

  const child = (origin, style, address, text = `* A ${NEW}`) => ({
    origin,
    style,
    addresses: [address],
    text,
  });
  const CORP = { origin: 'corp.', text: `${soa(1)}\nwww A ${NEW}` };

  for (const [way, zone] of Object.entries({ iterating: [], forwarding: [FORWARD] })) {
    describe(`when ${way}`, () => {
      it("is not denied through anybody's alias", async () => {
        const other = { origin: 'other.', text: 'link CNAME www.corp.\nkid CNAME www.kid.corp.' };
        const zones = [CORP, child('kid.corp.', 'unsigned', '10.0.0.1')];
        const rig = await makeWorld('corp.', [other], zones, { isPrivate: true, zone }).start();
        await rig.publish();
        for (const name of ['link.other', 'www.corp', 'kid.other', 'www.kid.corp'])
          expect((await rig.ask(name)).data, name).to.include(NEW);
      });

      it("outlasts neither the root's denial from before its copy, nor its copy's after it", async () => {
        const rig = await makeWorld('corp.', [], [CORP], { isPrivate: true, zone }).start();
        expect(await rig.ask('www.corp')).to.include({ rcode: 'NXDOMAIN' });
        await rig.publish();
        expect(await rig.ask('www.corp')).to.deep.include({ data: [NEW], ad: true });
        await rig.feeds.loadMirrors({ ...rig.service.config, mirrors: [] });
        expect(await rig.ask('www.corp')).to.include({ rcode: 'NXDOMAIN' });
      });

      for (const style of ['unsigned', 'nsec']) {
        it(`finds a child, ${style}, that only the copy delegates`, async () => {
          const lagging = { origin: 'example.', text: `${soa(1)}\nlink CNAME www.kid` };
          const other = { origin: 'other.', text: 'kid CNAME a.kid.example.\nnew CNAME new.example.' };
          const current = { origin: 'example.', text: `${soa(2)}\nnew A ${NEW}` };
          const zones = [current, child('kid.example.', style, '10.0.0.1')];
          const rig = await makeWorld('example.', [lagging, other], zones, { zone }).start();
          await rig.publish();
          for (const name of ['kid.other', 'new.other', 'www.kid.example', 'new.example'])
            expect((await rig.ask(name)).data, name).to.include(NEW);
        });
      }

      it('keeps what the children that stay have said, and forgets those that go', async () => {
        const zones = [
          { origin: 'example.', text: soa(1) },
          child('stays.example.', 'nsec', '10.0.0.1'),
          child('goes.example.', 'nsec', '10.0.0.2'),
        ];
        const world = makeWorld('example.', zones, zones, { zone });
        const rig = await world.start();
        for (const name of ['www.stays.example', 'www.goes.example']) await rig.ask(name);
        world.ahead.remove('goes.example.');
        await rig.publish({ text: soa(2) });
        expect(await rig.ask('www.stays.example')).to.deep.include({ data: [NEW], asked: 0 });
        expect(await rig.ask('www.goes.example')).to.include({ rcode: 'NXDOMAIN' });
      });
    });
  }

  it('forgets what a child that has moved said, though the new delegation is learned before the sweep', async () => {
    const zones = (serial, address, text) => [
      { origin: 'example.', text: soa(serial) },
      child('kid.example.', 'unsigned', address, text),
    ];
    const rig = await makeWorld('example.', zones(1, '10.0.0.1', `* A ${OLD}`), zones(2, '10.0.0.2')).start();
    const { caches } = rig.resolver;
    await rig.ask('www.kid.example');
    caches.delegations.flush(parseName('kid.example.'), false);
    // In a large cache, the sweep may come to the old answer this late.
    let sweep;
    const deleteWhere = caches.exact.deleteWhere.bind(caches.exact);
    caches.exact.deleteWhere = (zone, isDoomed) =>
      (sweep = () =>
        deleteWhere(zone, (step) => step.name === parseName('www.kid.example.') && isDoomed(step)));
    await rig.publish();
    expect((await rig.ask('other.kid.example')).data).to.eql([NEW]);
    sweep();
    expect((await rig.ask('www.kid.example')).data).to.eql([NEW]);
  });

  it('sends nothing in the clear for a child that an encrypted forwarder does not know', async () => {
    const zones = [{ origin: 'example.', text: soa(2) }, child('kid.example.', 'unsigned', '10.0.0.1')];
    const zone = [{ name: '.', forward: [`tls://${FORWARDER}`] }];
    const rig = await makeWorld('example.', [{ origin: 'example.' }], zones, { zone }).start();
    await rig.publish();
    expect((await rig.ask('www.kid.example')).edeText).to.include('does not know kid.example.');
    expect(rig.lab.network.queries.map(({ address }) => address)).not.to.include('10.0.0.1');
  });

  it('follows a child to its new server, and a name server to its new address', async () => {
    const hosted = { ...child('shop.', 'unsigned', '10.0.0.1'), text: `@ NS host.example.\n* A ${OLD}` };
    const before = [
      { origin: 'example.', text: `${soa(1)}\nhost A 10.0.0.1` },
      child('kid.example.', 'unsigned', '10.0.0.2', `* A ${OLD}`),
    ];
    const after = [
      { origin: 'example.', text: `${soa(2)}\nhost A 10.0.0.3` },
      child('kid.example.', 'unsigned', '10.0.0.4'),
      child('shop.', 'unsigned', '10.0.0.3'),
    ];
    const rig = await makeWorld('example.', [...before, hosted], after).start();
    for (const name of ['www.kid.example', 'www.shop']) expect((await rig.ask(name)).data).to.eql([OLD]);
    await rig.publish();
    for (const name of ['www.kid.example', 'new.shop'])
      expect((await rig.ask(name)).data, name).to.eql([NEW]);
  });

  it('leaves the ranges of a mirror below it alone', async () => {
    const zones = [{ origin: '.', text: `${soa(1)}\n${ZONEMD}` }, { origin: 'example.' }];
    const world = makeWorld('.', zones, zones);
    const below = join(world.dir, 'below');
    writeFileSync(below, await textOf(world.lab.zone('example.')));
    const rig = await world.start({ zone: [...world.config.zone, { name: 'example', mirror: [below] }] });
    await rig.publish();
    await rig.publish({ text: `${soa(2)}\n${ZONEMD}` });
    expect(await rig.ask('nope.example')).to.include({ rcode: 'NXDOMAIN', synthesised: true });
  });

  for (const [origin, isAnswered] of [
    ['home.arpa.', true],
    ['lab.home.arpa.', true],
    ['arpa.', false],
  ]) {
    it(`${isAnswered ? 'answers' : 'does not answer'} for special-use names from a copy of ${origin}`, async () => {
      const zones = [{ origin, text: `nas.lab.home.arpa. A ${NEW}` }];
      const rig = await makeWorld(origin, [], zones, { isPrivate: true, local: {} }).start();
      await rig.publish();
      expect((await rig.ask('nas.lab.home.arpa')).data).to.eql(isAnswered ? [NEW] : []);
    });
  }

  const endings = {
    'loses its DS': async ({ lab }, { clock, refresh }) => {
      lab.update('example.', { ds: false });
      await clock.advance(3601);
      await refresh();
    },
    'gets a negative anchor': ({ config }, rig) =>
      rig.reconfigure({ ...config, dnssec: { 'negative-trust-anchors': ['example'] } }),
  };
  for (const [what, end] of Object.entries(endings)) {
    it(`is its servers again once it ${what}`, async () => {
      const zones = [{ origin: 'example.', text: soa(1) }];
      const world = makeWorld('example.', zones, zones);
      const rig = await world.start();
      await rig.publish();
      expect(await rig.ask('new.example')).to.include({ rcode: 'NXDOMAIN' });
      world.lab.update('example.', { text: `${soa(2)}\nnew A ${NEW}` });
      await end(world, rig);
      expect(await rig.ask('new.example')).to.deep.include({ data: [NEW], ad: false });
      await rig.refresh();
      expect(rig.warnings().join()).to.include('the copy of example. is dropped');
    });
  }

  for (const [saved, fromCopy] of [
    ['from its servers', false],
    ['from an older copy', true],
  ]) {
    it(`is not denied after a restart by ranges that were saved ${saved}`, async () => {
      const zones = [{ origin: 'example.', text: soa(1) }];
      const world = makeWorld('example.', zones, zones);
      const state = { dir: world.dir };
      const first = await world.start({ state });
      if (fromCopy) await first.publish();
      await first.ask('new.example');
      await Promise.all([first.feeds.close(), first.service.close()]);
      const second = await world.start({ state });
      await second.publish({ text: `${soa(2)}\nnew A ${NEW}` });
      await second.clock.advance(2);
      expect((await second.ask('new.example')).data).to.eql([NEW]);
    });
  }

  it('takes no range from a worker that has no copy yet', async () => {
    const current = [{ origin: 'example.', text: `${soa(2)}\nnew A ${NEW}` }];
    const world = makeWorld('example.', [{ origin: 'example.' }], current, { aggressive: { 'max-ttl': 60 } });
    const [rig, other] = [await world.start(), await world.start()];
    other.service.share({ savesState: false, siblings: (message) => rig.service.sharing.receive(message) });
    await rig.publish();
    await rig.clock.advance(61);
    await other.ask('new.example');
    await rig.clock.advance(1);
    expect((await rig.ask('new.example')).data).to.eql([NEW]);
  });

  describe('from a file that nobody has written for the expire time', () => {
    async function worldWith(origin, age) {
      const zones = [
        { origin, text: `${soa(1)}\n${ZONEMD}`, expiration: Math.floor(Date.now() / 1000) + 1e7 },
      ];
      const world = makeWorld(origin, zones, zones);
      await world.write();
      utimesSync(world.file, world.clock.wall() - age, world.clock.wall() - age);
      const start = async (dir = world.dir) => {
        const rig = await world.start({ state: { dir } });
        await rig.refresh();
        return rig;
      };
      return { ...world, start };
    }

    it('is not the root', async () => {
      const rig = await (await worldWith('.', EXPIRE + 1)).start();
      expect(rig.feeds.mirrors.copies).to.eql([]);
      expect(rig.warnings().join()).to.include("the SOA's expire time");
    });

    it('stops being the root at that moment, and does not come back with a restart', async () => {
      const world = await worldWith('.', EXPIRE - 100);
      const rig = await world.start();
      const saved = scratch();
      cpSync(join(world.dir, 'mirrors'), join(saved, 'mirrors'), {
        recursive: true,
        preserveTimestamps: true,
      });
      expect(rig.feeds.mirrors.copies).to.have.length(1);
      await rig.clock.advance(101);
      expect(rig.feeds.mirrors.copies).to.eql([]);
      expect((await world.start(saved)).feeds.mirrors.copies).to.eql([]);
    });

    it('is any other zone, with a warning', async () => {
      const rig = await (await worldWith('example.', EXPIRE + 1)).start();
      expect(rig.feeds.mirrors.copies).to.have.length(1);
      expect(rig.warnings()).to.have.length(1);
      expect(rig.warnings()[0]).to.include('example. is still answered from it');
    });
  });
});
