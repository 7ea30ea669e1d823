import { expect } from 'chai';
import { canSharePort } from '../../../src/server/listeners.js';
import { cleanUp, numbered, settle, start, udpClient, until } from '../listener-rig.js';

/** Each test sends all its queries before the listener can read any, and few enough for the smallest socket buffer. */
(canSharePort() ? describe : describe.skip)('the fair queue', () => {
  afterEach(cleanUp);

  const clients = (count, address, from) =>
    Promise.all(Array.from({ length: count }, () => udpClient(address, from)));

  for (const [why, ports, from] of [
    ['another port of its address', 1, '127.0.0.1'],
    ['many ports of another address', 40, '127.0.0.2'],
  ]) {
    it(`lets a quiet sender overtake a flood from ${why}`, async () => {
      const { address, responder } = await start();
      const [flooders, calm] = [await clients(ports, address, from), await udpClient(address)];
      const flood = () =>
        numbered('silence', 240).forEach((query, index) => flooders[index % ports].send(query));
      flood();
      await until(() => responder.asked === 240);
      responder.seen = [];
      flood();
      calm.send('hello');
      expect(await calm.take(1)).to.eql(['HELLO']);
      await until(() => responder.seen.length === 241);
      expect(responder.seen.indexOf('hello')).to.be.below(32);
    });
  }

  it('keeps half of a batch for a busy sender among many quiet ones', async () => {
    const { address, responder } = await start();
    const [crowd, busy] = [await clients(50, address, '127.0.0.2'), await udpClient(address)];
    for (const { send } of crowd) send('silence quiet');
    numbered('silence', 60).forEach(busy.send);
    await until(() => responder.asked === 110);
    expect(responder.seen.slice(0, 64).filter((query) => query !== 'silence quiet')).to.have.length(32);
  });

  it('lets busy addresses take turns', async () => {
    const { address, responder } = await start();
    const [flooder, other] = [await udpClient(address), await udpClient(address, '127.0.0.2')];
    numbered('silence', 200).forEach(flooder.send);
    for (let count = 0; count < 30; count++) other.send('silence other');
    await until(() => responder.asked === 230);
    expect(responder.seen.lastIndexOf('silence other')).to.be.below(100);
  });

  for (const [query, turns] of [
    ['silence kept', 1],
    ['silence shed', 4],
  ]) {
    it(`reads 200 queries of a busy sender in ${turns} turns if they are ${query.slice(8)}`, async () => {
      const { address, responder } = await start();
      const { send } = await udpClient(address);
      const counts = new Set([0]);
      for (let count = 0; count < 200; count++) send(query);
      await until(() => counts.add(responder.asked).has(200));
      // The listener may have two turns before we have one.
      expect(counts.size - 1).to.be.within(turns / 2, turns);
    });
  }

  it('drops what has lain unread for over a second', async () => {
    const { address, responder } = await start();
    const { send, ask } = await udpClient(address);
    for (let count = 0; count < 240; count++) send('silence shed');
    await until(() => responder.asked > 0);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1100);
    await settle();
    expect(await ask('hello')).to.equal('HELLO');
    expect(responder.asked).to.be.below(240);
  });

  it('leaves nothing unanswered', async () => {
    const { address, responder } = await start({ allow: [{ address: '127.0.0.0', prefix: 8 }] });
    const [crowd, busy] = [await clients(60, address, '127.0.0.2'), await udpClient(address)];
    for (const sent of [10, 150]) {
      for (const { send } of crowd) send('late');
      numbered('late', sent).forEach(busy.send);
      await until(() => responder.held.length === 60 + sent);
      responder.releaseAll();
      expect(await busy.take(sent)).to.have.members(numbered('LATE', sent));
    }
  });

  it('keeps large datagrams whole and in order', async () => {
    const { address, responder } = await start();
    const { send } = await udpClient(address);
    const queries = numbered('silence', 80).map((query) => query.padEnd(1001 + query.length, '.'));
    queries.forEach((query) => send(query));
    await until(() => responder.asked === 80);
    expect(responder.seen).to.eql(queries);
  });

  it('counts a sender as quiet again after a pause', async () => {
    const { address, responder } = await start();
    const { send, ask } = await udpClient(address);
    numbered('silence', 100).forEach((query) => send(query));
    await new Promise((resolve) => setTimeout(resolve, 450));
    const flooder = await udpClient(address);
    numbered('silence', 100).forEach((query) => flooder.send(query));
    await ask('hello');
    expect(responder.seen.indexOf('hello')).to.be.below(132);
  });
});
