import { expect } from 'chai';
import { canSharePort } from '../../../src/server/listeners.js';
import { at, cleanUp, hasIPv6, numbered, settle, start, udpClient, until } from '../listener-rig.js';

for (const batchUdp of [true, false]) {
  (batchUdp && !canSharePort() ? describe.skip : describe)(
    `UDP through ${batchUdp ? 'the addon' : 'node:dgram'}`,
    () => {
      afterEach(cleanUp);

      it('says which path is in use', async () => {
        const { listeners } = await start({ batchUdp });
        expect(listeners.udp).to.contain(batchUdp ? 'recvmmsg' : 'node:dgram');
      });

      for (const host of hasIPv6 ? ['127.0.0.1', '::1'] : ['127.0.0.1']) {
        it(`answers on ${host}, and refuses once the allow list changes`, async () => {
          const { address, responder, update } = await start({ batchUdp, listen: [at('dns', 0, host)] });
          const client = await udpClient(address);
          expect(await client.ask('hello')).to.equal('HELLO');
          expect(responder.sender).to.include({ protocol: 'udp', address: host });
          await update({ allow: [{ address: '192.0.2.0', prefix: 24 }] });
          expect(await client.ask('hello')).to.equal('REFUSED');
        });
      }

      it('sends nothing for silence, and survives empty and oversized datagrams', async () => {
        const client = await udpClient((await start({ batchUdp })).address);
        for (const query of ['silence', '', `silence ${'x'.repeat(8000)}`]) client.send(query);
        expect(await client.ask('size 1232')).to.have.length(1232);
      });

      it('gives each client its own replies, early and late, from bursts larger than a batch', async () => {
        const { address, responder } = await start({ batchUdp });
        const clients = await Promise.all([0, 1, 2].map(() => udpClient(address)));
        const queries = clients.map((_, id) => [...numbered(`now ${id}`, 25), ...numbered(`late ${id}`, 25)]);
        for (let index = 0; index < 50; index++) clients.forEach(({ send }, id) => send(queries[id][index]));
        await until(() => responder.asked === 150);
        responder.releaseAll();
        for (const [id, { take }] of clients.entries()) {
          expect(await take(50)).to.have.members(queries[id].map((query) => query.toUpperCase()));
        }
      });

      it('keeps apart more full-size replies to one client than one send can hold', async () => {
        const client = await udpClient((await start({ batchUdp })).address);
        for (let count = 0; count < 64; count++) client.send('size 1232');
        expect(await client.take(64)).to.eql(Array(64).fill('x'.repeat(1232)));
      });

      it('drops a reply that comes after the close', async () => {
        const { address, responder, listeners } = await start({ batchUdp });
        const client = await udpClient(address);
        client.send('late');
        await until(() => responder.asked === 1);
        await listeners.close();
        responder.releaseAll();
        await settle();
        expect(client.replies).to.eql([]);
      });

      if (!batchUdp) return;

      it('replies from the address that was asked when bound to all of them', async () => {
        const { address, responder } = await start({ listen: [at('dns', 0, '0.0.0.0')] });
        const client = await udpClient({ host: '127.0.0.9', port: address.port });
        for (const query of ['a', 'b', 'late']) client.send(query);
        await until(() => responder.asked === 3);
        responder.releaseAll();
        expect(await client.take(3)).to.eql(['A', 'B', 'LATE']);
      });
    },
  );
}
