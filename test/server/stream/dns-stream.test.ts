import { expect } from 'chai';
import {
  at,
  cleanUp,
  framed,
  numbered,
  onLinux,
  settle,
  start,
  streamClient,
  until,
} from '../listener-rig.js';

for (const [protocol, title, channel] of [
  ['dns', 'TCP', 'tcp'],
  ['tls', 'TLS', 'tls'],
]) {
  describe(`DNS over ${title}`, () => {
    let address, responder, clock, update, client;
    beforeEach(async () => {
      ({ address, responder, clock, update } = await start({ listen: [at(protocol)] }));
      client = await streamClient(address);
    });
    afterEach(cleanUp);

    it('answers a query that comes a byte at a time', async () => {
      for (const byte of framed('size 65535')) {
        client.socket.write(Buffer.of(byte));
        await settle();
      }
      expect((await client.take(1))[0]).to.have.length(65535);
      expect(responder.sender).to.eql({
        protocol: channel,
        address: '127.0.0.1',
        port: client.socket.localPort,
      });
    });

    it('lets quick replies overtake a slow one', async () => {
      client.send('late', 'silence', ...numbered('q', 1000));
      expect(await client.take(1000)).to.eql(numbered('Q', 1000));
      responder.releaseAll();
      expect(await client.take(1)).to.eql(['LATE']);
    });

    it('works on 100 queries at once, and on the rest after a half-close', async () => {
      client.socket.end(framed(...numbered('late', 150)));
      await until(() => responder.asked >= 100);
      await settle();
      expect(responder.asked).to.equal(100);
      responder.releaseAll();
      await until(() => responder.asked === 150);
      responder.releaseAll();
      expect(await client.take(150)).to.eql(numbered('LATE', 150));
      await client.closed();
    });

    it('stops answering a client that does not read, until it does', async () => {
      client.socket.pause();
      client.send(...Array(500).fill('size 60000'));
      await until(() => responder.asked > 0);
      for (let round = 0; round < 20; round++) await settle();
      expect(responder.asked).to.be.below(400);
      client.socket.resume();
      expect(await client.take(500)).to.have.length(500);
    });

    it('makes only a few large replies in one turn, however many connections ask', async () => {
      const clients = await Promise.all(Array.from({ length: 20 }, () => streamClient(address)));
      for (const { send } of clients) send('size 60000', 'size 60000');
      let [before, most] = [0, 0];
      await until(() => {
        most = Math.max(most, responder.asked - before);
        before = responder.asked;
        return before === 40;
      });
      expect(most).to.be.below(8);
    });

    it('spreads large replies that are ready at once over several turns', async () => {
      client.send(...Array(20).fill('late size'));
      await until(() => responder.asked === 20);
      responder.releaseAll();
      expect(responder.sentLate).to.be.below(8);
      expect(await client.take(20)).to.have.length(20);
    });

    it('closes 10 s after the last query, whatever bytes dribble in', async () => {
      await clock.advance(9);
      await client.ask('one');
      await clock.advance(9);
      expect(await client.ask('two')).to.equal('TWO');
      await clock.advance(9);
      client.socket.write(Buffer.of(0));
      await settle();
      await clock.advance(1);
      await client.closed();
    });

    it('is not idle while a reply is owed', async () => {
      client.send('late');
      await until(() => responder.asked === 1);
      await clock.advance(15);
      responder.releaseAll();
      expect(await client.take(1)).to.eql(['LATE']);
    });

    it('closes a connection that never says anything', async () => {
      const mute = await streamClient({ ...address, protocol: 'dns' });
      await settle();
      await clock.advance(10);
      await mute.closed();
    });

    it('outlives a client that leaves before its reply', async () => {
      client.send('late');
      await until(() => responder.asked === 1);
      client.socket.destroy();
      await settle();
      responder.releaseAll();
      expect(await (await streamClient(address)).ask('next')).to.equal('NEXT');
    });

    it('applies a new allow list to an open connection', async () => {
      await update({ allow: [] });
      expect(await client.ask('hello')).to.equal('REFUSED');
    });
  });
}

describe('the connection limit', () => {
  afterEach(cleanUp);

  async function fill(query) {
    const server = await start();
    const clients = [];
    while (clients.length < 256) {
      clients.push(await streamClient(server.address));
      server.clock.jump(0.001);
      clients.at(-1).send(query);
      await until(() => server.responder.asked === clients.length);
    }
    return { ...server, clients };
  }

  it('makes room by closing the longest idle connection', async () => {
    const { address, clients } = await fill('hello');
    clients[0].send('again');
    await clients[0].take(2);
    expect(await (await streamClient(address)).ask('new')).to.equal('NEW');
    await clients[1].closed();
    expect(clients.filter(({ socket }) => socket.closed)).to.have.length(1);
  });

  it('turns the newcomer away when all are waiting for replies', async () => {
    const { address, clients, responder } = await fill('late');
    await (await streamClient(address)).closed();
    responder.releaseAll();
    for (const { take } of clients) expect(await take(1)).to.eql(['LATE']);
  });

  (onLinux ? it : it.skip)('refuses strangers without giving them the slots of clients', async () => {
    const { address, clients } = await fill('hello');
    const strangers = [];
    while (strangers.length < 20) {
      strangers.push(await streamClient(address, { localAddress: '127.0.0.2' }));
      expect(await strangers.at(-1).ask('hello')).to.equal('REFUSED');
    }
    await strangers[3].closed();
    expect(clients.filter(({ socket }) => socket.closed)).to.eql([]);
  });
});
