import { expect } from 'chai';
import { Rcode } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { each, missigned, says, silence, spoil, times, unsigned, when } from '../support/tampering.js';
import { cut, DAY, HOUR, OLD, registry, soa } from './registry.js';

const SERVERS = ['198.51.100.1', '198.51.100.2'];

function shop(spec) {
  const rig = registry({}, [{ origin: 'shop.tld.', addresses: SERVERS, ...spec }]);
  const servers = SERVERS.map((address) => rig.lab.server(address));
  const tamper = (how) => servers.forEach((server) => (server.tamper = how));
  return { ...rig, servers, tamper };
}

describe("a signed wildcard's answer is served stale", () => {
  const text = `${soa(60)}\n* 60 A ${OLD}\n*.link 60 CNAME www\nwww 60 A ${OLD}`;

  for (const style of ['nsec', 'nsec3']) {
    for (const name of ['a.shop.tld', 'a.link.shop.tld']) {
      it(`for ${name} with ${style}, and with its proof`, async () => {
        const rig = shop({ style, text });
        const fresh = await rig.ask(name);
        rig.clock.jump(100);
        rig.tamper(silence);
        const stale = await rig.ask(name);
        expect(stale).to.deep.include({ data: fresh.data, ede: Ede.StaleAnswer, ad: true, ttl: 30 });
        expect(stale.message.authority).to.have.length(fresh.message.authority.length);
      });
    }
  }

  it("without AD once its range's signature has expired", async () => {
    const rig = shop({ text });
    const expiration = Math.floor(rig.clock.wall()) + 90;
    rig.tamper(each('NSEC', (rrset) => rig.lab.zone('shop.tld.').sign(unsigned(rrset), { expiration })));
    expect(await rig.ask('a.shop.tld')).to.include({ ad: true });
    rig.clock.jump(100);
    rig.tamper(silence);
    expect(await rig.ask('a.shop.tld')).to.include({ ede: Ede.StaleAnswer, ad: false });
  });

  it('but not after the name was denied', async () => {
    const rig = shop({ text });
    await rig.ask('a.shop.tld');
    rig.lab.update('shop.tld.', { text: soa(60) });
    rig.clock.jump(100);
    expect(await rig.ask('a.shop.tld')).to.include({ rcode: 'NXDOMAIN' });
    rig.clock.jump(100);
    rig.tamper(silence);
    expect(await rig.ask('a.shop.tld')).to.include({ rcode: 'SERVFAIL' });
  });
});

describe('stale data does not stand in once a bogus reply was heard', () => {
  for (const [what, bogus, age] of [
    ['a wrong signature', each('A', missigned), 100],
    ['no signature', each('A', unsigned), 100],
    ['a denial without proof', when(/^www/, says('NXDOMAIN')), 100],
    ['wrongly signed keys', each('DNSKEY', missigned), HOUR + 1],
  ]) {
    for (const [how, other] of [
      ['silent', silence],
      ['refusing', says('REFUSED')],
    ]) {
      for (const liar of [0, 1]) {
        it(`${what} from server ${liar}, with the other ${how}`, async () => {
          const rig = shop({ text: `www 60 A ${OLD}` });
          await rig.ask('www.shop.tld');
          rig.clock.jump(age);
          rig.tamper(other);
          rig.servers[liar].tamper = bogus;
          const first = rig.send('www.shop.tld');
          await rig.clock.advance(1);
          const joined = rig.send('www.shop.tld');
          await rig.clock.advance(10);
          const replies = [await first, await joined, await rig.ask('www.shop.tld')];
          expect(replies.map(({ rcode }) => rcode)).to.deep.equal(['SERVFAIL', 'SERVFAIL', 'SERVFAIL']);
        });
      }
    }
  }
});

describe('stale data does not stand in once wrong signatures have used up the budget', () => {
  it('for later clients either', async () => {
    const addresses = times(6, (at) => `198.51.100.${at + 1}`);
    const rig = shop({ addresses, text: `www 60 A ${OLD}` });
    await rig.ask('www.shop.tld');
    rig.clock.jump(100);
    const twiceWrong = each('A', (rrset) => ({
      ...rrset,
      signatures: times(2, (variant) => spoil(rrset.signatures[0], variant)),
    }));
    for (const address of addresses) rig.lab.server(address).tamper = twiceWrong;
    expect((await rig.ask('www.shop.tld')).edeText).to.include('wrong signatures');
    expect(await rig.ask('www.shop.tld')).to.include({ rcode: 'SERVFAIL' });
  });
});

describe("stale data does not stand in once another query has heard the zone's bogus keys", () => {
  it('while the other server is silent', async () => {
    const rig = shop({ text: `www 60 A ${OLD}\nmail 60 A ${OLD}` });
    const names = ['www.shop.tld', 'mail.shop.tld'];
    for (const name of names) await rig.ask(name);
    rig.clock.jump(HOUR + 1);
    rig.servers[0].tamper = each('DNSKEY', missigned);
    rig.servers[1].tamper = silence;
    const replies = await rig.clock.run(Promise.all(names.map((name) => rig.send(name))));
    expect(replies.map(({ rcode }) => rcode)).to.deep.equal(['SERVFAIL', 'SERVFAIL']);
  });

  it("or its bogus DS, while the parent's other server is silent", async () => {
    const rig = registry({ text: `${cut('shop', DAY)}\nshop ${DAY} NS ns2.shop` }, [
      { origin: 'shop.tld.', addresses: SERVERS, text: cut('eu', DAY) },
      { origin: 'eu.shop.tld.', text: `www 60 A ${OLD}\nmail 60 A ${OLD}` },
    ]);
    const names = ['www.eu.shop.tld', 'mail.eu.shop.tld'];
    for (const name of names) await rig.ask(name);
    rig.clock.jump(HOUR + 1);
    rig.lab.server(SERVERS[0]).tamper = each('DS', missigned);
    rig.lab.server(SERVERS[1]).tamper = when(/ DS$/, silence);
    const replies = await rig.clock.run(Promise.all(names.map((name) => rig.send(name))));
    expect(replies.map(({ rcode }) => rcode)).to.deep.equal(['SERVFAIL', 'SERVFAIL']);
  });
});

describe('a client with CD never gets the NXDOMAIN of a minimised ancestor', () => {
  const NAME = 'www.empty.shop.tld';

  for (const [zone, spec] of [
    ['secure', {}],
    ['signed, but has no DS', { ds: false }],
  ]) {
    for (const [how, whole] of [
      ['is never answered', silence],
      ['is refused', says('REFUSED')],
    ]) {
      it(`when the zone is ${zone} and the whole name ${how}`, async () => {
        const rig = shop({ ...spec, text: `www.empty A ${OLD}` });
        const { authority } = rig.lab.ask('zzz.shop.tld', 'A');
        const ancestor = when(/^empty/, (reply) => ({
          ...reply,
          rcode: Rcode.NXDOMAIN,
          authority: authority.slice(0, 1),
        }));
        rig.tamper((reply, exchange) => when(/^www/, whole)(ancestor(reply, exchange), exchange));
        for (let count = 0; count < 2; count++) {
          expect(await rig.ask(NAME, 'A', { cd: true })).to.include({ rcode: 'SERVFAIL' });
          await rig.clock.advance(count ? 0 : 9);
        }
      });
    }
  }

  it('when the keys that would judge that NXDOMAIN are out of reach', async () => {
    const rig = shop({ text: `www.empty A ${OLD}` });
    const ancestor = when(/^empty/, (reply) => ({ ...reply, rcode: Rcode.NXDOMAIN }));
    rig.tamper((reply, exchange) => when(/DNSKEY$/, silence)(ancestor(reply, exchange), exchange));
    expect((await rig.ask(NAME, 'A', { cd: true })).rcode).to.not.equal('NXDOMAIN');
  });
});
