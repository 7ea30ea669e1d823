import { expect } from 'chai';
import { createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { HostAddresses } from '../../src/transport/connection/host-addresses.js';
import { parseUpstream } from '../../src/transport/upstream-text.js';
import { Rcode, RrType } from '../../src/wire/codes.js';
import { Deframer, frame } from '../../src/wire/framing.js';
import { ROOT } from '../../src/wire/name.js';
import { makeCertificate } from '../support/certificate.js';
import {
  asksFor,
  cleanUp,
  client,
  credentials,
  expectAnswers,
  expectFailure,
  listen,
  replyTo,
  until,
} from '../support/transport-rig.js';

const answer = (query, socket) => socket.write(frame(replyTo(query)));

async function serve(protocol, onQuery = answer) {
  const seen = [];
  const accept = (socket) => {
    const deframer = new Deframer();
    socket.setNoDelay().on('error', () => undefined);
    socket.on('data', (chunk) => {
      deframer.push(chunk);
      for (let query; (query = deframer.next());) {
        seen.push(query);
        onQuery(query, socket);
      }
    });
  };
  const server = await listen(
    protocol === 'TLS' ? createTlsServer(credentials, accept) : createServer(accept),
  );
  const { ask, ...rest } = client(`${protocol === 'TLS' ? 'tls://' : ''}127.0.0.1:${server.port}`);
  return { ...server, ...rest, seen, ask: (name, request = {}) => ask(name, { tcp: true, ...request }) };
}

for (const protocol of ['TCP', 'TLS']) {
  describe(`asking over ${protocol}`, () => {
    afterEach(cleanUp);

    it('pipelines on one connection, reuses it and closes it when idle', async () => {
      const { ask, sockets, clock } = await serve(protocol);
      await expectAnswers(ask, 600);
      await expectAnswers(ask, 1);
      expect(sockets).to.have.length(1);
      clock.advance(15);
      await until(() => sockets[0].destroyed);
    });

    it('matches replies that come out of order, a byte at a time', async () => {
      const replies = [];
      const { ask } = await serve(protocol, async (query, socket) => {
        if (replies.unshift(frame(replyTo(query))) < 3) return;
        for (const byte of Buffer.concat(replies)) {
          socket.write(Buffer.of(byte));
          await new Promise(setImmediate);
        }
      });
      await expectAnswers(ask, 3);
    });

    it('passes over empty frames and replies with the wrong ID or question', async () => {
      const { ask } = await serve(protocol, (query, socket) => {
        const rcode = Rcode.NXDOMAIN;
        socket.write(frame(Buffer.alloc(0)));
        socket.write(frame(replyTo(query, { rcode, id: query.readUInt16BE(0) ^ 1 })));
        socket.write(frame(replyTo(query, { rcode, question: { name: ROOT, type: RrType.A } })));
        answer(query, socket);
      });
      expect(await ask('a.test.')).to.include({ rcode: Rcode.NOERROR });
    });

    it('fails on a malformed reply', async () => {
      const { ask } = await serve(protocol, (query, socket) =>
        socket.write(frame(replyTo(query).subarray(0, -1))),
      );
      await expectFailure(ask('a.test.'), 'protocol', /malformed/);
    });

    it('resends when a reused connection closes', async () => {
      const { ask, seen, sockets } = await serve(protocol, (query, socket) =>
        seen.length === 2 ? socket.destroy() : answer(query, socket),
      );
      await expectAnswers(ask, 1);
      await expectAnswers(ask, 1);
      expect(sockets).to.have.length(2);
    });

    for (const [how, close] of Object.entries({ closes: 'end', resets: 'destroySoon' })) {
      it(`loses nothing to a server that ${how} after each reply, and asks it in parallel`, async () => {
        const taken = new Set();
        let [open, most] = [0, 0];
        const { ask, sockets } = await serve(protocol, async (query, socket) => {
          if (taken.has(socket)) return;
          taken.add(socket);
          most = Math.max(most, ++open);
          if (taken.size === 2) await until(() => taken.size > 2);
          open--;
          answer(query, socket);
          socket[close]();
        });
        await expectAnswers(ask, 40);
        expect(taken.size).to.equal(40);
        expect(sockets.length).to.be.below(60);
        expect(most).to.be.within(2, 16);
      });
    }

    it('connects only twice to a server that always hangs up', async () => {
      const { ask, sockets } = await serve(protocol, (_query, socket) => socket.end());
      await expectFailure(ask('a.test.'), 'unreachable', /closed the connection/);
      expect(sockets).to.have.length(2);
    });

    it('leaves a silent connection and moves its other queries to a new one', async () => {
      const { ask, seen, sockets, clock } = await serve(
        protocol,
        (query, socket) => sockets.length > 1 && answer(query, socket),
      );
      const [first, second] = [ask('a.test.'), ask('b.test.', { timeout: 3 })];
      await until(() => seen.length === 2);
      clock.advance(1);
      await expectFailure(first, 'timeout', /no reply/);
      expect((await second).answer).to.have.length(1);
      await until(() => sockets[0].destroyed);
    });

    it('keeps a connection that answers all but one query', async () => {
      const { ask, sockets, clock } = await serve(
        protocol,
        (query, socket) => asksFor(query, 'slow.test.') || answer(query, socket),
      );
      const slow = ask('slow.test.');
      await expectAnswers(ask, 1);
      clock.advance(1);
      await expectFailure(slow, 'timeout', /no reply/);
      await expectAnswers(ask, 1);
      expect(sockets).to.have.length(1);
    });

    it('reports a refused connection', async () => {
      const { ask, stop } = await serve(protocol);
      await stop();
      await expectFailure(ask('a.test.'), 'unreachable', /connection refused/);
    });

    it('bounds the queue', async () => {
      const { ask } = await serve(protocol);
      for (let count = 0; count < 8192; count++) ask('a.test.').catch(() => undefined);
      await expectFailure(ask('a.test.'), 'busy', /too many/);
    });

    it(protocol === 'TLS' ? 'pads to 128 bytes' : 'does not pad', async () => {
      const { ask, seen } = await serve(protocol);
      await ask('a.test.');
      expect(seen[0]).to.have.length(protocol === 'TLS' ? 128 : 35);
    });
  });
}

describe('connecting over TLS', () => {
  afterEach(cleanUp);

  const refusals = [
    {
      why: 'a certificate for another name',
      host: 'other.test',
      want: /certificate name mismatch.*other\.test/,
    },
    { why: 'a certificate for another address', host: '127.0.0.9', want: /certificate name mismatch/ },
    { why: 'another authority', options: { ca: makeCertificate(['dns.test']).cert }, want: /self.signed/ },
    { why: "an authority that is not among the system's", options: { ca: undefined }, want: /self.signed/ },
  ];
  for (const scheme of ['tls', 'https']) {
    for (const { why, host = 'dns.test', options, want } of refusals) {
      it(`${scheme}:// sends nothing on ${why}`, async () => {
        const { port, seen } = await serve('TLS');
        const { ask } = client(`${scheme}://${host}:${port}#127.0.0.1`, options);
        await expectFailure(ask('a.test.'), 'protocol', want);
        expect(seen).to.eql([]);
      });
    }
  }

  it('does not fall back to plain text', async () => {
    const { port, sockets } = await listen(createServer((socket) => socket.resume().write('not TLS at all')));
    await expectFailure(client(`tls://127.0.0.1:${port}`).ask('a.test.'), 'protocol', /TLS failed/);
    expect(sockets).to.have.length(1);
  });

  it('recovers when the address could not be found at first', async () => {
    const { port } = await serve('TLS');
    const results = [() => Promise.reject(new Error('down\n')), async () => [], async () => ['127.0.0.1']];
    const { ask } = client(`tls://dns.test:${port}`, { bootstrap: () => results.shift()() });
    await expectFailure(ask('a.test.'), 'unreachable', /^cannot find the address of dns.test: down$/);
    await expectFailure(ask('a.test.'), 'unreachable', /no address/);
    await expectAnswers(ask, 1);
  });

  it('goes on to the next address when one fails', async () => {
    let connections = 0;
    const server = createTlsServer(credentials, (socket) =>
      socket.on('data', (data) => answer(data.subarray(2), socket)),
    );
    server.on('connection', (socket) => connections++ === 0 && socket.destroy());
    const { port } = await listen(server);
    const { ask } = client(`tls://dns.test:${port}`, { bootstrap: async () => ['127.0.0.1', '127.0.0.1'] });
    await expectAnswers(ask, 1);
    expect(connections).to.equal(2);
  });

  const answering = () =>
    createTlsServer(credentials, (socket) => socket.on('data', (data) => answer(data.subarray(2), socket)));

  it('tries the next address beside one that hangs, and keeps to the winner', async () => {
    const hanging = await listen(createServer((socket) => socket.resume()));
    const good = await listen(answering(), hanging.port, '127.0.0.2');
    const bootstrap = async () => ['127.0.0.1', '127.0.0.2'];
    const { ask, clock } = client(`tls://dns.test:${good.port}`, { bootstrap });
    const answered = expectAnswers(ask, 1);
    await until(() => hanging.sockets.length);
    clock.advance(0.25);
    await answered;
    await until(() => hanging.sockets[0].destroyed);
    clock.advance(15);
    await expectAnswers(ask, 1);
    expect([hanging.sockets.length, good.sockets.length]).to.eql([1, 2]);
  });

  it('moves to the next address after silence', async () => {
    const silent = await serve('TLS', () => undefined);
    await listen(answering(), silent.port, '127.0.0.2');
    const bootstrap = async () => ['127.0.0.1', '127.0.0.2'];
    const { ask, clock } = client(`tls://dns.test:${silent.port}`, { bootstrap });
    const first = ask('a.test.');
    await until(() => silent.seen.length);
    clock.advance(1);
    await expectFailure(first, 'timeout', /no reply/);
    await expectAnswers(ask, 1);
  });

  it('moves to the next address after a hang-up without a reply', async () => {
    const { port } = await serve('TLS', (_query, socket) => socket.end());
    await listen(answering(), port, '127.0.0.2');
    const { ask } = client(`tls://dns.test:${port}`, { bootstrap: async () => ['127.0.0.1', '127.0.0.2'] });
    await expectAnswers(ask, 1);
  });

  it('lets the families take turns, and keeps old addresses when no new ones are found', async () => {
    const results = [['2001:db8::1', '2001:db8::2', '192.0.2.1', '192.0.2.2'], []];
    const addresses = new HostAddresses(parseUpstream('tls://dns.test'), async () => results.shift());
    const order = ['2001:db8::1', '192.0.2.1', '2001:db8::2', '192.0.2.2'];
    expect(await addresses.inOrder()).to.eql(order);
    for (const address of order) addresses.noteFailure(address);
    expect([await addresses.inOrder(), results]).to.eql([order, []]);
  });

  it('abandons a handshake that never ends', async () => {
    const { port, sockets } = await listen(createServer((socket) => socket.resume()));
    const { ask, clock } = client(`tls://127.0.0.1:${port}`);
    const reply = ask('a.test.', { timeout: 60 });
    await until(() => sockets.length);
    clock.advance(4);
    await expectFailure(reply, 'timeout', /no connection/);
    await until(() => sockets[0].destroyed);
  });
});
