import { closeSync } from 'node:fs';
import { expect } from 'chai';
import { GivenSockets } from '../../src/server/given-sockets.js';
import { canSharePort } from '../../src/server/listeners.js';
import { bindDescriptor } from '../../src/server/udp/addon.js';
import { freePort } from '../support/daemon-world.js';
import { at, atEnd, cleanUp, numbered, settle, start, udpClient, until } from './listener-rig.js';

(canSharePort() ? describe : describe.skip)('listeners that stop', () => {
  afterEach(cleanUp);

  /** Returns a function that starts listeners, each time on the same UDP socket. */
  async function keptSocket(batchUdp) {
    const address = at('dns', await freePort());
    const fd = bindDescriptor(address, 'udp', false);
    atEnd(() => closeSync(fd));
    const given = new GivenSockets([{ ...address, kind: 'udp', fd }]);
    return () => start({ batchUdp, listen: [address] }, { given });
  }

  for (const batchUdp of [true, false]) {
    it(`send what they owe and leave new queries to the next, with batchUdp = ${batchUdp}`, async () => {
      const startOnSocket = await keptSocket(batchUdp);
      const { address, listeners, responder } = await startOnSocket();
      const client = await udpClient(address);
      client.send('late');
      await until(() => responder.asked === 1);
      const closed = listeners.close(1);
      await settle();
      client.send('next');
      await settle();
      responder.releaseAll();
      await closed;
      expect(responder.seen).to.eql(['late']);
      await startOnSocket();
      expect(await client.take(2)).to.eql(['LATE', 'NEXT']);
    });
  }

  it("answer what lies in the addon's queue", async () => {
    const { address, listeners, responder } = await (await keptSocket(true))();
    const client = await udpClient(address);
    // A turn in which so many are shed leaves the rest of a busy sender's queries in the queue.
    let closed, askedAtStop;
    const handle = responder.handle.bind(responder);
    responder.handle = (...query) => {
      responder.overloaded += 1000;
      handle(...query);
      closed ??= Promise.resolve().then(() => {
        askedAtStop = responder.asked;
        return listeners.close(1);
      });
    };
    numbered('query', 200).forEach(client.send);
    await client.take(200);
    await closed;
    expect(askedAtStop).to.be.below(200);
  });
});
