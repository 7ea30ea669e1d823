import { expect } from 'chai';
import { parseRRsets } from '../../src/lab/index.js';
import { Flag, Rcode } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { denyPorts, lines, makeRig, says, silence, timed, times, when } from '../support/tampering.js';

const SERVERS = ['198.51.100.1', '198.51.100.2'];
const TEXT = 'www A 192.0.2.1\nwww AAAA 2001:db8::1\nimg A 192.0.2.2\n*.any A 192.0.2.1';
const FOUND = { rcode: 'NOERROR', data: ['192.0.2.1'] };
const NODATA = { rcode: 'NOERROR', data: [] };

function shop(style = 'unsigned', options = {}) {
  const rig = makeRig([{ origin: 'shop.', style, text: TEXT, addresses: SERVERS }], options);
  const servers = SERVERS.map((address) => rig.lab.server(address));
  return { ...rig, servers, tamper: (how) => servers.forEach((server) => (server.tamper = how)) };
}

describe('a last resort', () => {
  const [www, img] = ['www', 'img'].map((to) => parseRRsets(`www.shop. CNAME ${to}.any.shop.`)[0]);
  for (const [what, tamper, taken] of [
    ['an empty reply without AA', says('NOERROR', { flags: Flag.QR }), NODATA],
    ['NXDOMAIN without AA', says('NXDOMAIN', { flags: Flag.QR }), { rcode: 'NXDOMAIN' }],
    [
      'the same with NS records',
      says('NXDOMAIN', { flags: Flag.QR, authority: parseRRsets('shop. NS ns1.shop.') }),
      { rcode: 'NXDOMAIN' },
    ],
    ['a reply of another type', says('NOERROR', { answer: parseRRsets('www.shop. TXT x') }), NODATA],
    [
      'two CNAMEs',
      says('NOERROR', { answer: [{ ...www, rdata: [...www.rdata, ...img.rdata] }] }),
      { data: ['www.any.shop.', '192.0.2.1'] },
    ],
  ]) {
    const spoilt = when(/^www\.shop\. A$/, tamper);

    it(`${what} is taken if all servers give it`, async () => {
      const rig = shop();
      rig.tamper(spoilt);
      expect(await rig.ask('www.shop')).to.deep.include(taken);
    });

    for (const bad of [0, 1]) {
      it(`${what} from server ${bad} gives way to a slow answer from the other`, async () => {
        const rig = shop();
        rig.servers[bad].tamper = spoilt;
        rig.servers[1 - bad].latency = 1.5;
        expect(await rig.ask('www.shop')).to.deep.include(FOUND);
      });
    }

    it(`${what} is never taken in a signed zone`, async () => {
      const rig = shop('nsec');
      rig.tamper(spoilt);
      expect(await rig.ask('www.shop')).to.include({ rcode: 'SERVFAIL' });
    });
  }

  it('is not taken while a server has not been asked for want of a port', async () => {
    const rig = shop();
    rig.tamper(says('NXDOMAIN', { flags: Flag.QR }));
    denyPorts(rig.lab, (address) => address === SERVERS[1]);
    expect(await rig.ask('www.shop')).to.include({ rcode: 'SERVFAIL' });
  });

  it('a forwarder need not set RA', async () => {
    const zone = [{ name: 'shop.', forward: [SERVERS[0]] }];
    const rig = shop('unsigned', { zone });
    rig.tamper((reply) => ({ ...reply, flags: Flag.QR, authority: [] }));
    expect(await rig.ask('www.shop')).to.deep.include(FOUND);
    expect(await rig.ask('www.shop', 'MX')).to.deep.include(NODATA);
    expect(await rig.ask('no.shop')).to.include({ rcode: 'NXDOMAIN' });
  });
});

describe('a server that rejects EDNS', () => {
  const rejecting =
    (tamper) =>
    (reply, { query }) =>
      query.edns ? tamper(reply) : reply;
  for (const [how, tamper] of [
    ['FORMERR', says('FORMERR', { edns: undefined })],
    ['FORMERR and our own OPT record', says('FORMERR')],
    ['BADVERS', (reply) => ({ ...says('NOERROR')(reply), rcode: Rcode.BADVERS })],
    ['NOTIMP', says('NOTIMP', { edns: undefined })],
    ['SERVFAIL', says('SERVFAIL', { edns: undefined })],
  ]) {
    it(`with ${how} is asked without it`, async () => {
      const rig = shop();
      rig.tamper(rejecting(tamper));
      expect(await rig.ask('www.shop')).to.deep.include(FOUND);
    });
  }

  it('only once, as a forger might make it seem, is still asked for signatures', async () => {
    const rig = makeRig([{ origin: 'shop.', text: TEXT }]);
    let replies = 0;
    rig.lab.server('shop.').tamper = when(/^www/, (reply) =>
      replies++ === 0 ? says('FORMERR')(reply) : reply,
    );
    expect(await rig.ask('www.shop')).to.deep.include({ ...FOUND, ad: true });
  });
});

describe('servers that drop some questions', () => {
  for (const [what, pattern, questions] of [
    [
      'three types of one name',
      / (AAAA|HTTPS|TLSA)$/,
      ['AAAA', 'HTTPS', 'TLSA'].map((type) => ['www.shop', type]),
    ],
    ['one type of many names', / HTTPS$/, times(6, (at) => [`h${at}.any.shop`, 'HTTPS'])],
    ['one name, again and again', /^img/, times(6, () => ['img.shop', 'A'])],
  ]) {
    it(`are still asked others after ${what}`, async () => {
      const rig = shop();
      rig.tamper(when(pattern, silence));
      for (const question of questions) {
        rig.clock.jump(61);
        expect(await rig.ask(...question)).to.include({ rcode: 'SERVFAIL' });
      }
      expect(await timed(rig, 'www.shop')).to.deep.include({ ...FOUND, took: 0 });
    });
  }
});

describe('waiting for servers', () => {
  it('a late reply counts, from servers that are usually fast', async () => {
    const rig = shop();
    for (const at of [1, 2, 3]) await rig.ask(`h${at}.any.shop`);
    for (const server of rig.servers) server.latency = 2;
    expect(await timed(rig, 'www.shop')).to.deep.include({ ...FOUND, took: 2 });
  });

  it('a lost query costs a few round trips', async () => {
    const rig = shop();
    for (const server of rig.servers) server.latency = 0.03;
    for (const at of [1, 2, 3]) await rig.ask(`h${at}.any.shop`);
    let replies = 0;
    rig.tamper((reply) => (replies++ === 0 ? undefined : reply));
    expect((await timed(rig, 'www.shop')).took).to.be.within(0.05, 0.12);
  });

  it('a break of half a second does not use up the tries', async () => {
    const rig = shop();
    await rig.ask('img.shop');
    const until = rig.clock.now() + 0.5;
    rig.tamper((reply) => (rig.clock.now() < until ? undefined : reply));
    expect(await rig.ask('www.shop')).to.deep.include(FOUND);
  });

  it('every server is tried early, and then the fastest gets most', async () => {
    const addresses = times(5, (at) => `198.51.100.${at + 1}`);
    const rig = makeRig([{ origin: 'shop.', style: 'unsigned', text: '* A 192.0.2.1', addresses }]);
    const servers = addresses.map((address) => rig.lab.server(address));
    servers.forEach((server, at) => (server.latency = 0.04 - 0.005 * at));
    for (let at = 0; at < 25; at++) await rig.ask(`h${at}.shop`);
    expect(servers.map(({ count }) => count)).to.deep.equal([1, 2, 2, 3, 17]);
  });

  it('a fast server whose first reply seemed slow gets another chance', async () => {
    const rig = shop();
    [rig.servers[0].latency, rig.servers[1].latency] = [0.035, 0.02];
    for (const at of [1, 2]) await rig.ask(`h${at}.any.shop`);
    rig.servers[0].latency = 0.01;
    for (let at = 3; at < 10; at++) await rig.ask(`h${at}.any.shop`);
    expect((await timed(rig, 'www.shop')).took).to.be.closeTo(0.01, 0.001);
  });

  it('a lame server is not asked first again, however fast it is', async () => {
    const rig = shop();
    rig.servers[0].tamper = says('REFUSED');
    rig.servers[1].latency = 0.03;
    for (let at = 0; at < 10; at++) await rig.ask(`h${at}.any.shop`);
    expect(rig.servers[0].count).to.equal(1);
  });

  it("a zone's keys come beside the answer", async () => {
    const rig = shop('nsec');
    for (const server of rig.servers) server.latency = 0.1;
    const { ad, took } = await timed(rig, 'www.shop');
    expect(ad).to.equal(true);
    expect(took).to.be.closeTo(0.1, 0.001);
  });
});

describe('failures', () => {
  it('to find a name server are remembered (RFC 9520)', async () => {
    const rig = makeRig([
      { origin: 'tld.', style: 'unsigned', text: lines(2, (at) => `lame NS dns${at}.host.`) },
      { origin: 'host.', style: 'unsigned', addresses: SERVERS },
    ]);
    for (const address of SERVERS) rig.lab.server(address).tamper = says('REFUSED');
    // One query gives up after five lookups, and leaves the rest to the next.
    for (const host of 'abcd') await rig.ask(`${host}.lame.tld`);
    expect(rig.lab.network.count).to.be.below(70);
    rig.lab.network.reset();
    for (let at = 0; at < 20; at++)
      expect(await rig.ask(`h${at}.lame.tld`)).to.include({ rcode: 'SERVFAIL' });
    expect(rig.lab.network.count).to.equal(0);
    rig.clock.jump(6);
    expect((await rig.ask('again.lame.tld')).asked).to.be.above(0);
  });

  it('of our own are not', async () => {
    const rig = shop('nsec');
    const restore = denyPorts(rig.lab, () => true);
    for (let at = 0; at < 4; at++) expect((await rig.ask('www.shop')).edeText).to.include('no source port');
    restore();
    expect(await rig.ask('www.shop')).to.deep.include({ ...FOUND, ad: true });
    expect(rig.logs).to.deep.equal([]);
  });

  for (const [what, tamper] of [
    ['SERVFAIL', says('SERVFAIL')],
    ['a truncated reply, over TCP too', (reply) => ({ ...reply, flags: reply.flags | Flag.TC })],
    [
      'a truncated reply, and nothing over TCP',
      (reply, { tcp }) => (tcp ? undefined : { ...reply, flags: reply.flags | Flag.TC }),
    ],
  ]) {
    it(`do not call a server unreachable that gives ${what}`, async () => {
      const rig = shop();
      rig.tamper(tamper);
      const { ede, edeText } = await rig.ask('www.shop');
      expect(ede).to.equal(Ede.Other);
      expect(edeText).to.include('gives a usable answer');
    });
  }

  it('of validation are logged once for a zone, without the name that was asked', async () => {
    const rig = shop('nsec');
    rig.tamper(when(/any/, says('NXDOMAIN')));
    for (const at of [1, 2, 3]) await rig.ask(`secret${at}.any.shop`);
    const warnings = rig.logs.filter(({ level }) => level === 'warn').map(({ message }) => message);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include('zone shop.').and.not.include('secret');
  });
});
