import { expect } from 'chai';
import { parseName } from '../../src/wire/name-text.js';
import { askedOf, each, missigned, says, when } from '../support/tampering.js';
import { cut, DAY, NEW, OLD, registry, soa } from './registry.js';

const FORWARDER = '192.0.2.53';

describe('a question that comes after a flush', () => {
  for (const style of ['nsec', 'unsigned']) {
    it(`is not answered by a query to a ${style} zone that left before it`, async () => {
      const rig = registry({}, [{ origin: 'shop.tld.', style }], {}, { latency: 0.1 });
      await rig.ask('shop.tld', 'SOA');
      const early = rig.send('new.shop.tld');
      await rig.clock.advance(0.05);
      rig.lab.update('shop.tld.', { text: `new A ${NEW}` });
      rig.resolver.flush(parseName('new.shop.tld.'), false);
      expect(await rig.ask('new.shop.tld')).to.deep.include({ data: [NEW] });
      expect(await early).to.include({ rcode: 'NXDOMAIN' });
    });
  }
});

describe("what a domain's referral said ends with that domain's own delegation", () => {
  function moved(style) {
    const rig = registry({ text: cut('shop', 600) }, [
      { origin: 'shop.tld.', text: `${soa(DAY)}\n${cut('sub', DAY)}` },
      { origin: 'sub.shop.tld.', style, text: `www A ${OLD}` },
    ]);
    async function move() {
      await rig.ask('www.sub.shop.tld');
      rig.lab.remove('sub.shop.tld.');
      rig.lab.update('shop.tld.', { addresses: ['198.51.100.2'], text: `${soa(DAY)}\nwww A ${NEW}` });
      rig.clock.jump(601);
    }
    return { ...rig, move };
  }

  it('its range', async () => {
    const { move, ask } = moved('unsigned');
    await move();
    await ask('a.shop.tld');
    expect(await ask('www.shop.tld')).to.deep.include({ data: [NEW] });
  });

  it('its DS', async () => {
    const { move, ask } = moved('nsec');
    await move();
    expect(await ask('sub.shop.tld', 'DS')).to.include({ rcode: 'NXDOMAIN' });
  });
});

describe('the ranges of a domain that has moved', () => {
  it("end with the parent's TTL, though a flush of its name has brought the new delegation early", async () => {
    const { lab, clock, resolver, ask } = registry({ text: cut('shop', 600) }, [
      { origin: 'shop.tld.', text: soa(DAY) },
    ]);
    await ask('www.shop.tld');
    lab.update('shop.tld.', { addresses: ['198.51.100.2'], text: `${soa(DAY)}\nwww A ${NEW}` });
    resolver.flush(parseName('shop.tld.'), false);
    await ask('a.shop.tld');
    clock.jump(601);
    await ask('shop.tld', 'SOA');
    expect(await ask('www.shop.tld')).to.deep.include({ data: [NEW] });
  });
});

describe('keys that expire before their DS', () => {
  it('are fetched again without the parent', async () => {
    const { lab, clock, ask } = registry({}, [{ origin: 'shop.tld.', text: `* A ${OLD}\nwww A ${NEW}` }]);
    lab.server('shop.tld.').tamper = each('DNSKEY', (rrset) => ({ ...rrset, ttl: 60 }));
    await ask('a.shop.tld');
    clock.jump(61);
    lab.network.reset();
    expect(await ask('www.shop.tld')).to.deep.include({ data: [NEW], ad: true });
    expect(askedOf(lab, 'tld.')).to.deep.equal([]);
  });

  it('bring a new DS once they are bogus under the old one', async () => {
    const options = { zone: [{ name: '.', forward: [FORWARDER] }] };
    const { lab, clock, ask } = registry({}, [{ origin: 'shop.tld.', text: `www 60 A ${OLD}` }], options);
    lab.addForwarder(FORWARDER).tamper = each('DNSKEY', (rrset) => ({ ...rrset, ttl: 60 }));
    await ask('www.shop.tld');
    lab.update('shop.tld.', { seed: 'b' });
    clock.jump(61);
    await ask('www.shop.tld');
    clock.jump(61);
    expect(await ask('www.shop.tld')).to.deep.include({ data: [OLD], ad: true });
  });
});

describe("a parent's ranges", () => {
  it("do not end with the delegation of a child whose server passes on the parent's record", async () => {
    const { lab, clock, ask } = registry({ text: cut('shop', 60) }, [{ origin: 'shop.tld.' }]);
    const parentSide = lab.zone('tld.').chain().at(-1);
    lab.server('shop.tld.').tamper = when(/ NSEC$/, says('NOERROR', { answer: [parentSide] }));
    await ask('a.tld');
    expect(await ask('shop.tld', 'NSEC')).to.include({ rcode: 'NOERROR', ad: true });
    clock.jump(61);
    expect(await ask('b.tld')).to.include({ synthesised: true, asked: 0 });
  });
});

describe('a client with CD, in a zone whose keys are bogus', () => {
  it('gets the NXDOMAIN of a name whose ancestor is missing too', async () => {
    const { lab, ask } = registry({}, [{ origin: 'shop.tld.' }]);
    lab.server('shop.tld.').tamper = each('DNSKEY', missigned);
    expect(await ask('a.b.shop.tld', 'A', { cd: true })).to.include({ rcode: 'NXDOMAIN', ad: false });
    expect(await ask('a.b.shop.tld')).to.include({ rcode: 'SERVFAIL' });
  });
});

describe('an empty reply from one server of a signed zone', () => {
  for (const [what, second] of [
    ['refuses', (server) => (server.tamper = says('REFUSED'))],
    ['is silent', (server) => (server.state = 'silent')],
    ['is slow', (server) => (server.latency = 0.6)],
  ]) {
    it(`does not end the search if the next one ${what}`, async () => {
      const addresses = ['198.51.100.1', '198.51.100.2', '198.51.100.3'];
      const { lab, ask } = registry({}, [
        { origin: 'shop.tld.', addresses, text: `www A ${OLD}\nmail A ${OLD}` },
      ]);
      const servers = addresses.map((address) => lab.server(address));
      // The servers are asked in the order of their speed, once each has been measured.
      servers.forEach((server, index) => (server.latency = 0.01 * 2 ** index));
      for (const type of ['A', 'MX', 'TXT', 'AAAA']) await ask('mail.shop.tld', type);
      for (const type of ['SOA', 'NS']) await ask('shop.tld', type);
      servers[0].tamper = says('NOERROR');
      second(servers[1]);
      expect(await ask('www.shop.tld')).to.deep.include({ data: [OLD], ad: true });
    });
  }
});
