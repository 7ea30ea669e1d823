import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect } from 'chai';
import { makeKey } from '../../src/lab/index.js';
import { RrType } from '../../src/wire/codes.js';
import { ROOT } from '../../src/wire/name.js';
import { makeRRset } from '../../src/wire/rrset.js';
import { DAY, dsAnchors, key, makeWorld } from '../support/rollover-rig.js';

/** A was configured and is revoked, B was learned, and C has 20 days of its hold-down left. */
const VERSION_1 = readFileSync(new URL('../fixtures/root-keys-v1.json', import.meta.url), 'utf8');

describe('the state of a root key rollover', () => {
  let dir, file, world;
  beforeEach(() => {
    dir = mkdtempSync(join(tmpdir(), 'lacuna-'));
    file = join(dir, 'root-keys.json');
    world = makeWorld({ stateDir: dir });
  });
  afterEach(async () => {
    await world.stop();
    rmSync(dir, { recursive: true });
  });

  it('carries a hold-down, a learned key and a revocation over restarts', async () => {
    world.publish('A B', 'A');
    for (const trusted of ['A', 'A', 'A B']) {
      await world.start();
      await world.days(12);
      expect(world.trusted()).to.equal(trusted);
    }
    world.publish('A! B', 'A! B');
    await world.days(1);
    await world.start();
    expect(world.trusted()).to.equal('B');
    expect(world.logged('warn anchor-unknown')).to.eql([]);
  });

  it('counts the time that the machine was off', async () => {
    world.publish('A B', 'A');
    await world.start();
    await world.days(1);
    await world.stop();
    await world.days(45);
    await world.start();
    await world.clock.advance(100);
    expect(world.trusted()).to.equal('A B');
  });

  it('still fails closed after a restart, until there is a new anchor', async () => {
    world.publish('A! B', 'A! B');
    await world.start();
    await world.days(1);
    world.logs.length = 0;
    await world.start();
    expect(world.trusted()).to.equal('');
    expect(world.logged('error anchors-revoked')).to.have.lengthOf(1);
    await world.start({ anchors: dsAnchors('A B') });
    expect(world.trusted()).to.equal('B');
  });

  it('reads version 1, and not what a crash left beside it', async () => {
    writeFileSync(file, VERSION_1);
    writeFileSync(`${file}.0123456789ab.tmp`, VERSION_1.slice(0, 100));
    world.publish('B C', 'B');
    await world.start();
    expect(world.trusted()).to.equal('B');
    await world.days(19);
    expect(world.trusted()).to.equal('B');
    await world.days(2);
    expect(world.trusted()).to.equal('B C');
  });

  it('keeps only so many revocations of pending keys, and still takes that of a trusted key', async () => {
    await world.start({ anchors: dsAnchors('A B') });
    for (let round = 0; round < 70; round++) {
      for (const flags of [257, 385]) {
        const passing = makeKey({ algorithm: 15, seed: `passing ${round}`, flags });
        world.reply = () => world.signed([key('A'), passing], [key('A'), passing]);
        await world.days(1);
      }
    }
    world.publish('A! B', 'A! B');
    await world.days(1);
    await world.stop();
    expect(world.trusted()).to.equal('B');
    const states = JSON.parse(readFileSync(file, 'utf8')).keys.map(({ state }) => state);
    expect(states).to.eql([...Array(64 + 1).fill('revoked'), 'valid']);
  });

  const changes = [
    ['keeps learned keys when an anchor is added', 'A C', 'B C'],
    ['keeps learned keys when a revoked anchor is replaced', 'C', 'B C'],
  ];
  for (const [why, configured, trusted] of changes) {
    it(why, async () => {
      writeFileSync(file, VERSION_1);
      await world.start({ anchors: dsAnchors(configured) });
      expect(world.trusted()).to.equal(trusted);
    });
  }

  const dnskeyAnchor = (label) => makeRRset(ROOT, RrType.DNSKEY, 0, [key(label).dnskey]);
  // The root publishes A and C for 31 days and then revokes A, so B is never seen.
  // prettier-ignore
  const edits = [
    ['keeps learned keys when a revoked DS is removed', dsAnchors('A B'), dsAnchors('B'), 'B C'],
    ['keeps learned keys when a revoked DNSKEY is removed',
      [dnskeyAnchor('A'), ...dsAnchors('B')], dsAnchors('B'), 'B C'],
    ['keeps learned keys when a DS is rewritten as its DNSKEY',
      dsAnchors('A B'), [...dsAnchors('A'), dnskeyAnchor('B')], 'B C'],
    ['keeps learned keys when a DNSKEY is rewritten as its DS',
      [...dsAnchors('A'), dnskeyAnchor('B')], dsAnchors('A B'), 'B C'],
    ['drops learned keys when a live anchor is removed', dsAnchors('A B'), dsAnchors('A'), ''],
    ['drops learned keys when a live anchor is replaced', dsAnchors('A B'), [dnskeyAnchor('z')], 'z'],
  ];
  async function learnCAndRevokeA(options) {
    await world.start(options);
    world.publish('A C', 'A');
    await world.days(31);
    world.publish('A! C', 'A! C');
    await world.days(1);
    world.publish('C', 'C');
  }
  for (const [why, before, after, trusted] of edits) {
    it(why, async () => {
      await learnCAndRevokeA({ anchors: before });
      await world.start({ anchors: after });
      await world.days(1);
      await world.start({ anchors: after });
      expect(world.trusted()).to.equal(trusted);
    });

    it(`${why}, on a reload with no state directory`, async () => {
      world = makeWorld();
      await learnCAndRevokeA({ anchors: before });
      await world.reload(after);
      expect(world.trusted()).to.equal(trusted);
    });
  }

  const detours = { 'turns validation off': [], 'names a wrong anchor': dsAnchors('z') };
  for (const [why, anchors] of Object.entries(detours)) {
    it(`loses nothing to a reload that ${why} and is undone at once`, async () => {
      world = makeWorld();
      await learnCAndRevokeA({ anchors: dsAnchors('A B') });
      await world.reload(anchors);
      await world.reload(dsAnchors('A B'));
      expect(world.trusted()).to.equal('B C');
    });
  }

  it('carries over a reload what it may not write, and still leaves the file alone', async () => {
    writeFileSync(file, '{"version":2}');
    await learnCAndRevokeA({ anchors: dsAnchors('A') });
    await world.reload(dsAnchors('A B'));
    await world.days(1);
    await world.stop();
    expect(world.trusted()).to.equal('B C');
    expect(readFileSync(file, 'utf8')).to.equal('{"version":2}');
  });

  it('drops learned keys when the anchor that signs is replaced', async () => {
    world.publish('A B', 'A');
    await world.start();
    await world.days(31);
    await world.start({ anchors: dsAnchors('C') });
    expect(world.trusted()).to.equal('C');
  });

  const damage = {
    'an empty file': '',
    'half a file': VERSION_1.slice(0, VERSION_1.length / 2),
    'a file of zeros': '\0'.repeat(512),
    'other JSON': 'null',
    'a file without keys': '{"version":1,"configured":[]}',
    'a changed key': VERSION_1.replace(/("dnskey": ".{12})./, '$1+'),
    'an unknown state': VERSION_1.replace('"revoked"', '"revoket"'),
    'an unknown algorithm': VERSION_1.replace(
      /"keys": \[/,
      '$&{"tag":1225,"state":"valid","dnskey":"AQEDyA=="},',
    ),
  };
  for (const [why, content] of Object.entries(damage)) {
    it(`sets ${why} aside, and starts from the configured anchors`, async () => {
      writeFileSync(file, content);
      await world.start();
      expect(world.trusted()).to.equal('A');
      expect(world.logged('error anchor-state')[0]).to.include('is damaged');
      await world.days(1);
      await world.stop();
      expect(readFileSync(`${file}.unreadable`, 'utf8')).to.equal(content);
      expect(JSON.parse(readFileSync(file, 'utf8')).keys).to.have.lengthOf(1);
    });
  }

  it('leaves the file of a newer version as it is', async () => {
    writeFileSync(file, '{"version":2}');
    world.publish('A B', 'A');
    await world.start();
    await world.days(31);
    await world.stop();
    expect(world.trusted()).to.equal('A B');
    expect(world.logged('error anchor-state')[0]).to.include('version 2');
    expect(world.logged('warn anchor-unknown')[0]).to.include(file);
    expect(readFileSync(file, 'utf8')).to.equal('{"version":2}');
  });

  it('acts on a revocation that it cannot write, and writes it when it can', async () => {
    const anchors = dsAnchors('A B');
    world.publish('A! B', 'A! B');
    await world.start({ anchors });
    mkdirSync(file);
    await world.clock.advance(DAY / 2);
    while (world.logged('error anchor-save').length === 0) await nextTurn();
    expect(world.trusted()).to.equal('B');
    rmSync(file, { recursive: true });
    await world.days(1);
    await world.start({ anchors });
    expect(world.trusted()).to.equal('B');
  });
});
