import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import { expect } from 'chai';
import { silentLog } from '../../../src/system/log.js';
import { FakeClock, seededRandom } from '../../../src/lab/index.js';
import { canSharePort } from '../../../src/server/listeners.js';
import { TrustedProxies } from '../../../src/server/access/proxies.js';
import { Subnets } from '../../../src/wire/subnets.js';
import {
  at,
  atEnd,
  cleanUp,
  credentials,
  framed,
  onLinux,
  settle,
  start,
  streamClient,
  udpClient,
} from '../listener-rig.js';
import { headerFor, rawHeader, SIGNATURE } from './proxy-header.js';

const SETTINGS = {
  proxies: [{ address: '127.0.0.1', prefix: 32 }],
  allow: [
    { address: '192.0.2.0', prefix: 24 },
    { address: '2001:db8::', prefix: 32 },
  ],
};

const GOOD = [
  ['an IPv4 client', headerFor('192.0.2.7'), '192.0.2.7', 'HELLO'],
  ['an IPv6 client', headerFor('2001:db8::7'), '2001:db8::7', 'HELLO'],
  ['a mapped client', headerFor('::ffff:192.0.2.7'), '192.0.2.7', 'HELLO'],
  ['a client and further fields', headerFor('192.0.2.7', '\xe0\0\x03abc'), '192.0.2.7', 'HELLO'],
  ['a stranger', headerFor('198.51.100.7'), '198.51.100.7', 'REFUSED'],
  ['a health check', rawHeader(0x20, 0), '127.0.0.1', 'REFUSED'],
  [
    'a health check with addresses',
    rawHeader(0x20, 0x11, '\xc0\0\x02\x07'.repeat(3)),
    '127.0.0.1',
    'REFUSED',
  ],
  ['a client on a Unix socket', rawHeader(0x21, 0x31, 'x'.repeat(216)), '127.0.0.1', 'REFUSED'],
];
const BAD = [
  ['no header', Buffer.from('a query that is long enough')],
  ['version 1', Buffer.from('PROXY TCP4 192.0.2.7 192.0.2.1 4242 53\r\n')],
  ['an unknown command', rawHeader(0x22, 0x11, 'x'.repeat(12))],
  ['an unknown family', rawHeader(0x21, 0x41, 'x'.repeat(12))],
  ['an unknown transport', rawHeader(0x21, 0x13, 'x'.repeat(12))],
  ['too few bytes for its addresses', rawHeader(0x21, 0x21, 'x'.repeat(35))],
];
const after = (header, query) => Buffer.concat([header, Buffer.from(query)]);

for (const batchUdp of canSharePort() ? [true, false] : [false]) {
  describe(`a proxy's datagram through ${batchUdp ? 'the addon' : 'node:dgram'}`, () => {
    let address, responder, update, client;
    beforeEach(async () => {
      ({ address, responder, update } = await start({ ...SETTINGS, batchUdp }));
      client = await udpClient(address);
    });
    afterEach(cleanUp);

    for (const [what, header, named, reply] of GOOD) {
      it(`with ${what} is from ${named}`, async () => {
        expect(await client.ask(after(header, 'hello'))).to.equal(reply);
        expect(responder.sender.address).to.equal(named);
      });
    }

    it('is dropped without a valid header', async () => {
      for (const [, header] of BAD) client.send(after(header, 'bad'));
      client.send(headerFor('192.0.2.7').subarray(0, -1));
      expect(await client.ask(after(headerFor('192.0.2.7'), 'hello'))).to.equal('HELLO');
      expect(responder.seen).to.eql(['hello']);
    });

    it('keeps its client while it waits, and its reply goes to the proxy', async () => {
      client.send(after(headerFor('192.0.2.7'), 'late'));
      await client.ask(after(headerFor('192.0.2.8'), 'hello'));
      expect(responder.lastHeld).to.include({ address: '\xc0\0\x02\x07', port: 4242 });
      responder.releaseAll();
      expect(await client.take(1)).to.eql(['LATE']);
    });

    it('is not believed once the sender is no proxy', async () => {
      await update({ proxies: [{ address: '127.0.0.2', prefix: 32 }] });
      expect(await client.ask(after(headerFor('192.0.2.7'), 'hello'))).to.equal('REFUSED');
      expect(responder.seen[0]).to.contain(SIGNATURE);
    });
  });
}

describe("a proxy's connection", () => {
  afterEach(cleanUp);

  for (const [what, header, named, reply] of GOOD) {
    it(`with ${what} is from ${named}`, async () => {
      const { address, responder } = await start(SETTINGS);
      const client = await streamClient(address);
      client.socket.end(after(header, framed('hello')));
      expect(await client.take(1)).to.eql([reply]);
      expect(responder.sender.address).to.equal(named);
      await client.closed();
    });
  }

  for (const [what, header] of [...BAD, ['half a header', headerFor('192.0.2.7').subarray(0, 20)]]) {
    it(`is closed for ${what}`, async () => {
      const { address, responder } = await start(SETTINGS);
      const client = await streamClient(address);
      client.socket.end(header);
      await client.closed();
      expect(responder.asked).to.equal(0);
    });
  }

  it('may send its header a byte at a time, or one of the largest size', async () => {
    const { address } = await start(SETTINGS);
    const [slow, large] = [await streamClient(address), await streamClient(address)];
    for (const byte of headerFor('192.0.2.7')) {
      slow.socket.write(Buffer.of(byte));
      await settle();
    }
    large.socket.write(headerFor('192.0.2.7', 'x'.repeat(65535 - 12)));
    for (const { ask } of [slow, large]) expect(await ask('hello')).to.equal('HELLO');
  });

  it('is closed if no header comes in 10 s', async () => {
    const { address, clock } = await start(SETTINGS);
    const client = await streamClient(address);
    await settle();
    await clock.advance(10);
    await client.closed();
  });

  (onLinux ? it : it.skip)('is not expected from others', async () => {
    const { address } = await start({ ...SETTINGS, allow: [{ address: '127.0.0.2', prefix: 32 }] });
    expect(await (await streamClient(address, { localAddress: '127.0.0.2' })).ask('hello')).to.equal('HELLO');
  });

  const path = `/dns-query?dns=${Buffer.from('hello').toString('base64url')}`;
  const overHttp1 = async (socket) =>
    text((await once(http.get({ path, createConnection: () => socket }), 'response'))[0]);
  function overHttp2(socket) {
    const session = http2.connect('http://127.0.0.1', { createConnection: () => socket });
    atEnd(() => session.destroy());
    return text(session.request({ ':path': path }));
  }
  const overStream = async (socket) => (await text(socket.end(framed('hello')))).slice(2);

  for (const [title, protocol, ask, alpn] of [
    ['TLS', 'tls', overStream, 'dot'],
    ['HTTP/1.1', 'http', overHttp1],
    ['HTTP/2', 'http', overHttp2],
    ['HTTP/1.1 in TLS', 'https', overHttp1, 'http/1.1'],
    ['HTTP/2 in TLS', 'https', overHttp2, 'h2'],
  ]) {
    for (const when of ['just before', 'well before', ...(alpn ? ['inside'] : [])]) {
      it(`may have its header ${when} ${title}`, async () => {
        const { address, responder } = await start({ ...SETTINGS, listen: [at(protocol)] });
        const socket = connect(address.port, address.host);
        atEnd(() => socket.destroy());
        await once(socket, 'connect');
        if (when !== 'inside') socket.write(headerFor('192.0.2.7'));
        if (when === 'well before') await settle();
        const stream = alpn
          ? connectTls({ socket, host: address.host, ca: credentials.cert, ALPNProtocols: [alpn] })
          : socket;
        if (when === 'inside') {
          await once(stream, 'secureConnect');
          await new Promise((resolve) => stream.write(headerFor('192.0.2.7'), resolve));
        }
        expect(await ask(stream)).to.equal('HELLO');
        expect(responder.sender).to.eql({ protocol, address: '192.0.2.7', port: 4242 });
      });
    }
  }

  it('is closed if there is no header inside TLS either', async () => {
    const { address, responder } = await start({ ...SETTINGS, listen: [at('tls')] });
    const client = await streamClient(address);
    client.send('a query that is long enough');
    await client.closed();
    expect(responder.asked).to.equal(0);
  });
});

describe('a damaged PROXY header', () => {
  it('is dropped or taken off whole, and never names a client by bytes outside itself', () => {
    const random = seededRandom(Number(process.env.FUZZ_SEED ?? 1));
    const proxy = { address: '\x7f\0\0\x01', port: 1, protocol: 'udp' };
    const packet = Buffer.alloc(1600);
    const outcomes = new Set();
    let got;
    const responder = {
      handle: (bytes, length, { address }) => (got = { address, query: bytes.toString('latin1', 0, length) }),
    };
    const context = { responder, clock: new FakeClock(), log: silentLog };
    const proxies = new TrustedProxies(new Subnets(SETTINGS.proxies), new Subnets([]), context);
    for (let run = 0; run < Number(process.env.FUZZ_RUNS ?? 5000); run++) {
      let bytes = after(GOOD[random(GOOD.length)][1], 'a query');
      for (let edits = random(3); edits > 0; edits--)
        bytes[10 + random(8)] = [0, 0x11, 0x21, random(256)][random(4)];
      if (random(4) === 0) bytes = bytes.subarray(0, random(bytes.length));
      got = undefined;
      proxies.handle(packet, bytes.copy(packet), { ...proxy, send: (_, length) => (got = length) }, 0);
      outcomes.add(got === 0 ? 'dropped' : got.address === proxy.address ? 'own' : got.address.length);
      if (got === 0) continue;
      const [sent, why] = [bytes.toString('latin1'), bytes.toString('hex')];
      const header = sent.slice(0, 16 + bytes.readUInt16BE(14));
      expect([sent.slice(0, 12), header + got.query], why).to.eql([SIGNATURE, sent]);
      if (got.address !== proxy.address) expect(header.slice(16), why).to.contain(got.address);
    }
    expect([...outcomes]).to.have.members(['dropped', 'own', 4, 16]);
  });
});
