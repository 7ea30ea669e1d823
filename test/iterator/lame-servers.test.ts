import { expect } from 'chai';
import { parseRRsets } from '../../src/lab/index.js';
import { Flag } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { play, randomNames, slowest } from '../support/traffic.js';
import { denyPorts, each, makeRig, missigned, says, silence, when } from '../support/tampering.js';

const SERVERS = ['198.51.100.1', '198.51.100.2'];
const TEXT = 'www 60 A 192.0.2.1\nimg A 192.0.2.2';
const FOUND = { rcode: 'NOERROR', data: ['192.0.2.1'] };
const EMPTY = says('NOERROR', { flags: Flag.QR });
const DENIED = says('NXDOMAIN', { flags: Flag.QR });

function shop({ style = 'unsigned', parent = 'nsec', options = {} } = {}) {
  const zones = [
    { origin: 'tld.', style: parent },
    { origin: 'shop.tld.', style, text: TEXT, addresses: SERVERS },
  ];
  const rig = makeRig(zones, options);
  const servers = SERVERS.map((address) => rig.lab.server(address));
  return { ...rig, servers, tamper: (how) => servers.forEach((server) => (server.tamper = how)) };
}

describe("a server that holds only the signed parent, and refers us back with the parent's ranges", () => {
  const asParent =
    ({ lab }, flags = Flag.QR) =>
    (_, { query }) => ({ ...lab.server('tld.').respond(query), flags });

  for (const parent of ['nsec', 'nsec3']) {
    for (const [route, options] of [
      ['delegated', {}],
      ['a stub', { zone: [{ name: 'shop.tld.', stub: SERVERS }] }],
      ['forwarded', { zone: [{ name: 'shop.tld.', forward: SERVERS }] }],
    ]) {
      for (const [how, flags] of [
        ['without AA', Flag.QR],
        ['with AA', Flag.QR | Flag.AA],
      ]) {
        it(`${how} gives way to the other, if the child of an ${parent} zone is ${route}`, async () => {
          for (const lame of [0, 1]) {
            const rig = shop({ parent, options });
            rig.servers[lame].tamper = asParent(rig, flags);
            expect(await rig.ask('www.shop.tld')).to.deep.include(FOUND);
          }
        });
      }

      it(`denies nothing, if the child of an ${parent} zone is ${route}`, async () => {
        const rig = shop({ parent, options });
        rig.tamper(asParent(rig));
        expect(await rig.ask('www.shop.tld')).to.include({ rcode: 'SERVFAIL' });
      });
    }
  }
});

describe('a denial without AA or SOA', () => {
  for (const [what, lame] of [
    ['an empty reply', EMPTY],
    ['NXDOMAIN', DENIED],
  ]) {
    for (const [how, other] of [
      ['says the same', lame],
      ['is silent', silence],
    ]) {
      it(`${what} does not displace stale data if the other server ${how}`, async () => {
        const rig = shop();
        await rig.ask('www.shop.tld');
        rig.clock.jump(100);
        [rig.servers[0].tamper, rig.servers[1].tamper] = [lame, other];
        for (let count = 0; count < 3; count++) {
          expect(await rig.ask('www.shop.tld')).to.deep.include({ ...FOUND, ede: Ede.StaleAnswer });
          await rig.clock.advance(10);
        }
      });
    }

    it(`${what} to a prefetch does not displace live data, and counts once that has expired`, async () => {
      const rig = shop({ options: { cache: { 'serve-stale': false, prefetch: true } } });
      await rig.ask('www.shop.tld');
      rig.tamper(lame);
      rig.clock.jump(55);
      await rig.ask('www.shop.tld');
      await rig.clock.advance(1);
      expect(await rig.ask('www.shop.tld')).to.deep.include(FOUND);
      rig.clock.jump(10);
      const { rcode, data } = await rig.ask('www.shop.tld');
      expect(rcode).to.not.equal('SERVFAIL');
      expect(data).to.deep.equal([]);
    });

    it(`${what} in a signed zone does not reach a client with CD`, async () => {
      const rig = shop({ style: 'nsec' });
      rig.tamper(when(/^www/, lame));
      expect(await rig.ask('www.shop.tld', 'A', { cd: true })).to.include({ rcode: 'SERVFAIL' });
    });

    it(`${what} does not hide the other server's bogus data from a client with CD`, async () => {
      const rig = shop({ style: 'nsec' });
      [rig.servers[0].tamper, rig.servers[1].tamper] = [lame, each('A', missigned)];
      expect(await rig.ask('www.shop.tld', 'A', { cd: true })).to.deep.include({ ...FOUND, ad: false });
    });

    it(`${what} gives way to the other server's two CNAMEs`, async () => {
      const [first, second] = ['img', 'www'].map(
        (to) => parseRRsets(`cdn.shop.tld. CNAME ${to}.shop.tld.`)[0],
      );
      const answer = [{ ...first, rdata: [...first.rdata, ...second.rdata] }];
      for (const at of [0, 1]) {
        const rig = shop();
        rig.servers[at].tamper = when(/^cdn/, lame);
        rig.servers[1 - at].tamper = when(/^cdn/, says('NOERROR', { answer }));
        expect((await rig.ask('cdn.shop.tld')).data).to.deep.equal(['img.shop.tld.', '192.0.2.2']);
      }
    });
  }

  it('from a forwarder without RA does replace stale data', async () => {
    const rig = shop({ options: { zone: [{ name: 'shop.tld.', forward: SERVERS }] } });
    await rig.ask('www.shop.tld');
    rig.clock.jump(100);
    rig.tamper(DENIED);
    expect(await rig.ask('www.shop.tld')).to.include({ rcode: 'NXDOMAIN' });
  });
});

describe("a shortage of ours while the good server's address is looked up", () => {
  for (const [what, lame] of [
    ['says NXDOMAIN without AA', DENIED],
    ['refuses', says('REFUSED')],
    ['is silent', silence],
  ]) {
    it(`brings no denial and is not cached, if the other server ${what}`, async () => {
      const text = `@ NS ns1\n@ NS dns.host.\nns1 A ${SERVERS[0]}\n${TEXT}`;
      const rig = makeRig([
        { origin: 'shop.', style: 'unsigned', text },
        { origin: 'host.', style: 'unsigned', text: `dns A ${SERVERS[1]}` },
      ]);
      rig.lab.server(SERVERS[0]).tamper = lame;
      const restore = denyPorts(rig.lab, (address) => rig.lab.addressesOf('host.').includes(address));
      const { rcode, edeText } = await rig.ask('www.shop');
      expect(rcode).to.equal('SERVFAIL');
      expect(edeText).to.include('no source port');
      restore();
      expect(await rig.ask('www.shop')).to.deep.include(FOUND);
    });
  }
});

describe('an empty reply with AA', () => {
  for (const lame of [0, 1]) {
    it(`from server ${lame} gives way to the data of a distant one`, async () => {
      const rig = shop();
      rig.servers[lame].tamper = says('NOERROR');
      rig.servers[1 - lame].latency = 0.6;
      expect(await rig.ask('www.shop.tld')).to.deep.include(FOUND);
    });

    it(`from server ${lame} gives way to the data of one that lost a query`, async () => {
      const rig = shop();
      let count = 0;
      rig.servers[lame].tamper = says('NOERROR');
      rig.servers[1 - lame].tamper = (reply) => (count++ > 0 ? reply : undefined);
      expect(await rig.ask('www.shop.tld')).to.deep.include(FOUND);
    });

    it(`from server ${lame} soon stops waiting for one that is dead`, async () => {
      const rig = shop();
      rig.servers[lame].tamper = says('NOERROR');
      rig.servers[1 - lame].state = 'silent';
      const [replies] = await play(rig, 3, { rate: 20, name: randomNames('shop.tld.') });
      expect(slowest(replies)).to.be.below(1.01);
      expect(slowest(replies.slice(20))).to.be.below(0.2);
    });
  }
});
