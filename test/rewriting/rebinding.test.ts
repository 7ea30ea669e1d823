import { expect } from 'chai';
import { Ede } from '../../src/wire/extended-error.js';
import { loadFeatures } from '../../src/service/answerers.js';
import { makeRig } from '../support/rig.js';

const DENY = { resolver: { 'private-addresses': 'deny' } };
const zoneWith = (text) => [{ origin: 'example.', text }];

describe('rebinding protection', () => {
  const PRIVATE = `0.0.0.0 10.0.0.1 100.64.0.1 127.0.0.2 169.254.169.1 172.16.0.1 172.31.255.255 192.168.1.1
    :: ::1 fc00::1 fdff::1 fe80::1 fec0::1 ::ffff:a00:1 ::ffff:7f00:1 64:ff9b::c0a8:101`.split(/\s+/);
  const PUBLIC = `9.255.255.255 11.0.0.0 100.128.0.0 172.15.255.255 172.32.0.0 192.169.0.0 ::2 2001:db8::1
    fe00::1 ::ffff:c000:201 64:ff9b::c000:201`.split(/\s+/);
  for (const address of [...PRIVATE, ...PUBLIC]) {
    const isPrivate = PRIVATE.includes(address);
    it(`${isPrivate ? 'removes' : 'leaves'} ${address}`, async () => {
      const type = address.includes(':') ? 'AAAA' : 'A';
      const { ask } = makeRig(zoneWith(`www ${type} ${address}`), DENY);
      const expected = isPrivate
        ? { rcode: 'NOERROR', data: [], ad: false, isSigned: false, ede: Ede.Blocked }
        : { rcode: 'NOERROR', data: [address], ad: true, isSigned: true, ede: undefined };
      expect(await ask('www.example.', type)).to.deep.include(expected);
      expect(await ask('www.example.', type)).to.deep.include({ ...expected, asked: 0 });
    });
  }

  const MIXED = 'www A 10.0.0.1\nwww A 192.0.2.1\n*.wild A 10.0.0.1\n*.wild A 192.0.2.1';
  for (const [what, name, type, flags] of [
    ['an RRset', 'www', 'A'],
    ['an answer to ANY', 'www', 'ANY'],
    ['an answer to a client that sets CD', 'www', 'A', { cd: true }],
    ['an answer from a cached wildcard', 'b.wild', 'A'],
  ]) {
    it(`keeps the public part of ${what}, without its signature`, async () => {
      const { ask } = makeRig(zoneWith(MIXED), DENY);
      await ask('a.wild.example.', 'A');
      const { data, ad, ede, message } = await ask(`${name}.example.`, type, flags);
      expect({ ad, ede }).to.eql({ ad: false, ede: Ede.Blocked });
      expect(data).to.include('192.0.2.1').and.not.include('10.0.0.1');
      expect(message.answer[0].signatures).to.eql([]);
    });
  }

  for (const [given, left] of [
    [
      'alpn=h2 ipv4hint=10.0.0.1,192.0.2.1 ipv6hint=fd00::1,2001:db8::1',
      'alpn="h2" ipv4hint=192.0.2.1 ipv6hint=2001:db8::1',
    ],
    ['port=8443 ipv4hint=10.0.0.1 ipv6hint=::ffff:127.0.0.1', 'port=8443'],
    ['mandatory=port,ipv4hint port=8443 ipv4hint=10.0.0.1', 'mandatory=port port=8443'],
    ['mandatory=ipv6hint alpn=h2 no-default-alpn ipv6hint=::1', 'alpn="h2" no-default-alpn'],
  ]) {
    it(`turns the hints of ${given} into ${left}`, async () => {
      const { ask } = makeRig(zoneWith(`www HTTPS 1 . ${given}\nwww SVCB 1 . ${given}`), DENY);
      for (const type of ['HTTPS', 'SVCB'])
        expect(await ask('www.example.', type)).to.deep.include({ data: [`1 . ${left}`], ad: false });
    });
  }

  it('leaves public hints signed', async () => {
    const { ask } = makeRig(zoneWith('www HTTPS 1 . ipv4hint=192.0.2.1'), DENY);
    expect(await ask('www.example.', 'HTTPS')).to.include({ ad: true, isSigned: true, ede: undefined });
  });

  const ZONES = [
    { origin: 'example.', text: 'www A 10.0.0.1\nhome CNAME nas.lan.\nwork CNAME www.corp.' },
    { origin: 'corp.', text: 'www A 10.0.0.1\nwww.lab A 10.0.0.1', addresses: ['198.18.9.9'] },
  ];
  const LOCAL = { records: ['nas.lan. A 10.0.0.1', 'shop.lan. CNAME www.example.'] };
  const allow = { name: 'corp', 'private-addresses': 'allow' };
  for (const [what, name, zone, isKept] of [
    ['local data', 'nas.lan.', [], true],
    ['a local alias for a public name', 'shop.lan.', [], true],
    ['a public alias for a local name', 'home.example.', [], false],
    ['a stub zone', 'www.corp.', [{ name: 'corp', stub: ['198.18.9.9'] }], true],
    ['a zone forwarded to a private server', 'www.corp.', [{ name: 'corp', forward: ['10.0.0.53'] }], true],
    ['a zone forwarded to a public server', 'www.corp.', [{ name: 'corp', forward: ['198.19.0.1'] }], false],
    [
      'a name when all is forwarded to the router',
      'www.corp.',
      [{ name: '.', forward: ['10.0.0.53'] }],
      false,
    ],
    ['a zone that is exempted by name', 'www.corp.', [allow], true],
    ['a public alias for an exempt name', 'work.example.', [allow], false],
    [
      'a denied zone below an exempt one',
      'www.lab.corp.',
      [allow, { name: 'lab.corp', 'private-addresses': 'deny' }],
      false,
    ],
  ]) {
    it(`${isKept ? 'keeps' : 'removes'} the private address of ${what}`, async () => {
      const { ask, lab } = makeRig(ZONES, { ...DENY, local: LOCAL, zone });
      for (const address of ['10.0.0.53', '198.19.0.1']) lab.addForwarder(address);
      const { rcode, data } = await ask(name, 'A');
      expect([rcode, data.includes('10.0.0.1')]).to.eql(['NOERROR', isKept]);
    });
  }

  it('is not loaded when it is off', async () => {
    const { service } = makeRig(ZONES, { zone: [allow] });
    expect(await loadFeatures(service.config)).to.eql({});
  });
});
