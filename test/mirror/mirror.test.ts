import { cpSync, readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { once } from 'node:events';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect } from 'chai';
import { configFromOptions } from '../../src/config/config.js';
import { feed } from '../../src/service/feeds.js';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { makeCertificate } from '../support/certificate.js';
import { cleanUp, scratch, until } from '../support/process.js';
import { makeRig } from '../support/rig.js';
import { startPrimary, textOf } from './world.js';

const [REFRESH, RETRY, EXPIRE] = [1000, 500, 500_000];
const versionOf = (serial) => ({
  origin: 'example.',
  text: `@ SOA ns1 admin ${serial} ${REFRESH} ${RETRY} ${EXPIRE} 60\nwww TXT ${serial}`,
});

describe('keeping a copy', () => {
  const closing = [];
  afterEach(async () => {
    for (const each of closing.splice(0)) await each.close();
    await cleanUp();
  });

  function makeWorld(spec = {}) {
    const rig = makeRig([{ ...versionOf(10), ...spec }], { local: { records: ['zones.lan. A 127.0.0.1'] } });
    const dir = scratch();
    const file = join(dir, 'example.zone');
    const signed = (serial) => textOf(rig.lab.update('example.', versionOf(serial)));
    let feeds;
    return {
      ...rig,
      dir,
      file,
      signed,
      write: async (serial) => writeFileSync(file, await signed(serial)),
      serial: () => rig.resolver.copies.get(parseName('example.'))?.origin.serial,
      warnings: () => rig.logs.filter(({ level }) => level === 'warn').map(({ message }) => message),
      /** As a start does, or with `reload` as a reload does. */
      async start(mirror = [file], { reload = false, ...options } = {}) {
        const zone = mirror ? [{ name: 'example', mirror }] : [];
        rig.reconfigure({ ...rig.options, state: { dir }, zone, ...options });
        if (!reload) {
          await feeds?.close();
          await rig.service.useCopy(parseName('example.'), undefined);
          closing.push((feeds = await feed(rig.service)));
        }
        await feeds.loadMirrors(rig.service.config);
      },
    };
  }

  async function primaryOf(world, serial) {
    const primary = await startPrimary(await world.signed(serial));
    closing.push(primary);
    return Object.assign(primary, { address: `127.0.0.1:${primary.port}` });
  }

  it('transfers from a named server, at whichever of its addresses works', async () => {
    const world = makeWorld();
    const { port } = await primaryOf(world, 10);
    const local = { records: ['primary.lan. A 127.0.0.9', 'primary.lan. A 127.0.0.1'] };
    await world.start([`axfr://Primary.lan:${port}`], { local });
    expect([world.serial(), world.warnings()]).to.eql([10, []]);
  });

  for (const source of [
    'axfr://',
    'axfr://a.lan/example',
    'axfr://a.lan:65536',
    'axfr://a.lan:0',
    'axfr://1.2.3',
  ]) {
    it(`refuses ${source}`, () => {
      expect(() => configFromOptions({ zone: [{ name: 'example', mirror: [source] }] })).to.throw('mirror');
    });
  }

  for (const [form, encode] of Object.entries({
    'with a byte-order mark and CRLF': (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`,
    'in UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    'in reverse order': (text) => text.split('\n').reverse().join('\n'),
    gzipped: (text) => gzipSync(text),
  })) {
    it(`reads a file ${form}`, async () => {
      const world = makeWorld();
      writeFileSync(world.file, encode(await world.signed(10)));
      await world.start();
      expect([world.serial(), world.warnings()]).to.eql([10, []]);
    });
  }

  it('asks for the serial at the refresh interval, and transfers only a newer zone', async () => {
    const world = makeWorld();
    const primary = await primaryOf(world, 10);
    await world.start([primary.address]);
    await world.clock.advance(REFRESH - 1);
    expect(primary.asked).to.eql([RrType.AXFR]);
    await world.clock.advance(1);
    await until(() => primary.asked.length === 2);
    primary.text = await world.signed(11);
    await until(() => world.clock.advance(RETRY).then(() => world.serial() === 11));
    expect(primary.asked).to.eql([RrType.AXFR, RrType.SOA, RrType.SOA, RrType.AXFR]);
  });

  for (const expire of [REFRESH / 10, REFRESH]) {
    it(`confirms a copy in time if it expires after ${expire} s`, async () => {
      const text = `@ SOA ns1 admin 10 ${REFRESH} ${RETRY} ${expire} 60`;
      const world = makeWorld({ text });
      const primary = await startPrimary(await textOf(world.lab.zone('example.')));
      closing.push(primary);
      await world.start([`127.0.0.1:${primary.port}`]);
      await world.clock.advance(expire / 2);
      await until(() => primary.asked.length === 2);
      expect([world.serial(), primary.asked]).to.eql([10, [RrType.AXFR, RrType.SOA]]);
    });
  }

  it('tries again at the retry interval', async () => {
    const world = makeWorld();
    await world.write(10);
    await world.start();
    rmSync(world.file);
    await world.start([world.file], { reload: true });
    await world.write(11);
    await world.clock.advance(RETRY);
    await until(() => world.serial() === 11);
  });

  it('downloads from a host that it resolves itself, and not again while that is unchanged', async () => {
    const world = makeWorld();
    const [text, credentials, statuses] = [await world.signed(10), makeCertificate(['zones.lan']), []];
    const server = createServer(credentials, ({ headers }, response) => {
      statuses.push(headers['if-none-match'] === '"10"' ? 304 : 200);
      response.writeHead(statuses.at(-1), { etag: '"10"' }).end(text);
    });
    closing.push(server.listen(0, '127.0.0.1'));
    await once(server, 'listening');
    const url = `https://zones.lan:${server.address().port}/example.zone?key=secret`;
    await world.start([url]);
    expect(world.warnings().join())
      .to.match(/certificate/)
      .and.not.match(/secret/);
    const tls = { ca: join(scratch({ ca: credentials.cert }), 'ca') };
    for (let round = 0; round < 2; round++) await world.start([url], { reload: true, tls });
    expect([world.serial(), statuses]).to.eql([10, [200, 304]]);
  });

  it('leaves a source alone for as long as its Retry-After says', async () => {
    const world = makeWorld();
    const [text, credentials] = [await world.signed(10), makeCertificate(['zones.lan'])];
    let requests = 0;
    const server = createServer(credentials, (_, response) =>
      response.writeHead(++requests === 1 ? 429 : 200, { 'retry-after': 3600 }).end(text),
    );
    closing.push(server.listen(0, '127.0.0.1'));
    await once(server, 'listening');
    const url = `https://zones.lan:${server.address().port}/`;
    const tls = { ca: join(scratch({ ca: credentials.cert }), 'ca') };
    await world.start([url], { tls });
    await world.clock.advance(3599);
    await world.start([url], { reload: true, tls });
    expect(requests).to.equal(1);
    await until(() => world.clock.advance(60).then(() => world.serial() === 10));
  });

  it('finds the host through DNS64 in the library, as a server does', async () => {
    const server = createServer().listen(0, '127.0.0.1');
    closing.push(server);
    await once(server, 'listening');
    // No translator is on loopback, so DNS64 shows in the mapped address that it leaves out.
    const options = {
      resolver: { dns64: '64:ff9b::/96' },
      local: { records: ['zones.lan. AAAA ::ffff:127.0.0.1'] },
      zone: [{ name: 'example', mirror: [`https://zones.lan:${server.address().port}/`] }],
    };
    const { service, logs } = makeRig([versionOf(10)], options);
    const feeds = await feed(service);
    closing.push(feeds);
    await feeds.loadMirrors(service.config);
    expect(logs.map(({ message }) => message).join()).to.include('zones.lan has no address');
  });

  for (const [what, from, next, serial, warning] of [
    ['takes a serial that has wrapped round', 2 ** 32 - 1, (world) => world.signed(3), 3],
    ['refuses an older serial', 10, (world) => world.signed(9), 10, /serial 9 is older than 10/],
    [
      'refuses a changed record',
      10,
      async (world) => (await world.signed(11)).replace('"11"', '"12"'),
      10,
      /wrong signature/,
    ],
    [
      'refuses half a file',
      10,
      async (world) => (await world.signed(11)).split('\n').slice(0, -3).join('\n'),
      10,
      /stays in use/,
    ],
    ['refuses a web page', 10, () => '<html>\n<body>Sign in', 10, /line 1/],
  ]) {
    it(what, async () => {
      const world = makeWorld();
      await world.write(from);
      await world.start();
      writeFileSync(world.file, await next(world));
      await world.start([world.file], { reload: true });
      expect(world.serial()).to.equal(serial);
      expect(world.warnings().join()).to.match(warning ?? /^$/);
    });
  }

  it('goes on to a source that is ahead of the first', async () => {
    const world = makeWorld();
    await world.write(10);
    const sources = [join(world.dir, 'missing'), world.file, (await primaryOf(world, 11)).address];
    await world.start(sources);
    expect(world.serial()).to.equal(10);
    await world.start(sources, { reload: true });
    expect(world.serial()).to.equal(11);
  });

  it('drops a copy that no source confirms, and takes it back when one does', async () => {
    const world = makeWorld();
    await world.write(10);
    await world.start();
    rmSync(world.file);
    world.clock.jump(EXPIRE - 2);
    await world.clock.advance(1);
    expect(world.serial()).to.equal(10);
    await world.clock.advance(1);
    expect(world.serial()).to.equal(undefined);
    expect(world.warnings().join()).to.match(/has expired, as no source has confirmed it for 500000 s/);
    await world.write(10);
    await until(() => world.clock.advance(RETRY).then(world.serial));
  });

  it('drops a copy when a signature runs out', async () => {
    const world = makeWorld({ expiration: Math.floor(Date.now() / 1000) + 500 });
    await world.write(10);
    await world.start();
    expect(world.serial()).to.equal(10);
    await world.clock.advance(501);
    expect(world.serial()).to.equal(undefined);
    expect(world.warnings().join()).to.match(/a signature has run out/);
  });

  it('drops a copy that is no longer configured', async () => {
    const world = makeWorld();
    await world.write(10);
    await world.start();
    await world.start(null, { reload: true });
    expect(world.serial()).to.equal(undefined);
  });

  it('refuses a zone that is not secure', async () => {
    const world = makeWorld({ ds: false });
    await world.write(10);
    await world.start();
    expect(world.serial()).to.equal(undefined);
    expect(world.warnings().join()).to.match(/no secure DS/);
  });

  describe('across a restart', () => {
    const savedIn = ({ dir }) => join(dir, 'mirrors', readdirSync(join(dir, 'mirrors'))[0]);
    const age = (world) => utimesSync(savedIn(world), 0, Date.now() / 1000 - EXPIRE - 60);
    for (const [what, meanwhile, serial, warning] of [
      ['uses the saved copy while the source is away', ({ file }) => rmSync(file), 10, /does not exist/],
      ['lets nothing older replace it', (world) => world.write(9), 10, /older than 10/],
      [
        'does not use it once it has expired',
        (world) => (age(world), rmSync(world.file)),
        undefined,
        /it has expired/,
      ],
      ['nor takes anything older then', (world) => (age(world), world.write(9)), undefined, /older than 10/],
      ['replaces a damaged one', (world) => writeFileSync(savedIn(world), 'junk'), 10, /damaged/],
    ]) {
      it(what, async () => {
        const world = makeWorld();
        await world.write(10);
        await world.start();
        await meanwhile(world);
        await world.start();
        expect(world.serial()).to.equal(serial);
        expect(world.warnings().join()).to.match(warning);
      });
    }

    it("keeps it for when the zone's DS is in reach", async () => {
      const world = makeWorld();
      await world.write(10);
      await world.start();
      rmSync(world.file);
      world.resolver.flush(parseName('.'), true);
      world.lab.server('.').state = 'unreachable';
      await world.start();
      expect(world.warnings().join()).to.match(/DS records cannot be had/);
      world.lab.server('.').state = 'up';
      await until(() => world.clock.advance(10).then(world.serial));
    });

    it('opens version 1 of the saved copy', async () => {
      const world = makeWorld();
      const signedAt = Date.parse('2026-12-01') / 1000;
      world.clock.setWall(signedAt);
      for (const origin of ['.', 'example.']) world.lab.update(origin);
      cpSync(new URL('../fixtures/mirrors-v1', import.meta.url), join(world.dir, 'mirrors'), {
        recursive: true,
      });
      utimesSync(savedIn(world), signedAt, signedAt);
      await world.start();
      expect(world.serial()).to.equal(10);
    });
  });
});

describe('the mirror key', () => {
  const sourceOf = (text) =>
    configFromOptions({ zone: [{ name: '.', mirror: [text] }] }).mirrors[0].sources[0];
  for (const [text, expected] of [
    ['root.zone', { kind: 'file' }],
    ['2.0.192.zone', { kind: 'file' }],
    [
      'HTTPS://user:pass@zones.example/root.zone?key',
      { kind: 'url', label: 'https://zones.example/root.zone' },
    ],
    ['192.0.2.1', { kind: 'transfer', port: 53 }],
    ['2001:db8::1', { kind: 'transfer', port: 53 }],
    ['[2001:db8::1]:5353', { kind: 'transfer', host: '2001:db8::1', port: 5353 }],
  ]) {
    it(`reads ${text}`, () => expect(sourceOf(text)).to.include(expected));
  }

  for (const [mirror, message, dnssec] of [
    [[], /is empty/],
    [['http://zones.example/root.zone'], /an https:\/\/ URL/],
    [['192.0.2.256'], /not an IP address/],
    [['192.0.2.1'], /needs dnssec.validate/, { validate: false }],
  ]) {
    it(`says that it ${message.source}`, () => {
      expect(() => configFromOptions({ zone: [{ name: '.', mirror }], dnssec })).to.throw(message);
    });
  }
});
