import { expect } from 'chai';
import { LabForwarder, LabServer, parseRRsets, Zone } from '../../src/lab/index.js';
import { Flag } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { askedOf, each, makeRig, says, unsigned, when, WWW } from '../support/tampering.js';

const ADDRESS = '192.0.2.53';
const SECURE = { rcode: 'NOERROR', ad: true };
const PRIVATE = { rcode: 'NOERROR', ad: false, data: ['10.0.0.1'] };
const PUBLIC = [
  { origin: 'example.', text: `${WWW}\nto CNAME www.plain.\noffice A 192.0.2.2` },
  { origin: 'plain.', style: 'unsigned', text: `${WWW}\nto CNAME www` },
];

describe('forwarding everything', () => {
  function forwarding(tamper) {
    const rig = makeRig(PUBLIC, { zone: [{ name: '.', forward: [ADDRESS] }] });
    rig.lab.addForwarder(ADDRESS).tamper = tamper;
    return rig;
  }

  it('asks only the forwarder, for whole names, with RD, CD and DO, and validates here', async () => {
    const { lab, ask } = forwarding();
    expect(await ask('www.example')).to.include(SECURE);
    expect(lab.network.questions().filter((asked) => asked.endsWith(' A'))).to.deep.equal(['www.example. A']);
    for (const query of lab.network.queries)
      expect(query).to.include({ address: ADDRESS, recursive: true, edns: true });
  });

  it('leaves CD clear for ipv4only.arpa alone, so that a DNS64 forwarder shows its prefix', async () => {
    const { lab, ask } = forwarding();
    await ask('www.example', 'AAAA');
    await ask('ipv4only.arpa', 'AAAA');
    const asked = lab.network.questions().filter((_, index) => lab.network.queries[index].validated);
    expect(asked).to.eql(['ipv4only.arpa. AAAA']);
  });

  it("ignores the forwarder's AD", async () => {
    const { ask } = forwarding((reply) => ({ ...reply, flags: reply.flags | Flag.AD }));
    expect(await ask('www.plain')).to.include({ rcode: 'NOERROR', ad: false });
  });

  for (const [why, tamper] of [
    ['strips signatures', each('*', unsigned)],
    ['filters a name with NXDOMAIN', when(/^www.example. A/, says('NXDOMAIN'))],
    [
      'filters a name with an address',
      when(/^www.example. A/, says('NOERROR', { answer: parseRRsets('www.example. A 0.0.0.0') })),
    ],
  ]) {
    it(`blames a forwarder that ${why}, in the error and in the log`, async () => {
      const { ask, logs } = forwarding(tamper);
      const { rcode, edeText } = await ask('www.example');
      expect(rcode).to.equal('SERVFAIL');
      expect(edeText.split(`forwarder ${ADDRESS}`)).to.have.length(2);
      expect(logs.map(({ message }) => message)).to.include(edeText);
    });
  }

  it('warns once about a forwarder with which nothing can validate', async () => {
    const { ask, logs, clock } = forwarding(each('*', unsigned));
    for (const name of ['www.example', 'www.plain', 'no.example']) {
      await ask(name);
      clock.jump(5);
    }
    const warnings = logs.filter(({ event }) => event === 'root-keys-bogus');
    expect(warnings).to.have.length(1);
    expect(warnings[0].message).to.include(`forwarder ${ADDRESS}`);
  });

  it('takes a whole alias chain from one reply, judging each link', async () => {
    const { lab, ask } = forwarding();
    expect(await ask('to.example')).to.deep.include({ ad: false, data: ['www.plain.', '192.0.2.1'] });
    expect(lab.network.questions()).to.not.include('www.plain. A');
  });

  it('does not let the tail of a chain replace what is cached', async () => {
    const forge = when(
      /^to/,
      each('A', (rrset) => ({ ...rrset, rdata: ['evil'] })),
    );
    const { ask } = forwarding(forge);
    await ask('www.plain');
    await ask('to.plain');
    expect((await ask('www.plain')).data).to.deep.equal(['192.0.2.1']);
  });

  it('says so when the forwarder does not recurse', async () => {
    const { lab, ask } = forwarding();
    lab.network.attach(ADDRESS, lab.server('.'));
    expect((await ask('www.example')).edeText).to.include('does not recurse');
  });
});

for (const [kind, Server] of [
  ['stub', LabServer],
  ['forward', LabForwarder],
]) {
  describe(`a private ${kind} zone`, () => {
    function withPrivate(origin, options = {}, spec = {}) {
      const rig = makeRig(PUBLIC, { zone: [{ name: origin, [kind]: [ADDRESS] }], ...options });
      const text = 'www A 10.0.0.1\nout CNAME www.example.';
      rig.lab.network
        .attach(ADDRESS, new Server())
        .load(new Zone({ origin, style: 'unsigned', text, ...spec }));
      return rig;
    }

    for (const origin of ['corp.', 'deep.lab.corp.', 'corp.example.', 'corp.plain.']) {
      it(`${origin} is insecure, whatever the public tree has denied`, async () => {
        const { lab, ask } = withPrivate(origin);
        for (const [name, type] of [['corq'], ['corq.example'], [origin, 'DS'], ['corp', 'DS']])
          await ask(name, type);
        expect(await ask(`www.${origin}`)).to.deep.include(PRIVATE);
        expect(await ask(`no.${origin}`)).to.include({ rcode: 'NXDOMAIN', ad: false });
        expect(await ask(origin, 'SOA')).to.include({ rcode: 'NOERROR' });
        expect((await ask(`out.${origin}`)).data).to.deep.equal(['www.example.', '192.0.2.1']);
        expect(
          lab.network.queries
            .filter(({ address }) => address === ADDRESS)
            .every(({ recursive }) => recursive === (kind === 'forward')),
        ).to.equal(true);
        expect(askedOf(lab, '.').join()).to.not.include('www');
      });
    }

    it('that shadows a signed public zone is bogus, until it has a negative trust anchor', async () => {
      expect(await withPrivate('example.').ask('www.example')).to.include({ rcode: 'SERVFAIL' });
      const { ask } = withPrivate('example.', { dnssec: { 'negative-trust-anchors': ['example'] } });
      expect(await ask('www.example')).to.deep.include(PRIVATE);
    });

    it(`at a public name that is no zone is ${kind === 'stub' ? 'insecure' : 'bogus'}`, async () => {
      const reply = await withPrivate('office.example.').ask('www.office.example');
      expect(reply).to.deep.include(kind === 'stub' ? PRIVATE : { rcode: 'SERVFAIL', ede: Ede.NsecMissing });
    });

    it('is secure under an anchor of its own', async () => {
      const zone = new Zone({ origin: 'corp.', text: WWW });
      const { lab, ask } = makeRig(
        [],
        { zone: [{ name: 'corp', [kind]: [ADDRESS] }] },
        { trustAnchors: [zone.ds] },
      );
      lab.network.attach(ADDRESS, new Server()).load(zone);
      expect(await ask('www.corp')).to.include(SECURE);
    });

    for (const origin of ['home.arpa.', '1.168.192.in-addr.arpa.', 'dev.test.']) {
      it(`${origin} has a special-use name, so it works without the internet`, async () => {
        const { lab, ask } = withPrivate(origin, { local: { 'special-use': true } });
        lab.server('.').state = 'unreachable';
        expect(await ask(`www.${origin}`)).to.deep.include({ ...PRIVATE, asked: 1 });
      });
    }
  });
}

describe('routes', () => {
  it('follow a referral from a stub zone', async () => {
    const { lab, ask } = makeRig([], { zone: [{ name: 'corp', stub: [ADDRESS] }] });
    const serve = (address, origin, text) =>
      lab.network.attach(address, new LabServer()).load(new Zone({ origin, style: 'unsigned', text }));
    serve(ADDRESS, 'corp.', 'lab NS ns.lab\nns.lab A 10.0.0.53');
    serve('10.0.0.53', 'lab.corp.', 'www A 10.0.0.1');
    expect(await ask('www.lab.corp')).to.deep.include(PRIVATE);
  });

  it("go by the longest match, and take no zone's data from another's forwarder", async () => {
    const zone = [
      { name: '.', forward: [ADDRESS] },
      { name: 'www.plain', stub: ['10.0.0.53'] },
    ];
    const { lab, ask } = makeRig(PUBLIC, { zone });
    lab.addForwarder(ADDRESS);
    lab.network
      .attach('10.0.0.53', new LabServer())
      .load(new Zone({ origin: 'www.plain.', style: 'unsigned', text: '@ A 10.0.0.1' }));
    expect((await ask('to.plain')).data).to.deep.equal(['www.plain.', '10.0.0.1']);
  });
});

describe('special-use names', () => {
  for (const [name, type, rcode, data] of [
    ['localhost', 'A', 'NOERROR', ['127.0.0.1']],
    ['app.localhost', 'AAAA', 'NOERROR', ['::1']],
    ['localhost', 'MX', 'NOERROR', []],
    ['1.0.0.127.in-addr.arpa', 'PTR', 'NOERROR', ['localhost.']],
    ['0.0.127.in-addr.arpa', 'PTR', 'NOERROR', []],
    [`1.${'0.'.repeat(31)}ip6.arpa`, 'PTR', 'NOERROR', ['localhost.']],
    ['10.in-addr.arpa', 'NS', 'NOERROR', ['10.in-addr.arpa.']],
    ...['invalid', 'a.test', 'a.onion', 'a.local', 'a.alt', 'a.home.arpa', '_dns.resolver.arpa'].map(
      (name) => [name, 'A', 'NXDOMAIN', []],
    ),
    ...['1.10.in-addr', '1.31.172.in-addr', '1.168.192.in-addr', '1.64.100.in-addr', '0.d.f.ip6'].map(
      (name) => [`${name}.arpa`, 'PTR', 'NXDOMAIN', []],
    ),
  ]) {
    it(`${name} ${type} is answered here`, async () => {
      const { ask } = makeRig([], { local: { 'special-use': true } });
      expect(await ask(name, type)).to.deep.include({ rcode, data, ad: false, asked: 0 });
    });
  }

  for (const [name, type, specialUse] of [
    ['1.32.172.in-addr.arpa', 'PTR', true],
    ['home.arpa', 'DS', true],
    ['a.test', 'A', false],
  ]) {
    it(`${name} ${type} is asked upstream${specialUse ? '' : ' when they are turned off'}`, async () => {
      expect((await makeRig([], { local: { 'special-use': specialUse } }).ask(name, type)).asked).to.be.above(
        0,
      );
    });
  }
});
