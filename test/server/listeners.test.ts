import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect } from 'chai';
import { ListenError } from '../../src/server/listen-error.js';
import { canSharePort } from '../../src/server/listeners.js';
import { makeCertificate } from '../support/certificate.js';
import {
  at,
  atEnd,
  cleanUp,
  countHandles,
  credentials,
  settle,
  start,
  streamClient,
  udpClient,
  until,
} from './listener-rig.js';

async function failure(attempt) {
  const error = await attempt.catch((thrown) => thrown);
  expect(error).to.be.instanceOf(ListenError);
  return error.message;
}

describe('starting listeners', () => {
  afterEach(cleanUp);

  for (const batchUdp of [true, false]) {
    it(`names a busy UDP port and leaves nothing bound, with batching ${batchUdp ? 'on' : 'off'}`, async () => {
      const { address, listeners } = await start();
      await listeners.close();
      const squatter = createSocket('udp4').bind(address.port, address.host);
      atEnd(() => squatter.close());
      await once(squatter, 'listening');
      const before = countHandles('TCPServerWrap');
      const message = await failure(start({ batchUdp, listen: [at('tls'), address] }));
      expect(message).to.contain(`127.0.0.1:${address.port}: the port is already in use`);
      await until(() => countHandles('TCPServerWrap') <= before);
    });
  }

  const otherKey = makeCertificate(['other.test']).key;
  const cases = [
    [
      'an address that the machine lacks',
      { listen: [at('dns', 0, '192.0.2.1')] },
      /does not have the address/,
    ],
    ['no certificate', { listen: [at('tls')], credentials: undefined }, /tls:\/\/.*Set tls.cert and tls.key/],
    [
      'the wrong key',
      { listen: [at('https')], credentials: { ...credentials, key: otherKey } },
      /not belong/,
    ],
    [
      'a certificate that is not PEM',
      { listen: [at('tls')], credentials: { ...credentials, cert: 'x' } },
      /PEM/,
    ],
  ];
  for (const [what, settings, want] of cases) {
    it(`explains ${what}`, async () => expect(await failure(start(settings))).to.match(want));
  }

  it('skips a missing IPv6 address only if it is a default', async () => {
    const listen = [at('dns'), at('dns', 0, '2001:db8::1')];
    expect((await start({ listen, listenIsDefault: true })).listeners.addresses).to.have.length(1);
    expect(await failure(start({ listen }))).to.contain('[2001:db8::1]:0');
  });

  it('skips a missing address that is optional', async () => {
    const listen = [at('dns'), { ...at('dns', 0, '2001:db8::1'), isOptional: true }];
    expect((await start({ listen })).listeners.addresses).to.have.length(1);
  });

  (canSharePort() ? it : it.skip)('shares a port when asked to, and only then', async () => {
    const first = await start({}, { reusePort: true });
    const listen = [first.address];
    expect(await failure(start({ listen }))).to.contain('in use');
    const servers = [first];
    for (const batchUdp of [true, false])
      servers.push(await start({ listen, batchUdp }, { reusePort: true }));
    for (const connect of [udpClient, streamClient]) {
      for (const { responder } of servers) responder.asked = 0;
      for (let count = 0; count < 60; count++) await (await connect(first.address)).ask('hello');
      for (const { responder } of servers) expect(responder.asked).to.be.above(0);
    }
  });
});

describe('updating listeners', () => {
  afterEach(cleanUp);

  it('adds an address and keeps the connections of the others', async () => {
    const { address, listeners, update } = await start();
    const client = await streamClient(address);
    await update({ listen: [at('dns'), at('tls')] });
    expect(await client.ask('old')).to.equal('OLD');
    expect(await (await streamClient(listeners.addresses[1])).ask('new')).to.equal('NEW');
  });

  it('sends the replies that a removed address owes before closing it', async () => {
    const { address, responder, update } = await start();
    const [udp, tcp] = [await udpClient(address), await streamClient(address)];
    for (const { send } of [udp, tcp]) send('late');
    await until(() => responder.asked === 2);
    const updated = update({ listen: [] });
    await settle();
    responder.releaseAll();
    await updated;
    for (const { take } of [udp, tcp]) expect(await take(1)).to.eql(['LATE']);
    await tcp.closed();
  });

  it('shows new clients a renewed certificate and keeps the old clients', async () => {
    const { address, update } = await start({ listen: [at('tls')] });
    const old = await streamClient(address);
    const renewed = makeCertificate(['127.0.0.1']);
    await update({ credentials: renewed });
    expect(await (await streamClient(address, { ca: renewed.cert })).ask('new')).to.equal('NEW');
    expect(await old.ask('old')).to.equal('OLD');
  });

  it('changes nothing if one address fails', async () => {
    const { address, listeners, update } = await start();
    await failure(update({ allow: [], listen: [at('http'), at('dns', 0, '192.0.2.1')] }));
    expect(listeners.addresses).to.eql([address]);
    expect(await (await udpClient(address)).ask('hello')).to.equal('HELLO');
  });

  it('asks for a restart when the server itself has the port', async () => {
    const { address, update } = await start();
    expect(await failure(update({ listen: [at('tls', address.port)] }))).to.contain('Restart');
  });
});
