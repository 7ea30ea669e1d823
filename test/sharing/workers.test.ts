import { expect } from 'chai';
import { packRanges, readParcel, unpackRanges, wallOffset, writeParcel } from '../../src/sharing/parcel.js';
import { parseName } from '../../src/wire/name-text.js';
import { flood, hosts, makeInstance, makeLab, makeWorkers, rangesHeld } from '../support/sharing-rig.js';

/** What a worker tells its siblings when it is asked for the name. */
async function messagesAbout(world, name = 'nope.example.') {
  const messages = [];
  await makeInstance(world, { siblings: (message) => messages.push(message) }).ask(name);
  return messages;
}

async function receiverOf(world, messages, options = {}) {
  const receiver = makeInstance(world, { siblings: () => undefined }, { options });
  for (const message of messages) receiver.sharing.receive(message);
  await world.clock.advance(1);
  return receiver;
}

function rewritten({ clock }, message, change) {
  const signed = unpackRanges(readParcel(message, wallOffset(clock), clock.now()));
  return writeParcel(packRanges({ ...signed, ...change(signed) })[0], wallOffset(clock));
}

describe('sharing between workers', () => {
  it('is not in the way of a resolver that has nobody to share with', () => {
    expect(makeInstance(makeLab()).resolver.sharedRanges.peers.size).to.equal(0);
  });

  for (const style of ['nsec', 'nsec3']) {
    it(`lets one deny from the ${style} ranges that another fetched`, async () => {
      const world = makeLab({ style });
      const receiver = await receiverOf(world, await messagesAbout(world));
      const denial = { rcode: 'NXDOMAIN', ad: true, synthesised: true, asked: 0 };
      expect(await receiver.ask('nope.example.')).to.include(denial);
    });
  }

  for (const spec of [{ optOut: true }, { style: 'white-lies' }, { style: 'unsigned' }]) {
    it(`passes on no ranges of a zone with ${JSON.stringify(spec)}`, async () => {
      const world = makeLab(spec);
      const zones = (await messagesAbout(world)).map(
        (message) => readParcel(message, wallOffset(world.clock), world.clock.now()).name,
      );
      expect(zones).not.to.include(parseName('example.'));
    });
  }

  it('does not pass on what it was passed', async () => {
    const world = makeLab();
    const sent = [];
    const receiver = makeInstance(world, { siblings: (message) => sent.push(message) });
    for (const message of await messagesAbout(world)) receiver.sharing.receive(message);
    await world.clock.advance(1);
    expect(receiver.sharing.stats().imported).to.be.above(0);
    expect(sent).to.deep.equal([]);
  });

  it('counts the time under way, and the wait for the keys, against the ranges', async () => {
    const world = makeLab({}, { latency: 0.3 });
    const [sender, receiver] = makeWorkers(world, 2, { delay: 100 });
    await sender.ask('nope.example.');
    await world.clock.advance(110);
    const expiries = (worker) => rangesHeld(worker).map(({ expires }) => expires);
    expect(expiries(receiver)).to.have.length(expiries(sender).length);
    expect(Math.max(...expiries(receiver))).to.be.at.most(Math.min(...expiries(sender)));
  });

  it('renews the SOA and the ranges at the apex along with new ranges', async () => {
    const world = makeLab({ text: `@ 60 SOA ns admin 1 1 1 1 60\n${hosts(200)}` });
    const [sender, receiver] = makeWorkers(world, 2);
    await sender.ask('first.example.');
    await world.clock.advance(40);
    await sender.ask('second.example.');
    await world.clock.advance(30);
    await sender.ask('third.example.');
    await world.clock.advance(1);
    expect(await receiver.ask('second.example.')).to.include({ synthesised: true, asked: 0 });
  });

  const forgeries = {
    'a wrong signature': ({ ranges }) => ({
      ranges: ranges.map((rrset) => ({ ...rrset, signatures: [`${rrset.signatures[0].slice(0, -2)}xx`] })),
    }),
    'no signature': ({ ranges }) => ({ ranges: ranges.map((rrset) => ({ ...rrset, signatures: [] })) }),
    "another zone's name": () => ({ zone: parseName('.'), soa: undefined }),
    'records that are no ranges': ({ soa }) => ({ ranges: [{ ...soa, name: parseName('a.example.') }] }),
  };
  for (const [what, forge] of Object.entries(forgeries)) {
    it(`drops and counts a parcel with ${what}`, async () => {
      const world = makeLab();
      const messages = (await messagesAbout(world)).map((message) => rewritten(world, message, forge));
      const { imported, rejected } = (await receiverOf(world, messages)).sharing.stats();
      expect(imported).to.equal(0);
      expect(rejected).to.be.above(0);
    });
  }

  it('holds a forged TTL to the one that was signed', async () => {
    const world = makeLab({ denialTtl: 30 });
    const stretch = ({ ranges }) => ({ ranges: ranges.map((rrset) => ({ ...rrset, ttl: 9999 })) });
    const receiver = await receiverOf(world, [rewritten(world, (await messagesAbout(world))[0], stretch)]);
    const reply = await receiver.ask('nope.example.');
    expect(reply.synthesised).to.equal(true);
    expect(reply.ttl).to.be.at.most(30);
  });

  it('takes nothing under a negative trust anchor', async () => {
    const world = makeLab();
    const options = { dnssec: { 'negative-trust-anchors': ['example.'] } };
    expect(rangesHeld(await receiverOf(world, await messagesAbout(world), options))).to.deep.equal([]);
  });

  it('drops what does not fit in its queue', async () => {
    const world = makeLab({}, { latency: 0.02 });
    const [message] = await messagesAbout(world);
    const padded = Buffer.concat([message, Buffer.alloc(30000)]);
    const receiver = await receiverOf(world, Array(1000).fill(padded));
    expect(receiver.sharing.stats().dropped).to.be.within(400, 500);
  });

  it('keeps a range that was under way from undoing a flush', async () => {
    const world = makeLab();
    const late = await messagesAbout(world, 'new.example.');
    const [flusher, other] = makeWorkers(world, 2);
    world.lab.update('example.', { text: 'new A 192.0.2.2' });
    await flusher.sharing.flush(parseName('new.example.'), false);
    await world.clock.advance(1);
    for (const worker of [flusher, other]) {
      for (const message of late) worker.sharing.receive(message);
      await world.clock.advance(1);
      expect((await worker.ask('new.example.')).data).to.deep.equal(['192.0.2.2']);
    }
  });

  it('finishes an import that the flush of another name interrupts', async () => {
    const world = makeLab({}, { latency: 0.02 });
    const receiver = makeInstance(world);
    for (const message of await messagesAbout(world)) receiver.sharing.receive(message);
    await receiver.sharing.flush(parseName('other.'), true);
    await world.clock.advance(1);
    expect(await receiver.ask('nope.example.')).to.include({ synthesised: true });
  });

  it('holds a flood on two workers to 1.5 times the upstream queries of one', async () => {
    const world = makeLab({ text: hosts(300) }, { latency: 0.02 });
    const one = await flood(world, makeWorkers(world, 1), { rate: 3000, seconds: 0.5 });
    const two = await flood(world, makeWorkers(world, 2), { rate: 3000, seconds: 0.5 });
    expect(two.denied).to.equal(1);
    expect(two.upstream).to.be.at.most(1.5 * one.upstream);
  });
});
