import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect as connectTcp } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Duplex } from 'node:stream';
import { connect } from 'node:tls';
import { expect } from 'chai';
import { silentLog } from '../../../src/system/log.js';
import { makeCertificate } from '../../support/certificate.js';
import { at, atEnd, cleanUp, credentials, settle, start, streamClient, until } from '../listener-rig.js';

const TLS_ALERT = 21;

/** The types of the TLS 1.2 records in a stream, which are not encrypted. */
function recordTypes(bytes) {
  const types = [];
  for (let offset = 0; offset < bytes.length; offset += 5 + bytes.readUInt16BE(offset + 3))
    types.push(bytes[offset]);
  return types;
}

describe('the end of an encrypted connection', () => {
  afterEach(cleanUp);

  const ends = {
    idle: ({ clock }) => clock.advance(10),
    displaced: ({ address }) => streamClient({ ...address, protocol: 'dns' }),
    'open at a stop': ({ listeners }) => listeners.close(),
  };
  for (const [protocol, alpn] of [
    ['tls', 'dot'],
    ['https', 'h2'],
    ['https', 'http/1.1'],
  ]) {
    for (const [why, end] of Object.entries(ends)) {
      it(`is close_notify for ${alpn} that is ${why}`, async () => {
        const server = await start({ listen: [at(protocol)], maxConnections: 1 });
        const { host, port } = server.address;
        const received = [];
        const tcp = connectTcp({ host, port }).on('data', (chunk) => {
          received.push(chunk);
          tap.push(chunk);
        });
        atEnd(() => tcp.destroy());
        const tap = new Duplex({ read() {}, write: (chunk, _encoding, done) => void tcp.write(chunk, done) });
        const options = { host, ca: credentials.cert, ALPNProtocols: [alpn] };
        const tls = connect({ ...options, socket: tap, maxVersion: 'TLSv1.2' }).on('error', () => undefined);
        await once(tls.resume(), 'secureConnect');
        await settle();
        await end(server);
        await until(() => tcp.closed);
        expect(recordTypes(Buffer.concat(received)).at(-1)).to.equal(TLS_ALERT);
      });
    }
  }
});

describe('a renewed certificate', () => {
  afterEach(cleanUp);

  it('is used without a reload, once its key has come too', async () => {
    const dir = mkdtempSync(join(tmpdir(), 'lacuna-'));
    atEnd(() => rmSync(dir, { recursive: true }));
    const files = { cert: join(dir, 'cert.pem'), key: join(dir, 'key.pem') };
    const renewed = makeCertificate(['127.0.0.1']);
    const lines = [];
    const log = { ...silentLog, info: () => lines.push('info'), warn: () => lines.push('warn') };
    const settings = { listen: [at('tls')], credentials: { ...credentials, files } };
    const { address, clock } = await start(settings, { log });
    const steps = [
      { write: credentials, served: credentials, logs: [] },
      { write: { cert: renewed.cert }, served: credentials, logs: ['warn'] },
      { write: {}, served: credentials, logs: [] },
      { write: { key: renewed.key }, served: renewed, logs: ['info'] },
      { write: { cert: '' }, served: renewed, logs: ['warn'] },
    ];
    for (const { write, served, logs } of steps) {
      for (const [part, text] of Object.entries(write)) writeFileSync(files[part], text);
      await clock.advance(1);
      const { socket } = await streamClient(address, { ca: [credentials.cert, renewed.cert] });
      expect(socket.getPeerCertificate().serialNumber).to.equal(
        new X509Certificate(served.cert).serialNumber,
      );
      expect(lines.splice(0)).to.eql(logs);
    }
  });
});
