import { expect } from 'chai';
import { parseRRsets } from '../../src/lab/index.js';
import { Flag } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { askedOf, makeRig, says, silence, timed, times, when } from '../support/tampering.js';

const FOUND = { rcode: 'NOERROR', data: ['192.0.2.1'] };
const [FIRST, SECOND] = ['192.0.2.53', '192.0.2.54'];
const anyName = (origin, addresses) => ({ origin, style: 'unsigned', text: '* A 192.0.2.1', addresses });
const eventsOf = ({ logs }) => logs.filter(({ level }) => level !== 'debug').map(({ event }) => event);

let serial = 0;
async function askFresh({ ask }, count, zone = 'example') {
  for (let done = 0; done < count; done++) expect(await ask(`n${serial++}.${zone}`)).to.deep.include(FOUND);
}

describe('choosing a server', () => {
  it('mostly asks the fastest', async () => {
    const rig = makeRig([anyName('example.', [FIRST, SECOND])]);
    rig.lab.server(FIRST).latency = 0.3;
    rig.lab.server(SECOND).latency = 0.01;
    await askFresh(rig, 100);
    expect(rig.lab.server(FIRST).count).to.be.below(10);
  });

  for (const [why, tamper] of [
    ['refuses', says('REFUSED')],
    ['fails', says('SERVFAIL')],
    ['is silent', silence],
    ['sends garbage', () => Buffer.from('not a DNS message')],
    ['always truncates', (reply) => ({ ...reply, flags: reply.flags | Flag.TC })],
    ['refers to the root', says('NOERROR', { flags: Flag.QR, authority: parseRRsets('. NS a.root.') })],
    ['says NXDOMAIN without authority', says('NXDOMAIN', { flags: Flag.QR })],
    [
      'answers from a cache',
      (reply) => ({
        ...reply,
        flags: Flag.QR | Flag.RA,
        answer: reply.answer.map((rrset) => ({ ...rrset, rdata: ['evil'] })),
      }),
    ],
  ]) {
    it(`goes on to the next when one ${why}`, async () => {
      const rig = makeRig([anyName('example.', [FIRST, SECOND])]);
      rig.lab.server(FIRST).tamper = tamper;
      rig.lab.server(SECOND).latency = 0.2;
      await askFresh(rig, 4);
      expect(rig.lab.server(FIRST).count).to.be.above(0);
    });
  }

  it('does not write a server off for one REFUSED', async () => {
    const rig = makeRig([anyName('example.')]);
    rig.lab.server('example.').tamper = when(/^bad/, says('REFUSED'));
    const { edeText } = await rig.ask('bad.example');
    expect(edeText).to.match(/^zone example\.: no server gives a usable answer \(.* says REFUSED\)/);
    await askFresh(rig, 1);
  });

  for (const [why, state, seconds] of [
    ['has no route', 'unreachable', 0],
    ['loses every packet', 'silent', 4],
  ]) {
    it(`learns that IPv6 ${why}, and spares other zones the wait`, async () => {
      const dual = (at) => anyName(`z${at}.`, [`198.51.100.${at}`, `2001:db8::a:${at}`, `2001:db8::b:${at}`]);
      const rig = makeRig(times(30, dual));
      for (let at = 0; at < 30; at++)
        for (const net of 'ab') rig.lab.server(`2001:db8::${net}:${at}`).state = state;
      const start = rig.clock.now();
      for (let at = 0; at < 30; at++) await askFresh(rig, 1, `z${at}`);
      expect(rig.lab.network.queries.filter(({ address }) => address.includes(':'))).to.have.length.within(
        1,
        6,
      );
      expect(rig.clock.now() - start).to.be.at.most(seconds);
    });
  }
});

describe('several forwarders', () => {
  function forwarding(addresses) {
    const rig = makeRig([anyName('example.')], { zone: [{ name: '.', forward: addresses }] });
    return { ...rig, forwarders: addresses.map((address) => rig.lab.addForwarder(address)) };
  }

  it('fail over when the fastest goes silent, and return to it', async () => {
    const rig = forwarding([FIRST, SECOND]);
    const [near, far] = rig.forwarders;
    [near.latency, far.latency] = [0.005, 0.15];
    await askFresh(rig, 10);
    [near.state, near.count] = ['silent', 0];
    await askFresh(rig, 30);
    const loopChecks = rig.lab.network.questions().filter((question) => question.includes('loop-check'));
    expect(near.count - loopChecks.length).to.be.within(1, 3);
    [near.state, near.count] = ['up', 0];
    rig.clock.jump(61);
    await askFresh(rig, 30);
    expect(near.count).to.be.above(25);
    expect(eventsOf(rig)).to.deep.equal([]);
  });

  it('are not given up because a few names never get an answer', async () => {
    const rig = forwarding([FIRST]);
    rig.forwarders[0].tamper = when(/^slow/, silence);
    await askFresh(rig, 1);
    await rig.clock.run(Promise.all(['A', 'AAAA', 'HTTPS'].map((type) => rig.send('slow.example', type))));
    await askFresh(rig, 1);
  });

  it('have no outage while they answer other questions', async () => {
    const rig = forwarding([FIRST]);
    rig.forwarders[0].tamper = when(/^slow/, silence);
    const slow = rig.send('slow.example');
    await rig.clock.advance(1);
    await askFresh(rig, 1);
    expect(await rig.clock.run(slow)).to.include({ rcode: 'SERVFAIL' });
    expect(eventsOf(rig)).to.deep.equal([]);
  });

  it('are never bypassed when all are down', async () => {
    const rig = forwarding([FIRST, SECOND]);
    for (const forwarder of rig.forwarders) forwarder.state = 'silent';
    expect((await rig.ask('www.example')).edeText).to.match(/^zone \.: no forwarder answers \(192\.0\.2\.5/);
    expect(askedOf(rig.lab, '.')).to.deep.equal([]);
  });
});

describe('a zone whose servers all fail', () => {
  it('is asked again after 5 seconds, doubling to 60', async () => {
    const { lab, clock, ask } = makeRig([anyName('example.')]);
    lab.server('example.').tamper = says('SERVFAIL');
    for (const seconds of [5, 10, 20, 40, 60, 60]) {
      expect((await ask('www.example')).asked).to.be.above(0);
      clock.jump(seconds - 0.5);
      expect(await ask('www.example')).to.include({
        rcode: 'SERVFAIL',
        ede: Ede.Other,
        asked: 0,
      });
      clock.jump(1);
    }
  });

  it('gets one question at most three times from us, and its parent is asked once', async () => {
    const rig = makeRig([anyName('example.', [FIRST, SECOND])]);
    await askFresh(rig, 1);
    rig.lab.network.reset();
    for (const address of [FIRST, SECOND]) rig.lab.server(address).state = 'silent';
    const reply = await timed(rig, 'www.example');
    expect(reply.edeText).to.match(/^zone example\.: no server answers/);
    expect(reply.took).to.be.at.most(10.1);
    expect(rig.lab.network.questions()).to.deep.equal([...times(6, () => 'www.example. A'), 'example. A']);
  });

  it('is left alone for other names too, and then recovers', async () => {
    const rig = makeRig([anyName('example.'), anyName('other.')]);
    rig.lab.server('example.').state = 'silent';
    for (const name of 'abc') await rig.ask(`${name}.example`);
    expect(await timed(rig, 'd.example')).to.include({ rcode: 'SERVFAIL', asked: 0, took: 0 });
    await askFresh(rig, 1, 'other');
    rig.lab.server('example.').state = 'up';
    rig.clock.jump(6);
    await askFresh(rig, 1);
  });
});

describe('with no route to the root', () => {
  const thirteen = (net) => times(13, (at) => [`198.51.${net}.${at}`, `2001:db8::${net}:${at}`]).flat();
  const cut = ({ lab }, state) => {
    for (const address of [...thirteen(1), ...thirteen(2)]) lab.server(address).state = state;
  };
  const servers = (zone, net) =>
    times(
      13,
      (at) =>
        `@ NS s${at}.${zone}\ns${at}.${zone} A 198.51.${net}.${at}\ns${at}.${zone} AAAA 2001:db8::${net}:${at}`,
    );
  const zones = [
    { origin: '.', text: servers('roots.', 1).join('\n') },
    { origin: 'com.', text: servers('com.', 2).join('\n') },
    anyName('a.com.'),
  ];

  for (const [moment, before] of [
    ['from the start', () => undefined],
    ['after priming', (rig) => rig.resolver.prime()],
  ]) {
    it(`${moment}: fails at once, says why, logs once, and recovers`, async () => {
      const rig = makeRig(zones);
      await before(rig);
      cut(rig, 'unreachable');
      for (let round = 0; round < 8; round++) {
        const reply = await timed(rig, `n${round}.a.com`);
        expect(reply).to.include({ rcode: 'SERVFAIL', ede: Ede.NetworkError, took: 0 });
        expect(reply.edeText).to.match(/no root server can be reached \(.*no route to host\)/);
        // Each address once for the question, and once for the root's keys.
        expect(reply.asked).to.be.at.most(2 * 26 + 2);
        rig.clock.jump(2);
      }
      expect(eventsOf(rig)).to.deep.equal(['outage']);
      cut(rig, 'up');
      await askFresh(rig, 1, 'a.com');
      expect(await rig.ask('n7.a.com')).to.deep.include(FOUND);
      expect(eventsOf(rig)).to.deep.equal(['outage', 'recovery']);
    });
  }

  it('says so too when the packets vanish', async () => {
    const rig = makeRig(zones);
    cut(rig, 'silent');
    expect((await rig.ask('www.a.com')).edeText).to.include('no root server answers');
    expect(eventsOf(rig)).to.deep.equal(['outage']);
  });
});
