import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { FakeClock } from '../../src/lab/index.js';
import { parseName } from '../../src/wire/name-text.js';
import { ROOT } from '../../src/wire/name.js';
import { cleanUp, scratch, until } from '../support/process.js';
import { flood, hosts, makeInstance, makeLab, rangesHeld } from '../support/sharing-rig.js';

const SYNTHESISED = { rcode: 'NXDOMAIN', ad: true, synthesised: true, asked: 0 };

describe('ranges over a restart', () => {
  let stateDir, file;

  beforeEach(() => {
    stateDir = scratch();
    file = join(stateDir, 'ranges.bin');
  });
  afterEach(cleanUp);

  /** Reading the file takes real time, which virtual time must not overtake. */
  async function start(world, { savesState = true, settle = 1, options } = {}) {
    const instance = makeInstance(world, { stateDir, savesState }, { options });
    await instance.resolver.sharedRanges.needed(parseName('unrelated.'), parseName('unrelated.'));
    await world.clock.advance(settle);
    return instance;
  }

  async function firstRun(world, options) {
    const instance = await start(world, { options });
    await instance.ask('nope.example.');
    await instance.sharing.close();
    return instance;
  }

  it('answer after a clean stop, and expire no later than they would have', async () => {
    const world = makeLab();
    const [before] = rangesHeld(await firstRun(world));
    world.clock.jump(100);
    const second = await start(world);
    expect(await second.ask('nope.example.')).to.include(SYNTHESISED);
    expect(rangesHeld(second)[0].expires).to.be.within(before.expires - 3, before.expires);
  });

  const [PUBLIC, STUB] = [[], [{ name: 'example', stub: ['10.0.0.53'] }]];
  for (const [change, before, after, areUsed] of [
    ['the same stub', STUB, STUB, true],
    ['a new stub for another zone', PUBLIC, [{ name: 'other', stub: ['10.0.0.53'] }], true],
    ['a new stub', PUBLIC, STUB, false],
    ['a stub taken out', STUB, PUBLIC, false],
    ['another stub', STUB, [{ name: 'example', stub: ['10.0.0.54'] }], false],
    ['a new forwarder for everything', PUBLIC, [{ name: '.', forward: ['10.0.0.55'] }], false],
  ]) {
    it(`are ${areUsed ? '' : 'not '}used with ${change}`, async () => {
      const world = makeLab();
      for (const address of ['10.0.0.53', '10.0.0.54'])
        world.lab.network.attach(address, world.lab.server('example.'));
      world.lab.addForwarder('10.0.0.55');
      await firstRun(world, { zone: before });
      const second = await start(world, { options: { zone: after } });
      expect(await second.ask('nope.example.')).to.include({ rcode: 'NXDOMAIN', synthesised: areUsed });
    });
  }

  it('are not saved as those of a stub that is added during the save', async () => {
    const world = makeLab();
    world.lab.network.attach('10.0.0.53', world.lab.server('example.'));
    const first = await start(world);
    await first.ask('nope.');
    await first.ask('nope.example.');
    const { sharedRanges } = first.resolver;
    // A large file takes many turns. Here the reload comes once the root's table has been written.
    sharedRanges.export = (...given) => {
      delete sharedRanges.export;
      const exported = sharedRanges.export(...given);
      expect(exported.zone).to.equal(ROOT);
      first.reconfigure({ zone: STUB });
      return exported;
    };
    await first.sharing.close();
    expect(first.sharing.stats().saves).to.equal(1);
    const second = await start(world, { options: { zone: STUB } });
    expect(await second.ask('nope.example.')).to.include({ rcode: 'NXDOMAIN', synthesised: false });
  });

  it('are saved periodically, but only if there are new ones', async () => {
    const world = makeLab();
    const first = await start(world);
    await first.ask('nope.example.');
    await world.clock.advance(10);
    await until(() => first.sharing.stats().saves === 1);
    await world.clock.advance(60);
    expect(await (await start(world, { savesState: false })).ask('nope.example.')).to.include(SYNTHESISED);
    expect(first.sharing.stats().saves).to.equal(1);
  });

  const losses = {
    'have expired meanwhile': ({ clock }) => clock.jump(20000),
    'were saved at a time that is now in the future': ({ clock }) => clock.setWall(clock.wall() - 60),
    "do not fit the zone's new keys": ({ lab }) => lab.update('example.', { seed: 'rolled' }),
  };
  for (const [why, change] of Object.entries(losses)) {
    it(`are not used if they ${why}`, async () => {
      const world = makeLab();
      await firstRun(world);
      change(world);
      expect(rangesHeld(await start(world))).to.deep.equal([]);
    });
  }

  it('outlast a whole run without a network', async () => {
    const world = makeLab();
    await firstRun(world);
    world.lab.server('.').state = 'unreachable';
    await (await start(world, { settle: 30 })).sharing.close();
    world.lab.server('.').state = 'up';
    expect(await (await start(world)).ask('nope.example.')).to.include(SYNTHESISED);
  });

  it('are taken up once the network is there', async () => {
    const world = makeLab();
    await firstRun(world);
    world.lab.server('example.').state = 'unreachable';
    const second = await start(world, { settle: 60 });
    expect(rangesHeld(second)).to.deep.equal([]);
    world.lab.server('example.').state = 'up';
    expect(await second.ask('nope.example.')).to.include({ synthesised: true });
  });

  for (const [when, state] of [
    ['in use', 'up'],
    ['still waiting for their keys', 'unreachable'],
  ]) {
    it(`leave the file at once when they are flushed while ${when}`, async () => {
      const world = makeLab();
      await firstRun(world);
      world.lab.server('example.').state = state;
      await (await start(world)).sharing.flush(parseName('nope.example.'), false);
      world.lab.update('example.', { text: 'nope A 192.0.2.2' });
      world.lab.server('example.').state = 'up';
      expect((await (await start(world)).ask('nope.example.')).data).to.deep.equal(['192.0.2.2']);
    });
  }

  const damages = [
    ['empty', () => '', 'not a file of ranges'],
    ['cut short', (bytes) => bytes.subarray(0, -40), 'damaged or cut short'],
    ['only a header', (bytes) => bytes.subarray(0, 16), 'damaged or cut short'],
    ['changed in one place', (bytes) => bytes.fill('damage', 100, 106), 'damaged or cut short'],
    ['of a newer version', (bytes) => bytes.fill('2', 14, 15), 'format version 2'],
  ];
  for (const [what, damage, reason] of damages) {
    it(`are set aside with a warning if the file is ${what}`, async () => {
      const world = makeLab();
      await firstRun(world);
      writeFileSync(file, damage(readFileSync(file)));
      const second = await start(world);
      expect(second.logs.find(({ level }) => level === 'warn').message).to.include(reason);
      expect(readdirSync(stateDir)).to.deep.equal(['ranges.bin.unreadable']);
      expect(await second.ask('nope.example.')).to.include({ rcode: 'NXDOMAIN', synthesised: false });
    });
  }

  it('are written by one worker only', async () => {
    const worker = await start(makeLab(), { savesState: false });
    await worker.ask('nope.example.');
    await worker.sharing.flush(ROOT, true);
    await worker.sharing.close();
    expect(existsSync(file)).to.equal(false);
  });

  it('leave no temporary file, not even that of a killed process', async () => {
    writeFileSync(`${file}.0123456789ab.tmp`, 'half');
    await firstRun(makeLab());
    expect(readdirSync(stateDir)).to.deep.equal(['ranges.bin']);
  });

  it('cost only a warning if they cannot be written', async () => {
    writeFileSync(file, '');
    stateDir = join(file, 'below-a-file');
    const { logs, sharing } = await firstRun(makeLab());
    expect(logs.map(({ event }) => event)).to.include('state-unwritable');
    expect(sharing.stats()).to.include({ saves: 0, saveErrors: 1 });
  });

  it('are read from a file of format version 1', async () => {
    writeFileSync(file, readFileSync(new URL('../fixtures/ranges-v1.bin', import.meta.url)));
    const instance = await start(makeLab({}, { clock: new FakeClock(1_800_000_060) }));
    expect(instance.sharing.stats()).to.include({ imported: 2, rejected: 0 });
    expect(await instance.ask('nope.example.')).to.include(SYNTHESISED);
  });

  it('hold a flood right after the start to a tenth of the upstream queries', async () => {
    const world = makeLab({ text: hosts(300) }, { latency: 0.02 });
    const first = await start(world);
    const cold = await flood(world, [first], { rate: 5000, seconds: 1 });
    await first.sharing.close();
    const warm = await flood(world, [await start(world, { settle: 0 })], { seconds: 0.2, prefix: 'y' });
    expect(warm.denied).to.equal(1);
    expect(warm.upstream).to.be.at.most(cold.upstream / 10);
  });
});
