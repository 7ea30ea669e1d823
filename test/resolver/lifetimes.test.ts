import { expect } from 'chai';
import { Ede } from '../../src/wire/extended-error.js';
import { askedOf, drop, each, makeRig, missigned, timed, WWW } from '../support/tampering.js';

const example = (text, options = {}, spec = {}) => makeRig([{ origin: 'example.', text, ...spec }], options);
const LONG_CUT = { origin: '.', text: 'example. 86400 NS ns1.example.' };
const soa = (ttl, minimum) => `@ ${ttl} SOA ns1 admin 1 1 1 1 ${minimum}`;

describe('how long an answer lives', () => {
  for (const style of ['unsigned', 'nsec']) {
    for (const [why, text, cache, ttl] of [
      ['its TTL', 'www 300 A 192.0.2.1', {}, 300],
      ['a day at most', 'www 999999 A 192.0.2.1', {}, 86400],
      ['the configured maximum', WWW, { 'max-ttl': 100 }, 100],
      ['the configured minimum', 'www 5 A 192.0.2.1', { 'min-ttl': 100 }, 100],
      ["a denial: the SOA's TTL", soa(200, 900), {}, 200],
      ["a denial: the SOA's MINIMUM", soa(900, 200), {}, 200],
      ['a denial: three hours at most', soa(86400, 86400), {}, 10800],
      ['a denial: the configured maximum', soa(900, 900), { 'max-negative-ttl': 30 }, 30],
    ]) {
      it(`${style}: ${why}`, async () => {
        const { clock, ask } = makeRig([LONG_CUT, { origin: 'example.', text, style }], {
          cache: { prefetch: false, ...cache },
        });
        expect(await ask('www.example')).to.include({ ttl });
        clock.jump(ttl - 1);
        expect(await ask('www.example')).to.include({ ttl: 1, asked: 0 });
        clock.jump(1);
        expect((await ask('www.example')).asked).to.be.above(0);
      });
    }
  }

  it('a denial without an SOA is not cached', async () => {
    const { lab, ask } = example(WWW, {}, { style: 'unsigned' });
    lab.server('example.').tamper = drop('SOA');
    await ask('no.example');
    expect(await ask('no.example')).to.include({ rcode: 'NXDOMAIN', asked: 1 });
  });

  it('each link of a chain keeps its own TTL', async () => {
    const { clock, ask } = example('to 500 CNAME www\nwww 20 A 192.0.2.1');
    await ask('to.example');
    clock.jump(30);
    const { message, asked } = await ask('to.example');
    expect([asked, message.answer.map(({ ttl }) => ttl)]).to.deep.equal([1, [470, 20]]);
  });

  it('a zone that is signed, or unsigned again, is judged anew once its DS has expired', async () => {
    const { lab, clock, ask } = example(WWW, {}, { style: 'unsigned' });
    for (const style of ['unsigned', 'nsec', 'unsigned']) {
      lab.update('example.', { style });
      clock.jump(3601);
      expect(await ask('www.example')).to.include({ rcode: 'NOERROR', ad: style === 'nsec' });
    }
  });
});

describe('stale data', () => {
  async function expired({ options, seconds = 100, name = 'www.example', ttl = 60, spec } = {}) {
    const rig = example(`${soa(60, 60)}\nwww ${ttl} A 192.0.2.1`, options, spec);
    await rig.ask(name);
    rig.clock.jump(seconds);
    return { ...rig, server: rig.lab.server('example.') };
  }
  const STALE = { rcode: 'NOERROR', data: ['192.0.2.1'], ttl: 30, ede: Ede.StaleAnswer };

  it('is not used while the servers answer', async () => {
    expect(await (await expired()).ask('www.example')).to.include({ ttl: 60, ede: undefined });
  });

  it('stands in at once for servers that cannot be reached, and says why', async () => {
    const rig = await expired();
    rig.server.state = 'unreachable';
    const reply = await timed(rig, 'www.example');
    expect(reply).to.deep.include({ ...STALE, ad: true, took: 0 });
    expect(reply.edeText).to.include('zone example.');
    expect(await rig.ask('www.example')).to.deep.include({ ...STALE, asked: 0 });
  });

  it('stands in after 1.8 seconds, while the fetch goes on', async () => {
    const rig = await expired();
    rig.server.latency = 2.5;
    const reply = await timed(rig, 'www.example');
    expect(reply).to.deep.include(STALE);
    expect(reply.took).to.be.closeTo(1.8, 0.01);
    await rig.clock.advance(8);
    expect(await rig.ask('www.example')).to.include({ ede: undefined, asked: 0 });
  });

  it('loses AD once its signature has expired', async () => {
    const rig = await expired({ spec: { expiration: Math.floor(Date.now() / 1000) + 90 } });
    rig.server.state = 'unreachable';
    expect(await rig.ask('www.example')).to.deep.include({ ...STALE, ad: false });
  });

  for (const [why, given] of [
    ['if that is turned off', { options: { cache: { 'serve-stale': false } } }],
    ['after a day', { seconds: 86400 + 61 }],
    ['for a denial or its ranges', { name: 'no.example' }],
    ['for a TTL of zero', { ttl: 0 }],
  ]) {
    it(`is not used ${why}`, async () => {
      const rig = await expired(given);
      rig.server.state = 'unreachable';
      expect(await rig.ask(given.name ?? 'www.example')).to.include({ rcode: 'SERVFAIL' });
    });
  }

  it('does not hide a bogus answer', async () => {
    const rig = await expired();
    rig.server.tamper = each('A', missigned);
    expect(await rig.ask('www.example')).to.include({ rcode: 'SERVFAIL', ede: Ede.DnssecBogus });
  });

  it('does not come back after the name was denied', async () => {
    const rig = await expired();
    rig.lab.update('example.', { text: soa(60, 60) });
    expect(await rig.ask('www.example')).to.include({ rcode: 'NXDOMAIN' });
    rig.clock.jump(100);
    rig.server.state = 'unreachable';
    expect(await rig.ask('www.example')).to.include({ rcode: 'SERVFAIL' });
  });
});

describe('prefetch', () => {
  for (const [why, age, prefetch, fetches] of [
    ['refreshes an answer once, in the last tenth of its TTL', 95, true, 1],
    ['leaves a younger answer alone', 85, true, 0],
    ['can be turned off', 95, false, 0],
  ]) {
    it(why, async () => {
      const rig = example('www 100 A 192.0.2.1', { cache: { prefetch } });
      await rig.ask('www.example');
      rig.lab.network.reset();
      rig.lab.network.latency = 0.04;
      rig.clock.jump(age);
      for (let hit = 0; hit < 3; hit++)
        expect(await timed(rig, 'www.example')).to.include({ ttl: 100 - age, took: 0 });
      await rig.clock.advance(1);
      expect(askedOf(rig.lab, 'example.')).to.have.length(fetches);
      expect((await rig.ask('www.example')).ttl).to.equal(fetches ? 99 : 99 - age);
    });
  }

  it('keeps the old answer if the new one is bogus', async () => {
    const { lab, clock, ask } = example('www 100 A 192.0.2.1');
    await ask('www.example');
    lab.server('example.').tamper = each('A', missigned);
    clock.jump(95);
    await ask('www.example');
    expect(await ask('www.example')).to.include({ rcode: 'NOERROR', ad: true });
  });
});

describe('new settings', () => {
  const names = ['www.a', 'no.a', 'www.b', 'no.b'];
  const zones = ['a.', 'b.'].map((origin) => ({ origin, text: WWW }));
  const inB = ['www.b', 'no.b'];

  for (const [why, options, forgotten] of [
    ['the same settings', {}, []],
    [
      'other switches and sizes',
      { resolver: { ipv6: false }, cache: { size: '8MiB', 'max-ttl': 100000 } },
      [],
    ],
    ["a zone's own switches", { zone: [{ name: 'a', aggressive: { wildcard: false } }] }, []],
    ['a negative trust anchor', { dnssec: { 'negative-trust-anchors': ['b'] } }, inB],
    ['a route', { zone: [{ name: 'b', forward: ['192.0.2.53'] }] }, inB],
    ['turning validation off', { dnssec: { validate: false } }, names],
    ['a lower maximum TTL', { cache: { 'max-ttl': 60 } }, names],
  ]) {
    it(`${why}: ${forgotten.length} of ${names.length} cached answers go`, async () => {
      const { lab, ask, reconfigure } = makeRig(zones);
      lab.addForwarder('192.0.2.53');
      for (const name of names) await ask(name);
      reconfigure(options);
      const asked = [];
      for (const name of names) if ((await ask(name)).asked > 0) asked.push(name);
      expect(asked).to.deep.equal(forgotten);
    });
  }

  it('keep out of the cache what was asked under the old ones', async () => {
    const options = { dnssec: { 'negative-trust-anchors': ['a'] } };
    const { lab, clock, ask, send, reconfigure } = makeRig(zones, options, { latency: 0.1 });
    lab.server('a.').tamper = each('A', missigned);
    const early = send('www.a');
    await clock.advance(0.25);
    reconfigure({});
    await clock.run(early);
    expect(await ask('www.a')).to.include({ rcode: 'SERVFAIL' });
  });
});
