import { expect } from 'chai';
import { configFromOptions } from '../../src/config/config.js';
import { parseAddress } from '../../src/wire/address.js';
import { Rcode, RrType } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { rulesOf } from '../support/rules.js';
import { makeRig } from '../support/rig.js';

const TEXT = `
  @ SOA ns1 hostmaster 1 2h 1h 2w 900
  v4 3600 A 192.0.2.33
  short 60 A 192.0.2.33
  both A 192.0.2.1
  both AAAA 2001:db8::1
  mapped A 192.0.2.33
  mapped AAAA ::ffff:192.0.2.33
  mixed AAAA ::ffff:192.0.2.33
  mixed AAAA 2001:db8::1
  alias CNAME v4
  text TXT "only"
  inside A 10.0.0.1
  loop A 127.0.0.1
  *.wild A 192.0.2.33`;
const REVERSE = `
  33 PTR v4.example.
  34 CNAME 34.part
  34.part PTR other.example.`;
const MADE = '64:ff9b::c000:221';

const rigWith = ({ dns64 = '64:ff9b::/96', style = 'nsec', rules, ...resolver } = {}) =>
  makeRig(
    [
      { origin: 'example.', text: TEXT, style },
      { origin: '2.0.192.in-addr.arpa.', text: REVERSE },
    ],
    { resolver: { dns64, ...resolver } },
    { rules },
  );
const reverseOf = (address) =>
  `${[...Buffer.from(parseAddress(address), 'latin1').toString('hex')].reverse().join('.')}.ip6.arpa.`;
const failing = (type) => (reply) =>
  reply.question.type === type ? { ...reply, rcode: Rcode.SERVFAIL, answer: [], authority: [] } : reply;

describe('DNS64', () => {
  // RFC 6052 §2.4.
  for (const [dns64, address] of [
    ['2001:db8::/32', '2001:db8:c000:221::'],
    ['2001:db8:100::/40', '2001:db8:1c0:2:21::'],
    ['2001:db8:122::/48', '2001:db8:122:c000:2:2100::'],
    ['2001:db8:122:300::/56', '2001:db8:122:3c0:0:221::'],
    ['2001:db8:122:344::/64', '2001:db8:122:344:c0:2:2100:0'],
    ['2001:db8:122:344::/96', '2001:db8:122:344::c000:221'],
    ['64:ff9b::/96', MADE],
  ]) {
    it(`puts 192.0.2.33 under ${dns64}, and finds its reverse name`, async () => {
      const { ask } = rigWith({ dns64 });
      expect((await ask('v4.example.', 'AAAA')).data).to.eql([address]);
      const data = ['33.2.0.192.in-addr.arpa.', 'v4.example.'];
      expect(await ask(reverseOf(address), 'PTR')).to.deep.include({ data, ad: false });
    });
  }

  for (const [what, name, type, expected, flags] of [
    ['ends a made-up record with the denial', 'v4.example.', 'AAAA', { data: [MADE], ttl: 900 }],
    ['or with the A record', 'short.example.', 'AAAA', { data: [MADE], ttl: 60 }],
    ['leaves a real address', 'both.example.', 'AAAA', { data: ['2001:db8::1'], ad: true, isSigned: true }],
    ['leaves A records', 'v4.example.', 'A', { data: ['192.0.2.33'], ad: true }],
    ['replaces a mapped address', 'mapped.example.', 'AAAA', { data: [MADE], ad: false }],
    [
      'drops a mapped address beside a real one',
      'mixed.example.',
      'AAAA',
      { data: ['2001:db8::1'], ad: false },
    ],
    ['follows an alias', 'alias.example.', 'AAAA', { data: ['v4.example.', MADE] }],
    ['works from a wildcard', 'x.wild.example.', 'AAAA', { data: [MADE] }],
    ['leaves NXDOMAIN', 'nope.example.', 'AAAA', { rcode: 'NXDOMAIN', ad: true }],
    ['leaves the denial of a name without addresses', 'text.example.', 'AAAA', { data: [], ad: true }],
    ['keeps private addresses from the well-known prefix', 'inside.example.', 'AAAA', { data: [], ad: true }],
    ['sets AD for DO, with no signature', 'v4.example.', 'AAAA', { data: [MADE], ad: true, isSigned: false }],
    ['sets no AD without DO', 'v4.example.', 'AAAA', { data: [MADE], ad: false }, { dnssecOk: false }],
    ['makes nothing up for DO with CD', 'v4.example.', 'AAAA', { data: [], rcode: 'NOERROR' }, { cd: true }],
    ['nor a reverse name', reverseOf(MADE), 'PTR', { rcode: 'NXDOMAIN' }, { cd: true }],
    ['works for CD alone', 'v4.example.', 'AAAA', { data: [MADE] }, { cd: true, dnssecOk: false }],
    [
      'makes no chain of aliases longer',
      reverseOf('64:ff9b::192.0.2.34'),
      'PTR',
      { data: ['34.part.2.0.192.in-addr.arpa.', 'other.example.'] },
    ],
    [
      'makes no alias to nothing',
      reverseOf('64:ff9b::192.0.2.35'),
      'PTR',
      { rcode: 'NXDOMAIN', data: [], ad: false },
    ],
    ['resolves other reverse names', reverseOf('2001:db8::c000:221'), 'PTR', { rcode: 'NXDOMAIN', ad: true }],
  ]) {
    it(what, async () => {
      const { ask } = rigWith();
      expect(await ask(name, type, flags)).to.deep.include(expected);
      expect(await ask(name, type, flags)).to.deep.include({ ...expected, asked: 0 });
    });
  }

  for (const [name, type, rcode, data] of [
    ['ipv4only.arpa.', 'A', 'NOERROR', ['192.0.0.170', '192.0.0.171']],
    ['ipv4only.arpa.', 'AAAA', 'NOERROR', ['64:ff9b::c000:aa', '64:ff9b::c000:ab']],
    ['ipv4only.arpa.', 'TXT', 'NOERROR', []],
    ['www.ipv4only.arpa.', 'AAAA', 'NXDOMAIN', []],
    [reverseOf('64:ff9b::c000:ab'), 'PTR', 'NOERROR', ['ipv4only.arpa.']],
  ]) {
    it(`answers ${name} ${type} itself`, async () => {
      const { ask } = rigWith();
      expect(await ask(name, type)).to.deep.include({ rcode, data, ad: false, asked: 0 });
    });
  }

  it('leaves the in-addr.arpa names of ipv4only.arpa to their zone', async () => {
    const { ask } = rigWith();
    expect((await ask('170.0.0.192.in-addr.arpa.', 'PTR')).asked).to.be.above(0);
  });

  it('leaves the DS of ipv4only.arpa to its parent', async () => {
    const { ask } = rigWith();
    expect(await ask('ipv4only.arpa.', 'DS')).to.include({ ad: true });
  });

  for (const style of ['nsec', 'nsec3']) {
    it(`works when the denial is synthesised from ${style}`, async () => {
      const { ask, lab } = rigWith({ style });
      await ask('v4.example.', 'MX');
      lab.network.reset();
      expect((await ask('v4.example.', 'AAAA')).data).to.eql([MADE]);
      expect(lab.network.questions()).to.eql(['v4.example. A']);
    });
  }

  it("translates private addresses under a network's own prefix, but never loopback", async () => {
    const { ask } = rigWith({ dns64: '2001:db8:64::/96' });
    expect((await ask('inside.example.', 'AAAA')).data).to.eql(['2001:db8:64::a00:1']);
    expect((await ask('loop.example.', 'AAAA')).data).to.eql([]);
  });

  for (const [what, name, data] of [
    ['a public name', 'inside.example.', []],
    ['a public alias for a local name', 'home.example.', ['nas.lan.']],
    ['a public alias for an exempt name', 'work.example.', ['www.corp.']],
    ['an exempt alias for a public name', 'out.corp.', ['inside.example.', '2001:db8:64::a00:1']],
  ]) {
    it(`leaves rebinding protection to judge the name that was asked: ${what}`, async () => {
      const { ask } = makeRig(
        [
          { origin: 'example.', text: 'inside A 10.0.0.1\nhome CNAME nas.lan.\nwork CNAME www.corp.' },
          { origin: 'corp.', text: 'www A 10.0.0.1\nout CNAME inside.example.' },
        ],
        {
          resolver: { dns64: '2001:db8:64::/96', 'private-addresses': 'deny' },
          local: { records: ['nas.lan. A 10.0.0.1'] },
          zone: [{ name: 'corp', 'private-addresses': 'allow' }],
        },
      );
      expect(await ask(name, 'AAAA')).to.deep.include({ rcode: 'NOERROR', data });
    });
  }

  for (const [what, style, tamper, expected] of [
    [
      'gets round an unsigned zone that fails on AAAA',
      'unsigned',
      failing(RrType.AAAA),
      { data: [MADE], ttl: 600 },
    ],
    ['takes no failure for the denial of a signed zone', 'nsec', failing(RrType.AAAA), { rcode: 'SERVFAIL' }],
    ['passes on a failure of the A records', 'nsec', failing(RrType.A), { rcode: 'SERVFAIL' }],
    [
      'fails on a bogus denial',
      'nsec',
      (reply) => ({ ...reply, authority: reply.authority.slice(0, 1) }),
      { rcode: 'SERVFAIL', ede: Ede.NsecMissing },
    ],
  ]) {
    it(what, async () => {
      const { ask, lab } = rigWith({ style });
      lab.server('example.').tamper = tamper;
      expect(await ask('v4.example.', 'AAAA')).to.deep.include(expected);
    });
  }

  for (const [name, expected] of [
    ['v4.example.', { upstream: 1, cache: 1 }],
    ['text.example.', { upstream: 1, cache: 1 }],
    ['both.example.', { upstream: 1, cache: 1 }],
    ['ipv4only.arpa.', { local: 2 }],
  ]) {
    it(`counts each answer for ${name} once`, async () => {
      const { ask, resolver } = rigWith();
      for (let round = 0; round < 2; round++) await ask(name, 'AAAA');
      const none = { local: 0, cache: 0, synthesis: 0, upstream: 0, failed: 0 };
      expect(resolver.counters).to.include({ ...none, ...expected });
    });
  }

  it('opens no way round a rule on the IPv4 address', async () => {
    const { ask, resolver } = rigWith({ rules: rulesOf(['24.0.2.0.192.rpz-ip CNAME .']) });
    expect(await ask('v4.example.', 'AAAA')).to.deep.include({ rcode: 'NXDOMAIN', data: [], ad: false });
    expect(resolver.counters).to.include({ blocked: 1, upstream: 0, cache: 0 });
  });

  it('refuses a query without RD when only the denial is cached', async () => {
    const { ask } = rigWith();
    await ask('v4.example.', 'MX');
    expect(await ask('v4.example.', 'AAAA', { rd: false })).to.include({ rcode: 'REFUSED', asked: 0 });
  });

  for (const [dns64, message] of [
    ['64:ff9b::', /not an IPv6 prefix of 32, 40/],
    ['64:ff9b::/80', /not an IPv6 prefix/],
    ['192.0.2.0/32', /not an IPv6 prefix/],
    ['64:ff9b::1/96', /beyond its length/],
    ['2001:db8:0:0:ff00::/96', /bits 64 to 71/],
  ]) {
    it(`refuses the prefix ${dns64}`, () => {
      expect(() => configFromOptions({ resolver: { dns64 } })).to.throw(message);
    });
  }
});
