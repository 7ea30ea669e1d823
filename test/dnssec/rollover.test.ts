import { expect } from 'chai';
import { Hierarchy } from '../../src/lab/index.js';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { ROOT } from '../../src/wire/name.js';
import { makeRRset } from '../../src/wire/rrset.js';
import { makeRig } from '../support/rig.js';
import { DAY, dsAnchors, HOUR, key, keys, makeWorld } from '../support/rollover-rig.js';

describe('root key rollover', () => {
  // A phase is: the keys published, those that sign, the days it lasts, and the keys trusted at its end.
  // prettier-ignore
  const stories = [
    ['trusts a new key after 30 days, and no sooner', 'A',
      ['A B z', 'A', 30, 'A'], ['A B z', 'A', 1, 'A B']],
    ['follows a whole rollover', 'A',
      ['A B', 'A', 31, 'A B'], ['A B', 'B', 1, 'A B'], ['A! B', 'A! B', 1, 'B'], ['B', 'B', 35, 'B']],
    ['begins the hold-down again for a key that was withdrawn', 'A',
      ['A B', 'A', 20, 'A'], ['A', 'A', 1, 'A'], ['A B', 'A', 29, 'A'], ['A B', 'A', 2, 'A B']],
    ['keeps the hold-down through RRsets that do not validate', 'A',
      ['A B', 'A', 20, 'A'], ['A C', 'C', 5, 'A'], ['A B', 'A', 6, 'A B']],
    ['needs to see the key after the hold-down', 'A',
      ['A B', 'A', 29, 'A'], ['A B', '', 5, 'A'], ['A', 'A', 1, 'A']],
    ['takes no key on its own word', 'A', ['A B', 'B', 35, 'A']],
    ['takes no word from a pending key', 'A', ['A B', 'A', 1, 'A'], ['B C', 'B', 35, 'A']],
    ['takes no word from a zone-signing key', 'A', ['A z', 'A', 1, 'A'], ['A B z', 'z', 35, 'A']],
    ['goes on trusting a missing key', 'A', ['A B', 'A', 31, 'A B'], ['A', 'A', 35, 'A B']],
    ['cancels the DS of a key that was never seen unrevoked', 'A B', ['A! B', 'A! B', 1, 'B']],
    ['takes a revocation that no other key signs', 'A B', ['A!', 'A!', 1, 'B']],
    ['takes the revocation of a missing key', 'A',
      ['A B', 'A', 31, 'A B'], ['A', 'A', 1, 'A B'], ['A B!', 'A B!', 1, 'A']],
    ['takes the revocation of a pending key', 'A',
      ['A B', 'A', 1, 'A'], ['A B!', 'A B!', 1, 'A'], ['A B', 'A', 35, 'A']],
    ['takes the revocation of a pending key that no other key signs', 'A',
      ['A B', 'A', 1, 'A'], ['B!', 'B!', 1, 'A'], ['A B', 'A', 35, 'A']],
    ['lets no key revoke a pending one', 'A',
      ['A B', 'A', 1, 'A'], ['A B!', 'A', 1, 'A'], ['A B', 'A', 31, 'A B']],
    ['keeps no revocation of a key that nobody vouched for', 'A',
      ['B!', 'B!', 1, 'A'], ['A B', 'A', 31, 'A B']],
    ['lets no key revoke another', 'A B', ['A! B', 'B', 1, 'A B']],
    ['lets the unrevoked form sign no revocation', 'A B', ['A A!', 'A', 1, 'A B']],
    ['never trusts a revoked key again', 'A B', ['A! B', 'A! B', 1, 'B'], ['A B', 'A B', 65, 'B']],
    ['takes no new key from a key that revokes itself', 'A B', ['A A! C', 'A A!', 35, 'B']],
    ['begins again for a key whose only voucher is revoked', 'A B',
      ['A B C', 'A', 20, 'A B'], ['A! B C', 'A! B', 29, 'B'], ['B C', 'B', 2, 'B C']],
    ['goes on for a key that has another voucher', 'A B',
      ['A B C', 'A B', 20, 'A B'], ['A! B C', 'A! B', 11, 'B C']],
    ['trusts nothing once every key is revoked', 'A', ['A B', 'A', 5, 'A'], ['A! B', 'A! B', 35, '']],
  ];
  for (const [why, configured, ...phases] of stories) {
    it(why, async () => {
      const world = makeWorld({ anchors: dsAnchors(configured) });
      await world.start();
      for (const [published, signers, days, trusted] of phases) {
        world.publish(published, signers);
        await world.days(days);
        expect(world.trusted(), `after ${published}, signed by ${signers}`).to.equal(trusted);
      }
    });
  }

  it("cancels a configured DNSKEY too, and leaves other zones' anchors alone", async () => {
    const other = makeRRset(parseName('corp'), RrType.DNSKEY, 0, [key('A').dnskey]);
    const root = makeRRset(ROOT, RrType.DNSKEY, 0, [key('A').dnskey, key('B').dnskey]);
    const world = makeWorld({ anchors: [root, other] });
    world.publish('A! B', 'A! B');
    await world.start();
    await world.days(1);
    expect(world.trusted()).to.equal('B');
    expect(world.anchors).to.include(other);
  });

  it('ignores a revocation whose signature has expired', async () => {
    const world = makeWorld({ anchors: dsAnchors('A B') });
    const old = world.signed(keys('A! B'), keys('A! B'), { expiration: world.clock.wall() });
    world.reply = () => old;
    await world.start();
    await world.days(1);
    expect(world.trusted()).to.equal('A B');
  });

  it('takes on no key of an unknown algorithm, which would make the root unsigned', async () => {
    const world = makeWorld();
    const unknown = { dnskey: '\x01\x01\x03\xc8key' };
    world.reply = () => world.signed([key('A'), unknown], keys('A'));
    await world.start();
    await world.days(31);
    world.publish('A!', 'A!');
    await world.days(1);
    expect(world.trusted()).to.equal('');
    expect(world.logged('warn anchor-unknown')[0]).to.include('algorithm 200 is not supported');
  });

  it('makes the resolver fail, loudly, when every key is revoked', async () => {
    const world = makeWorld();
    world.publish('A! B', 'A! B');
    await world.start();
    await world.days(1);
    expect(world.logged('error anchors-revoked')).to.have.lengthOf.above(1);
    for (const published of ['A z', 'A! z', 'B z']) {
      const { clock, anchors } = world;
      const lab = new Hierarchy([{ origin: '.', keys: keys(published), text: 'www A 192.0.2.1' }], { clock });
      const reply = await makeRig(lab, {}, { clock, trustAnchors: anchors }).ask('www');
      expect(reply).to.include({ rcode: 'SERVFAIL', ede: 9 });
    }
  });

  it('says and changes nothing while the root keeps its keys', async () => {
    const world = makeWorld();
    await world.start();
    await world.days(35);
    expect(world).to.deep.include({ logs: [], changes: 0 });
  });

  it('warns of a new key when there is no state directory', async () => {
    const world = makeWorld();
    world.publish('A B', 'A');
    await world.start();
    await world.days(1);
    expect(world.logged('warn')[0])
      .to.include(`key ${key('B').tag}`)
      .and.include('set state.dir');
  });

  describe('with a clock that cannot be believed', () => {
    async function pending() {
      const world = makeWorld();
      const lasting = { inception: world.clock.wall() - 99 * DAY, expiration: world.clock.wall() + 99 * DAY };
      world.reply = () => world.signed(keys('A B'), keys('A'), lasting);
      await world.start();
      await world.days(1);
      return world;
    }

    for (const leap of [40, -40]) {
      it(`holds a key down for 30 days though the wall clock leaps by ${leap}`, async () => {
        const world = await pending();
        world.clock.setWall(world.clock.wall() + leap * DAY);
        await world.days(29);
        expect(world.trusted()).to.equal('A');
        await world.days(1);
        expect(world.trusted()).to.equal('A B');
      });
    }

    it("counts a long sleep only once the root's signatures bear it out", async () => {
      const world = await pending();
      world.clock.jump(40 * DAY);
      await world.days(2);
      expect(world.trusted()).to.equal('A');
      world.publish('A B', 'A');
      await world.days(1);
      expect(world.trusted()).to.equal('A B');
    });
  });

  describe('timers', () => {
    const intervals = ({ fetches }) => fetches.slice(1).map((at, index) => at - fetches[index]);
    const refreshes = [
      ['half the TTL', 2 * DAY, 21 * DAY, DAY],
      ['an hour at least', 60, 21 * DAY, HOUR],
      ["half the signature's life", 20 * DAY, 4 * DAY, 2 * DAY],
      ['15 days at most', 60 * DAY, 90 * DAY, 15 * DAY],
    ];
    for (const [why, ttl, life, interval] of refreshes) {
      it(`refreshes after ${why}`, async () => {
        const world = makeWorld({ ttl });
        world.reply = () => world.signed(keys('A'), keys('A'), { expiration: world.clock.wall() + life });
        await world.start();
        await world.clock.advance(90 + 2 * interval);
        expect(intervals(world)).to.eql([interval, interval]);
      });
    }

    const failures = {
      'no reply': () => undefined,
      'an error': () => Promise.reject(new Error('no route')),
      'an unsigned reply': () => makeRRset(ROOT, RrType.DNSKEY, DAY, [key('A').dnskey]),
    };
    for (const [why, failure] of Object.entries(failures)) {
      it(`retries after ${why}: hourly at first, and later at a tenth of the TTL`, async () => {
        const world = makeWorld();
        const { reply } = world;
        world.reply = () => (world.fetches.length === 2 ? reply() : failure());
        await world.start();
        await world.days(1.3);
        expect(intervals(world)).to.eql([HOUR, DAY, 0.2 * DAY]);
        expect(world.logged('warn anchor-refresh')).to.have.lengthOf(3);
      });
    }

    it('holds a key down for the TTL if that is longer than 30 days', async () => {
      const world = makeWorld({ ttl: 50 * DAY });
      world.publish('A B', 'A');
      await world.start();
      await world.days(49);
      expect(world.trusted()).to.equal('A');
      await world.days(12);
      expect(world.trusted()).to.equal('A B');
    });

    it('asks nothing in the first minute, nor once it is closed', async () => {
      const world = makeWorld();
      await world.start();
      await world.clock.advance(60);
      await world.stop();
      await world.days(2);
      expect(world.fetches).to.eql([]);
    });

    it('asks nothing without a root anchor', async () => {
      const world = makeWorld({
        anchors: [makeRRset(parseName('corp'), RrType.DNSKEY, 0, [key('A').dnskey])],
      });
      await world.start();
      await world.days(2);
      expect(world.fetches).to.eql([]);
    });
  });
});
