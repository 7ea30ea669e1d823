import { expect } from 'chai';
import { FakeClock, Hierarchy } from '../../src/lab/index.js';
import { TransportError } from '../../src/transport/transport.js';
import { formatType } from '../../src/wire/codes.js';
import { formatName } from '../../src/wire/name-text.js';
import { makeRig } from '../support/rig.js';

const [US, OTHER, RELAY, SOUND] = ['198.18.9.1', '198.18.9.2', '198.18.9.3', '198.18.9.4'];

/** Resolvers on one lab network. SOUND is a forwarder that works, and RELAY passes queries to `relayTo`, except for names with `device`. */
function makeNetwork() {
  const clock = new FakeClock();
  const lab = new Hierarchy([{ origin: 'example.', style: 'unsigned', text: '* A 192.0.2.1' }], { clock });
  const forwarder = lab.addForwarder(SOUND);
  const rigs = new Map();
  const direct = lab.network.exchange.bind(lab.network);
  lab.network.exchange = (upstream, request) => {
    const isKnown = request.question.name.includes('device');
    const host = upstream.host !== RELAY ? upstream.host : isKnown ? SOUND : network.relayTo;
    if (!rigs.has(host)) return direct({ ...upstream, host }, request);
    const { name, type } = request.question;
    lab.network.queries.push({ ...request, address: host });
    return new Promise((resolve, reject) => {
      clock.after(request.timeout, () => reject(new TransportError('timeout', 'no reply in time')));
      clock.after(0.001, async () => {
        resolve((await rigs.get(host).send(formatName(name), formatType(type), { cd: true })).message);
      });
    });
  };
  const network = {
    clock,
    lab,
    forwarder,
    relayTo: US,
    start(address, forward, name = '.') {
      const rig = makeRig(lab, { zone: [{ name, forward }] }, { clock, seed: rigs.size + 1 });
      rigs.set(address, rig);
      const errors = () => rig.logs.filter(({ level }) => level === 'error').map(({ message }) => message);
      return { ...rig, errors };
    },
    probes: () => lab.network.questions().filter((question) => question.includes('loop-check')),
  };
  return network;
}

describe('a forwarding loop', () => {
  const loops = {
    'through a relay': (network) => network.start(US, [RELAY]),
    'in one zone': (network) => network.start(US, [RELAY], 'example'),
    'through another Lacuna': (network) => (network.start(OTHER, [US]), network.start(US, [OTHER])),
  };
  for (const [why, start] of Object.entries(loops)) {
    it(`${why} is logged once, and fails queries quickly and clearly`, async () => {
      const network = makeNetwork();
      const { clock, lab } = network;
      const { ask, errors } = start(network);
      for (let round = 0; round < 20; round++) {
        const asked = clock.now();
        const reply = await ask(`n${round}.example`);
        expect(reply.rcode).to.equal('SERVFAIL');
        expect(reply.edeText).to.include('forwarding loop');
        expect(clock.now() - asked).to.be.below(round === 0 ? 2.5 : 0.1);
        await clock.advance(3);
      }
      expect(errors()).to.have.lengthOf(1);
      expect(errors()[0]).to.match(/^forwarding loop: the forwarder 198\.18\.9\.\d/);
      expect(lab.network.count).to.be.below(100);
    });
  }

  for (const [when, isBusy] of [
    ['is otherwise idle', false],
    ['answers other names meanwhile', true],
  ]) {
    it(`costs only the names that loop, if a router that ${when} sends unknown names back`, async () => {
      const network = makeNetwork();
      const { clock } = network;
      const { ask, send, errors } = network.start(US, [RELAY], 'example');
      network.forwarder.latency = 0.01;
      await ask('device.example');
      for (let round = 0; round < 10; round++) {
        const asked = clock.now();
        const typo = send(`typo${round}.example`);
        if (isBusy) expect((await ask(`busy-device${round}.example`)).data).to.eql(['192.0.2.1']);
        expect((await clock.run(typo)).edeText).to.include('forwarding loop');
        expect(clock.now() - asked).to.be.below(round === 0 ? 2.5 : 0.1);
        // The second of these comes from the router's address, and asks what is already out.
        const first = send(`device${round}.example`);
        await clock.advance(0.005);
        const twins = await clock.run(Promise.all([first, send(`device${round}.example`)]));
        for (const { data } of twins) expect(data).to.eql(['192.0.2.1']);
        await clock.advance(round);
      }
      expect(errors()).to.have.lengthOf(1);
    });
  }

  it('ends with no restart once the forwarder is mended', async () => {
    const network = makeNetwork();
    const { ask, logs } = network.start(US, [RELAY]);
    await ask('www.example');
    network.relayTo = SOUND;
    await network.clock.advance(6);
    expect((await ask('www.example')).data).to.eql(['192.0.2.1']);
    expect(logs.map(({ event }) => event)).to.include('forwarding-loop-ended');
    network.lab.network.reset();
    await network.clock.advance(600);
    expect(network.probes()).to.eql([]);
  });

  it('leaves the other forwarder to answer', async () => {
    const network = makeNetwork();
    network.forwarder.latency = 0.3;
    const { ask } = network.start(US, [RELAY, SOUND]);
    for (let round = 0; round < 20; round++) {
      const start = network.clock.now();
      expect((await ask(`n${round}.example`)).data).to.eql(['192.0.2.1']);
      expect(network.clock.now() - start).to.be.below(round === 0 ? 4 : 1);
      await network.clock.advance(3);
    }
  });

  const endings = {
    'the forwarder is taken out of the settings': (rig) => rig.reconfigure({}),
    'the service is closed': (rig) => void rig.service.close(),
  };
  for (const [why, end] of Object.entries(endings)) {
    it(`is probed no more once ${why}`, async () => {
      const network = makeNetwork();
      const rig = network.start(US, [RELAY]);
      await rig.ask('www.example');
      end(rig);
      await network.clock.advance(60);
      expect(network.probes()).to.have.lengthOf(1);
    });
  }

  it('is not looked for while the forwarder answers, even if one name is slow', async () => {
    const network = makeNetwork();
    network.forwarder.tamper = (reply, { question }) => (question.name.includes('slow') ? undefined : reply);
    const { ask, send } = network.start(US, [SOUND]);
    const slow = send('slow.example');
    for (let round = 0; round < 12; round++) {
      await ask(`n${round}.example`);
      await network.clock.advance(1);
    }
    expect((await slow).rcode).to.equal('SERVFAIL');
    expect(network.probes()).to.eql([]);
  });

  it('is not blamed for a forwarder that is only dead, which gets ever fewer probes', async () => {
    const network = makeNetwork();
    network.forwarder.state = 'silent';
    const { ask, errors } = network.start(US, [SOUND]);
    for (const end = network.clock.now() + 600; network.clock.now() < end; await network.clock.advance(5))
      await ask(`n${Math.round(network.clock.now())}.example`);
    expect(errors()).to.eql([]);
    expect(network.probes().length).to.be.within(1, 8);
  });
});
