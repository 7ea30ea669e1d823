import { expect } from 'chai';
import { SystemClock } from '../../src/system/clock.js';
import { Ede } from '../../src/wire/extended-error.js';
import { makeRig } from '../support/rig.js';

const DAY = 86400;
const ZONES = [
  { origin: 'example.', text: 'www 300 A 192.0.2.1\nmail 300 A 192.0.2.2' },
  { origin: 'pool.example.', style: 'unsigned', text: '0 A 192.0.2.123' },
];
const FORWARDER = '198.18.9.9';
const MODES = { iterating: {}, forwarding: { zone: [{ name: '.', forward: [FORWARDER] }] } };

for (const [mode, base] of Object.entries(MODES)) {
  describe(`the machine's resolver, ${mode}`, () => {
    function machine(options = {}) {
      const rig = makeRig(ZONES, { ...base, ...options }, { latency: 0.02 });
      const { lab, clock, ask } = rig;
      const servers = [
        lab.addForwarder(FORWARDER),
        ...['.', 'example.', 'pool.example.'].map((zone) => lab.server(zone)),
      ];
      return {
        ...rig,
        setNetwork: (state) => servers.forEach((server) => (server.state = state)),
        /** Clients go on asking, as they do. */
        async failFor(seconds, name) {
          for (const end = clock.now() + seconds; clock.now() < end; await clock.advance(1))
            expect((await ask(name)).rcode).to.equal('SERVFAIL');
        },
        /** Seconds until a client that asks each second gets a secure answer. */
        async recovery(name) {
          const start = clock.now();
          while (!(await ask(name)).ad && clock.now() < start + 300) await clock.advance(1);
          return clock.now() - start;
        },
      };
    }

    // A question that has timed out again and again is left alone for up to a minute (RFC 9520).
    const outages = [
      ['has no route', 'unreachable', 7],
      ['drops every packet', 'silent', 62],
    ];
    for (const [why, state, limit] of outages) {
      for (const seconds of [3, 45, 200]) {
        it(`starts on a network that ${why} for ${seconds} s`, async () => {
          const { resolver, clock, setNetwork, failFor, recovery } = machine();
          setNetwork(state);
          await clock.run(resolver.prime());
          await failFor(seconds, 'www.example');
          setNetwork('up');
          expect(await recovery('www.example')).to.be.below(limit);
        });

        it(`moves through a network that ${why} for ${seconds} s to a slower one`, async () => {
          const { lab, ask, setNetwork, failFor, recovery } = machine();
          await ask('www.example');
          setNetwork(state);
          expect(await ask('www.example')).to.include({ ad: true, asked: 0 });
          await failFor(seconds, 'mail.example');
          setNetwork('up');
          lab.network.latency = 0.6;
          expect(await recovery('mail.example')).to.be.below(limit + 5);
        });
      }
    }

    it('forgets what timed out at boot as soon as anything is answered', async () => {
      const { ask, setNetwork, failFor, recovery } = machine();
      setNetwork('silent');
      await failFor(200, 'www.example');
      setNetwork('up');
      expect(await recovery('mail.example')).to.be.below(7);
      expect((await ask('www.example')).ad).to.equal(true);
    });

    it('logs an outage once, and its end', async () => {
      const { logs, setNetwork, failFor, recovery } = machine();
      setNetwork('unreachable');
      await failFor(30, 'www.example');
      setNetwork('up');
      await recovery('www.example');
      const events = logs.filter(({ level }) => level !== 'debug').map(({ event }) => event);
      expect(events).to.eql(['outage', 'recovery']);
    });

    it('leaves a captive portal that answered everything itself', async () => {
      const { lab, failFor, recovery } = machine();
      const servers = [lab.server(FORWARDER), lab.server('.')];
      const unsigned = (section) => section.map((rrset) => ({ ...rrset, signatures: [] }));
      for (const server of servers)
        server.tamper = (reply) => ({
          ...reply,
          answer: unsigned(reply.answer),
          authority: unsigned(reply.authority),
        });
      await failFor(30, 'www.example');
      for (const server of servers) server.tamper = undefined;
      expect(await recovery('www.example')).to.be.below(125);
    });

    it('wakes with neither the answers nor the ranges of before its sleep', async () => {
      const { lab, clock, ask } = machine();
      await ask('www.example');
      await ask('new.example');
      clock.jump(DAY / 2);
      lab.update('example.', { text: 'www A 192.0.2.9\nnew A 192.0.2.10' });
      expect(await ask('www.example')).to.deep.include({ data: ['192.0.2.9'], ad: true });
      expect(await ask('new.example')).to.deep.include({ data: ['192.0.2.10'], ad: true });
    });

    it('wakes before its network does, and serves stale data meanwhile', async () => {
      const { clock, ask, setNetwork, recovery } = machine();
      await ask('www.example');
      clock.jump(3600);
      setNetwork('unreachable');
      expect(await ask('www.example')).to.deep.include({ data: ['192.0.2.1'], ede: Ede.StaleAnswer });
      setNetwork('up');
      expect(await recovery('mail.example')).to.be.below(7);
    });

    it('falls asleep in the middle of a query', async () => {
      const { clock, send, recovery } = machine();
      const caught = send('www.example');
      await clock.advance(0.01);
      clock.jump(3600);
      await clock.run(caught);
      expect(await recovery('www.example')).to.be.below(7);
    });

    const wrongClocks = [
      ['in 1970', (wall) => -wall, Ede.SignatureNotYetValid],
      ['weeks behind', () => -40 * DAY, Ede.SignatureNotYetValid],
      ['weeks ahead', () => 40 * DAY, Ede.SignatureExpired],
    ];
    for (const [why, errorAt, ede] of wrongClocks) {
      it(`boots ${why}, finds its time server, and validates once the clock is set`, async () => {
        const options = { dnssec: { 'negative-trust-anchors': ['pool.example'] } };
        const { clock, ask, failFor, recovery } = machine(options);
        const error = errorAt(clock.wall());
        clock.setWall(clock.wall() + error);
        const failed = await ask('www.example');
        expect(failed).to.include({ rcode: 'SERVFAIL', ede });
        expect(failed.edeText).to.include('our clock says');
        await failFor(60, 'www.example');
        expect(await ask('0.pool.example')).to.deep.include({ data: ['192.0.2.123'], ad: false });
        clock.setWall(clock.wall() - error);
        expect(await recovery('www.example')).to.be.below(7);
      });
    }

    it('fails even an unsigned time server under a wrong clock, without that way out', async () => {
      const { clock, ask } = machine();
      clock.setWall(clock.wall() - 40 * DAY);
      expect(await ask('0.pool.example')).to.include({ rcode: 'SERVFAIL', ede: Ede.SignatureNotYetValid });
    });
  });
}

describe("the machine's clock", () => {
  class SettableClock extends SystemClock {
    wall() {
      return super.wall() + (this.error ?? 0);
    }

    /** The clock looks for a leap once a millisecond. */
    leap(seconds) {
      this.error = (this.error ?? 0) + seconds;
      return new Promise((resolve) => setTimeout(resolve, 5));
    }
  }

  it('counts a sleep, which only the wall clock sees, as time that passed', async () => {
    const clock = new SettableClock();
    const before = clock.now();
    await clock.leap(3600);
    expect(clock.now() - before).to.be.within(3599, 3660);
    expect(clock.now() - before).to.be.within(3599, 3660);
  });

  it('does not run backwards with the wall clock, and still counts the next sleep', async () => {
    const clock = new SettableClock();
    const before = clock.now();
    await clock.leap(-DAY);
    expect(clock.now() - before).to.be.within(0, 60);
    await clock.leap(3600);
    expect(clock.now() - before).to.be.within(3599, 3660);
  });
});
