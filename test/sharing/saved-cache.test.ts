import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { evidence } from '../../src/denial/proof.js';
import { FakeClock, Hierarchy } from '../../src/lab/index.js';
import { parseName } from '../../src/wire/name-text.js';
import { pack } from '../mirror/world.js';
import { cleanUp, scratch, until } from '../support/process.js';
import { makeRig } from '../support/rig.js';

const FIXTURE = new URL('../fixtures/cache-v1.jsonl', import.meta.url);
const FIXTURE_SAVED = 1_790_000_000;
const TEXT = 'www 300 A 192.0.2.1\nlink 300 CNAME www\n*.wild 300 A 192.0.2.2';
const ZONES = [
  { origin: 'signed.', style: 'nsec3', text: TEXT },
  { origin: 'plain.', style: 'unsigned', text: TEXT },
];
const QUESTIONS = ['signed.', 'plain.'].flatMap((zone) => [
  [`www.${zone}`, 'A'],
  [`www.${zone}`, 'TXT'],
  [`link.${zone}`, 'A'],
  [`x.wild.${zone}`, 'A'],
]);

describe('the cache over a restart', () => {
  let dir, clock, lab;

  function makeWorld(wall) {
    clock = new FakeClock(wall);
    lab = new Hierarchy(ZONES, { clock });
    lab.addForwarder('10.0.0.55');
  }

  beforeEach(() => {
    dir = scratch();
    makeWorld();
  });
  afterEach(cleanUp);

  const files = () => readdirSync(dir).flatMap((name) => (name.startsWith('cache-') ? join(dir, name) : []));
  const held = (rig, name, type = 1) => rig.resolver.caches.exact.get(parseName(name), type, clock.now());
  const warnings = (rig) => rig.logs.filter(({ level }) => level === 'warn').map(({ message }) => message);
  /** Reading files takes real time, which virtual time must not overtake. */
  const loaded = (rig) => rig.resolver.sharedRanges.needed(parseName('unrelated.'), parseName('unrelated.'));
  const make = (options = {}, extras = {}) =>
    makeRig(lab, { ...options, state: { dir, ...options.state } }, { clock, ...extras });

  async function start(options, extras) {
    const rig = make(options, extras);
    rig.service.share({ savesState: true });
    await loaded(rig);
    return rig;
  }

  async function firstRun(options) {
    const rig = await start(options);
    for (const question of QUESTIONS) await rig.ask(...question);
    await rig.service.close();
    return rig;
  }

  for (const [how, options] of [
    ['by iteration', {}],
    ['through a forwarder', { zone: [{ name: '.', forward: ['10.0.0.55'] }] }],
  ]) {
    it(`gives the same replies without asking, less the time that has passed, ${how}`, async () => {
      const first = await start(options);
      const questions = [...QUESTIONS, ['nope.plain.', 'A']];
      const before = [];
      for (const question of questions) before.push(await first.ask(...question));
      await first.service.close();
      clock.jump(100);
      const second = await start(options);
      for (const [index, question] of questions.entries()) {
        const { rcode, ad, data, isSigned, ttl } = before[index];
        const reply = await second.ask(...question);
        expect(reply, question.join()).to.deep.include({ rcode, ad, data, isSigned, asked: 0 });
        expect(reply.ttl).to.be.within(ttl - 102, ttl - 100);
      }
      const proofOf = (rig) =>
        evidence(held(rig, 'x.wild.signed.').proof).map(({ start, end }) => [start, end]);
      expect(proofOf(second)).to.deep.equal(proofOf(first));
    });
  }

  it('keeps delegations, keys and round trips, so that a new name costs one query', async () => {
    const first = await firstRun();
    const second = await start();
    const roundTrips = ({ resolver }) =>
      resolver.serverStats
        .all()
        .flatMap(({ upstream, replies }) => (replies ? `${upstream.label} ${replies}` : []));
    expect(roundTrips(second)).to.have.members(roundTrips(first)).and.not.have.length(0);
    expect(await second.ask('signed.', 'SOA')).to.include({ ad: true, asked: 1 });
  });

  it('ends an answer with its delegation', async () => {
    await firstRun();
    const second = await start();
    second.resolver.caches.delegations.end(parseName('plain.'));
    expect(held(second, 'www.plain.')).to.equal(undefined);
  });

  for (const [what, down, setBack, isKept] of [
    ['within the TTL', 299, 0, true],
    ['past the TTL', 300, 0, false],
    ['past the TTL, though the clock was set back to within it', 400, 350, false],
    ['with the clock set back to before the save', 10, 20, false],
  ]) {
    it(`${isKept ? 'keeps' : 'drops'} an answer ${what}`, async () => {
      await firstRun();
      clock.jump(down);
      clock.setWall(clock.wall() - setBack);
      expect(held(await start(), 'www.plain.') !== undefined).to.equal(isKept);
    });
  }

  const STUB = { zone: [{ name: 'signed', stub: ['10.0.0.53'] }] };
  const NEGATIVE = { dnssec: { 'negative-trust-anchors': ['signed'] } };
  const MIRROR = { zone: [{ name: 'signed', mirror: ['10.0.0.53'] }] };
  for (const [change, before, after, kept] of [
    ['the same stub', STUB, STUB, ['signed.', 'plain.']],
    ['a new stub', {}, STUB, ['plain.']],
    ['a stub taken out', STUB, {}, ['plain.']],
    ['a new negative anchor', {}, NEGATIVE, ['plain.']],
    ['a negative anchor taken out', NEGATIVE, {}, ['plain.']],
    ['a new mirror', {}, MIRROR, ['plain.']],
    ['a mirror taken out', MIRROR, {}, ['plain.']],
    ['a new forwarder', {}, { zone: [{ name: '.', forward: ['10.0.0.55'] }] }, []],
    ['validation turned on', { dnssec: { validate: false } }, {}, []],
    ['a lower limit on TTLs', {}, { cache: { 'max-ttl': 60 } }, []],
  ]) {
    it(`keeps ${kept.join(' and ') || 'nothing'} with ${change}`, async () => {
      lab.network.attach('10.0.0.53', lab.server('signed.'));
      await firstRun(before);
      const second = await start(after);
      const zones = ['signed.', 'plain.'];
      expect(zones.filter((zone) => held(second, `www.${zone}`))).to.deep.equal(kept);
      expect(zones.filter((zone) => second.resolver.caches.trust.peek(parseName(zone)))).to.deep.equal(kept);
    });
  }

  it('keeps nothing with other anchors', async () => {
    await firstRun();
    const { trustAnchors } = new Hierarchy([{ origin: '.', seed: 'other' }], { clock });
    expect((await start({}, { trustAnchors })).resolver.caches.exact.names).to.equal(0);
  });

  it("keeps what a new copy of the root delegates as before, and none of a copy's own answers", async () => {
    const copy = { ...(await pack(lab.zone('.').toText(), '.')), source: 'the test' };
    const first = await start();
    await first.service.useCopy(parseName('.'), copy);
    await first.ask('www.plain.');
    await first.ask('.', 'SOA');
    await first.service.close();
    expect(held(await start(), '.', 6)).to.equal(undefined);
    const second = make();
    second.service.share({ savesState: true });
    await second.service.useCopy(parseName('.'), copy);
    expect(held(second, 'www.plain.')).to.include({ kind: 'data' });
    await second.service.close();
  });

  it('brings no flushed name back, even after a crash', async () => {
    await firstRun();
    await (await start()).service.flush(parseName('www.plain.'), false);
    expect(held(await start(), 'www.plain.')).to.equal(undefined);
  });

  it('loads nothing after a flush that comes during the load', async () => {
    await firstRun();
    const second = make();
    second.service.share({ savesState: true });
    await second.service.flush(parseName('plain.'), true);
    expect(held(second, 'www.plain.')).to.equal(undefined);
  });

  it('leaves no file if a flush comes during the save', async () => {
    const first = await start();
    await first.ask('www.plain.');
    const closed = first.service.close();
    await new Promise(setImmediate);
    await first.service.flush(parseName('www.plain.'), false);
    await closed;
    expect(held(await start(), 'www.plain.')).to.equal(undefined);
  });

  it('does not put an old denial in the place of newer data', async () => {
    const first = await start();
    for (const type of ['A', 'TXT']) await first.ask('new.plain.', type);
    await first.service.close();
    clock.jump(1);
    lab = new Hierarchy([ZONES[0], { ...ZONES[1], text: 'new A 192.0.2.9' }], { clock });
    const second = make();
    await second.ask('new.plain.');
    second.service.share({ savesState: true });
    await loaded(second);
    expect(await second.ask('new.plain.')).to.deep.include({ data: ['192.0.2.9'], asked: 0 });
    expect(await second.ask('new.plain.', 'TXT')).to.include({ rcode: 'NOERROR' });
  });

  it('gives each worker what all have saved, and leaves no old files behind', async () => {
    const workers = [await start(), await start()];
    await workers[0].ask('www.plain.');
    await workers[1].ask('www.signed.');
    for (const { service } of workers) await service.close();
    const next = await start();
    for (const name of ['www.plain.', 'www.signed.']) expect(await next.ask(name)).to.include({ asked: 0 });
    await next.service.close();
    expect(files()).to.have.length(1);
  });

  it('saves from time to time, for its owner alone', async () => {
    const first = await start();
    await first.ask('www.plain.');
    await clock.advance(60);
    await until(() => files().some((file) => file.endsWith('.jsonl')));
    expect(statSync(files()[0]).mode & 0o777).to.equal(0o600);
    expect(held(await start(), 'www.plain.')).to.include({ kind: 'data' });
    await first.service.close();
  });

  it('neither loads nor saves when it is off, and deletes what was saved', async () => {
    await firstRun();
    const second = await start({ state: { cache: false } });
    expect(held(second, 'www.plain.')).to.equal(undefined);
    await second.service.close();
    expect(files()).to.deep.equal([]);
  });

  const edit = (change) => (file) => writeFileSync(file, change(readFileSync(file, 'utf8')));
  for (const [what, spoil, why] of [
    ['cut short', edit((text) => text.slice(0, -200)), 'damaged or cut short'],
    ['altered', edit((text) => text.replace('insecure', 'secure')), 'damaged or cut short'],
    ['empty', edit(() => ''), 'not a saved cache'],
    ['of a later version', edit((text) => text.replace('cache 1', 'cache 2')), 'format version 2'],
    ['open to others', (file) => chmodSync(file, 0o666), 'another user'],
  ]) {
    it(`ignores a file that is ${what}, and says so`, async () => {
      await firstRun();
      const [file] = files();
      spoil(file);
      const second = await start();
      expect(second.resolver.caches.exact.names).to.equal(0);
      expect(warnings(second).join()).to.include(`ignoring ${file}: `).and.include(why);
    });
  }

  it('opens a file of version 1', async () => {
    makeWorld(FIXTURE_SAVED);
    writeFileSync(join(dir, 'cache-000000000000.jsonl'), readFileSync(FIXTURE), { mode: 0o600 });
    clock.jump(10);
    const rig = await start();
    expect(await rig.ask('link.plain.')).to.deep.include({ data: ['www.plain.', '192.0.2.1'], asked: 0 });
    expect(await rig.ask('x.wild.signed.')).to.deep.include({ data: ['192.0.2.2'], ad: true, asked: 0 });
    expect(await rig.ask('signed.', 'SOA')).to.include({ ad: true, asked: 1 });
  });
});
