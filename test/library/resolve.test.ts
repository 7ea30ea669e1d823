import { expect } from 'chai';
import { getEventListeners } from 'node:events';
import { ConfigError, createResolver, ResolveError } from '../../src/index.js';
import { scratch } from '../support/process.js';
import { rejection, startWorld, stopWorld } from '../support/library-world.js';

describe('the library', () => {
  let world, resolver;
  beforeEach(async () => {
    world = await startWorld();
    resolver = await world.open();
  });
  afterEach(stopWorld);

  const types = [
    ['six.example.org', 'aaaa', '2001:db8::6'],
    ['Bücher.example.org', undefined, '192.0.2.2'],
    ['www.example.org', 'CNAME', 'both.example.org'],
    ['example.org.', 'Mx', { preference: 10, exchange: 'mail.example.org' }],
    ['odd.example.org', 'MX', { preference: 5, exchange: 'a\\.b\\027.example.org' }],
    ['example.org', 'TXT', ['v=spf1 -all', 'café']],
    ['example.org', 'CAA', { flags: 128, issuerCritical: true, tag: 'issue', value: 'ca.example' }],
    ['_sip._tcp.example.org', 'SRV', { priority: 1, weight: 2, port: 5060, target: 'mail.example.org' }],
    [
      '_443._tcp.example.org',
      'TLSA',
      { usage: 3, selector: 1, matchingType: 1, certificate: Buffer.from('abcd', 'hex') },
    ],
    [
      'sip.example.org',
      'NAPTR',
      {
        order: 1,
        preference: 2,
        flags: 's',
        services: 'SIP+D2T',
        regexp: '',
        replacement: '_sip._tcp.example.org',
      },
    ],
    ['example.org', 'type65280', Buffer.from('beef', 'hex')],
  ];
  for (const [name, type, data] of types) {
    it(`gives the data of ${name} ${type ?? 'with no type'}`, async () => {
      const { records, security } = await resolver.resolve(name, type);
      expect(records.map((record) => record.data)).to.eql([data]);
      expect(security).to.equal('secure');
    });
  }

  it('gives a type without a decoder as text', async () => {
    const { records } = await resolver.resolve('example.org', 'HTTPS');
    expect(records[0].text).to.match(/^1 \. alpn="?h2"?$/);
  });

  it('keeps aliases apart from records', async () => {
    const { records, aliases, source } = await resolver.resolve('www.example.org');
    expect([...aliases, ...records].map(({ name, type, data }) => [name, type, data])).to.eql([
      ['www.example.org', 'CNAME', 'both.example.org'],
      ['both.example.org', 'A', '192.0.2.1'],
    ]);
    expect([aliases.length, source]).to.eql([1, 'upstream']);
    expect((await resolver.resolve('www.example.org')).source).to.equal('cache');
  });

  it('gives NXDOMAIN as a result, and synthesises the next', async () => {
    expect(await resolver.resolve('cat.example.org')).to.deep.include({ rcode: 'NXDOMAIN', records: [] });
    const next = await resolver.resolve('cow.example.org');
    expect(next).to.include({ rcode: 'NXDOMAIN', security: 'secure', source: 'synthesis' });
    expect(next.ttl).to.be.within(3500, 3600);
  });

  it('calls an unsigned zone insecure', async () => {
    expect((await resolver.resolve('unsigned')).security).to.equal('insecure');
  });

  it('rejects bogus data with its extended error', async () => {
    const error = await rejection(resolver.resolve('expired'));
    expect(error).to.be.instanceOf(ResolveError).and.include({ code: 'EBOGUS' });
    expect(error.extendedError).to.include({ code: 7, name: 'Signature Expired' });
  });

  it('rejects with ESERVFAIL when the upstream refuses', async () => {
    world.forwarder.tamper = (reply) => ({ ...reply, rcode: 5, answer: [], authority: [] });
    expect(await rejection(resolver.resolve('example.org'))).to.include({ code: 'ESERVFAIL' });
  });

  for (const [name, type, code] of [
    ['', 'A', 'EBADNAME'],
    [undefined, 'A', 'EBADNAME'],
    ['a..b', 'A', 'EBADNAME'],
    ['https://example.org/', 'A', 'EBADNAME'],
    ['example.org', 'AAA', 'EBADTYPE'],
    ['example.org', 'AXFR', 'EBADTYPE'],
    ['example.org', 1, 'EBADTYPE'],
  ]) {
    it(`rejects ${JSON.stringify([name, type])} with ${code}`, async () => {
      expect(await rejection(resolver.resolve(name, type))).to.include({ code });
    });
  }

  it('aborts one call and not another of the same question', async () => {
    const controller = new AbortController();
    const aborted = rejection(resolver.resolve('example.org', 'A', controller));
    const other = resolver.resolve('example.org');
    controller.abort();
    expect(await aborted).to.equal(controller.signal.reason);
    expect((await other).records).to.have.length(1);
    expect(await rejection(resolver.resolve('example.org', 'A', controller))).to.equal(
      controller.signal.reason,
    );
  });

  it('adds one listener to a signal that many calls share', async () => {
    const { signal } = new AbortController();
    const calls = Array.from({ length: 20 }, () => resolver.resolve('example.org', 'A', { signal }));
    expect(getEventListeners(signal, 'abort')).to.have.length(1);
    await Promise.all(calls);
  });

  it('fails pending and later calls once it is closed, and closes twice', async () => {
    await resolver.resolve('example.org');
    const pending = rejection(resolver.resolve('both.example.org'));
    await Promise.all([resolver.close(), resolver.close()]);
    expect(await pending).to.include({ code: 'ECLOSED' });
    expect(await rejection(resolver.resolve('example.org'))).to.include({ code: 'ECLOSED' });
  });

  it('carries ranges from one resolver to the next in state.dir', async () => {
    const state = { dir: scratch() };
    const first = await world.open({ state });
    await first.resolve('cat.example.org');
    await first.close();
    const second = await world.open({ state });

    expect((await second.resolve('cow.example.org')).source).to.equal('synthesis');
  });

  it('carries answers too', async () => {
    const state = { dir: scratch() };
    const first = await world.open({ state });
    await first.resolve('www.example.org');
    await first.close();
    const second = await world.open({ state });

    expect(await second.resolve('www.example.org')).to.include({ source: 'cache', security: 'secure' });
  });

  for (const [options, says] of [
    [{ cache: { sise: 1 } }, 'cache.sise'],
    [{ cluster: { redis: 'redis://127.0.0.1:1' } }, 'cluster.redis: works only in'],
    [null, 'must be'],
  ]) {
    it(`rejects the options ${JSON.stringify(options)}`, async () => {
      const error = await rejection(createResolver(options));
      expect(error).to.be.instanceOf(ConfigError);
      expect(error.message).to.include(says);
    });
  }
});
