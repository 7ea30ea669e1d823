import { expect } from 'chai';
import { configFromOptions } from '../../src/config/config.js';
import { readDs } from '../../src/dnssec/ds.js';
import { dsOf, FakeClock, Hierarchy, makeKey, parseRRsets, STYLES } from '../../src/lab/index.js';
import { RrType } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { parseName } from '../../src/wire/name-text.js';
import { formatRdata } from '../../src/wire/rdata-text.js';
import { drop, each, makeRig, missigned, says, unsigned, when, WWW } from '../support/tampering.js';

const SECURE = { rcode: 'NOERROR', ad: true };
const INSECURE = { rcode: 'NOERROR', ad: false };
const BOGUS = { rcode: 'SERVFAIL' };

/** A rig whose anchors are picked from its own lab. */
function anchored(zones, pick, options = {}) {
  const clock = new FakeClock();
  const lab = new Hierarchy(zones, { clock });
  return makeRig(lab, options, { clock, trustAnchors: pick(lab) });
}

describe('a delegation', () => {
  const parents = [
    ...STYLES.filter((style) => style !== 'unsigned').map((style) => [style, { style }]),
    ['opt-out', { style: 'nsec3', optOut: true }],
  ];
  const family = (parent, shared = {}) => [
    { origin: 'example.', text: WWW, ...parent, ...shared },
    { origin: 'signed.example.', text: WWW, ...shared },
    { origin: 'plain.ent.example.', style: 'unsigned', text: WWW, ...shared },
    { origin: 'island.example.', ds: false, text: WWW, ...shared },
  ];
  const setUps = {
    'on servers of their own': (parent) => makeRig(family(parent)),
    'on one server': (parent) => makeRig(family(parent, { addresses: ['192.0.2.53'] })),
    'through a forwarder': (parent) => {
      const rig = makeRig(family(parent), { zone: [{ name: '.', forward: ['192.0.2.53'] }] });
      rig.lab.addForwarder('192.0.2.53');
      return rig;
    },
  };

  for (const [style, parent] of parents) {
    for (const [where, setUp] of Object.entries(setUps)) {
      it(`${style}, ${where}: signed, unsigned and island children are told apart`, async () => {
        const { ask } = setUp(parent);
        expect(await ask('www.plain.ent.example')).to.include(INSECURE);
        expect(await ask('no.plain.ent.example')).to.include({ rcode: 'NXDOMAIN', ad: false });
        expect(await ask('www.island.example')).to.include(INSECURE);
        expect(await ask('www.signed.example')).to.include(SECURE);
        expect(await ask('signed.example', 'DS')).to.include(SECURE);
      });

      it(`${style}, ${where}: stripping the DS and the signatures does not make a child insecure`, async () => {
        const { lab, ask } = setUp(parent);
        for (const address of [
          '192.0.2.53',
          ...['example.', 'signed.example.'].flatMap((zone) => lab.addressesOf(zone)),
        ]) {
          const server = lab.network.serverAt(address);
          if (server) server.tamper = when(/signed/, (reply) => each('A', unsigned)(drop('DS')(reply)));
        }
        expect(await ask('www.signed.example')).to.include(BOGUS);
      });
    }
  }

  for (const style of ['nsec', 'nsec3', 'compact-nsec']) {
    it(`${style}: a forged referral does not turn a plain name into an unsigned zone`, async () => {
      const { lab, ask } = makeRig([
        { origin: 'example.', style, text: WWW },
        { origin: 'evil.', style: 'unsigned', addresses: ['192.0.2.66'] },
      ]);
      const [ns, glue, forged] = parseRRsets(
        'www NS ns.www\nns.www A 192.0.2.66\nwww A 192.0.2.66',
        'example.',
      );
      const [, ...proof] = lab.ask('www.example', 'DS').authority;
      const referral = says('NOERROR', { flags: 0x8000, authority: [ns, ...proof], additional: [glue] });
      lab.server('example.').tamper = when(/^www.example. A$/, referral);
      lab.server('evil.').tamper = says('NOERROR', { flags: 0x8400, answer: [forged] });
      expect(await ask('www.example')).to.include({ ...BOGUS, ede: Ede.RrsigsMissing });
    });
  }

  it("the child's own denial of its DS proves nothing", async () => {
    const { lab, ask } = makeRig([{ origin: 'example.', text: WWW }]);
    const { authority } = lab.ask('example', 'TXT');
    lab.server('.').tamper = (reply, exchange) =>
      when(/ DS$/, says('NOERROR', { authority }))(drop('DS')(reply), exchange);
    lab.server('example.').tamper = each('A', unsigned);
    expect(await ask('www.example')).to.include(BOGUS);
  });

  it('an unsigned zone with a CNAME at its apex is insecure, and the alias is not followed for keys', async () => {
    const { lab, ask } = makeRig([
      { origin: 'example.', text: WWW },
      { origin: 'flat.example.', style: 'unsigned', text: '@ CNAME www.example.' },
    ]);
    lab.server('example.').tamper = when(/^flat.example. A$/, drop('NSEC'));
    expect(await ask('flat.example')).to.deep.include({ ...INSECURE, data: ['www.example.', '192.0.2.1'] });
    expect(await ask('flat.example', 'DS')).to.deep.include({ ...SECURE, data: [] });
    expect(lab.network.questions()).to.not.include.members(['www.example. DS']);
  });

  it('a server with the grandparent and the child still leads to the DS in the parent', async () => {
    const { ask } = makeRig(
      [
        { origin: 'example.', addresses: ['192.0.2.53'] },
        { origin: 'mid.example.' },
        { origin: 'low.mid.example.', addresses: ['192.0.2.53'], text: WWW },
      ],
      { resolver: { 'qname-minimisation': false } },
    );
    expect(await ask('www.low.mid.example')).to.include(SECURE);
  });
});

describe('a DS RRset', () => {
  const key = makeKey();
  const ds = (of, digestType = 2) => dsOf(parseName('example'), of, digestType);
  const wrong = (rdata) => `${rdata.slice(0, -4)}evil`;
  const ofAlgorithm = (algorithm) => ds({ ...key, algorithm });

  for (const [why, records, want] of [
    ['an algorithm that signs nothing, and one that does', [ds(makeKey({ algorithm: 15 })), ds(key)], SECURE],
    ['an unsupported algorithm beside a supported one', [ofAlgorithm(200), ds(key)], SECURE],
    ['only DSA', [ofAlgorithm(3)], { ...INSECURE, ede: Ede.UnsupportedDnskeyAlgorithm }],
    ['only an unsupported digest', [ds(key, 3)], { ...INSECURE, ede: Ede.UnsupportedDsDigestType }],
    ['an unsupported digest beside a wrong one', [ds(key, 3), wrong(ds(key))], BOGUS],
    [
      'a right SHA-1 beside a wrong SHA-256',
      [ds(key, 1), wrong(ds(key))],
      { ...BOGUS, ede: Ede.DnskeyMissing },
    ],
    ['a wrong SHA-1 beside a right SHA-256', [wrong(ds(key, 1)), ds(key)], SECURE],
  ]) {
    it(`with ${why} gives ${want.rcode}${want.ad ? ' with AD' : ''}`, async () => {
      const text = records.map((rdata) => `example. DS ${formatRdata(RrType.DS, rdata)}`).join('\n');
      const { ask } = makeRig([
        { origin: '.', text },
        { origin: 'example.', keys: [key], text: WWW },
      ]);
      expect(await ask('www.example')).to.include(want);
    });
  }
});

describe('trust anchors', () => {
  const zones = [
    { origin: 'example.', style: 'unsigned', text: WWW },
    { origin: 'island.example.', text: WWW },
    { origin: 'other.', text: WWW },
  ];

  it('are both current root keys unless configured', () => {
    const { trustAnchors } = configFromOptions({}).resolver.dnssec;
    const tags = trustAnchors.flatMap(({ rdata }) => rdata.map((data) => readDs(data).keyTag));
    expect(tags).to.have.members([20326, 38696]);
  });

  for (const signing of [0, 1]) {
    it(`either of two may sign the root: number ${signing + 1}`, async () => {
      const keys = [makeKey({ seed: 'old' }), makeKey({ seed: 'new' })];
      const { ask } = anchored([{ origin: '.', keys: [keys[signing]] }, ...zones], (lab) => [
        { ...lab.trustAnchors[0], rdata: keys.map((key) => dsOf(parseName('.'), key)) },
      ]);
      expect(await ask('www.other')).to.include(SECURE);
    });
  }

  for (const [form, anchorOf] of [
    ['DS', (zone) => zone.ds],
    ['DNSKEY', (zone) => zone.rrset('@', RrType.DNSKEY)],
  ]) {
    it(`a ${form} below the root secures its island and nothing else`, async () => {
      const { ask } = anchored(zones, (lab) => [anchorOf(lab.zone('island.example.'))]);
      expect(await ask('www.island.example')).to.include(SECURE);
      expect(await ask('www.other')).to.include(INSECURE);
    });
  }

  it("an island is not downgraded by its unsigned parent's word", async () => {
    const { lab, ask } = anchored(zones, (lab) => [...lab.trustAnchors, lab.zone('island.example.').ds]);
    const answer = parseRRsets('island.example. CNAME www.example.');
    lab.server('example.').tamper = when(/island/, says('NOERROR', { flags: 0x8400, answer }));
    await ask('island.example', 'DS');
    expect(await ask('island.example')).to.include(BOGUS);
  });

  it('an anchored zone inside a private one is not denied by the public tree', async () => {
    const { lab, ask } = anchored(
      [],
      (lab) => [...lab.trustAnchors, { ...lab.trustAnchors[0], name: parseName('lab.corp') }],
      {
        zone: [{ name: 'corp', forward: ['192.0.2.53'] }],
      },
    );
    lab.addForwarder('192.0.2.53');
    expect(await ask('www.lab.corp')).to.include(BOGUS);
  });

  it('a wrong one fails everything below it, and names its key tag', async () => {
    const key = makeKey({ seed: 'stranger' });
    const { ask } = anchored(zones, (lab) => [
      { ...lab.trustAnchors[0], rdata: [dsOf(parseName('.'), key)] },
    ]);
    const reply = await ask('www.example');
    expect(reply).to.include({ ...BOGUS, ede: Ede.DnskeyMissing });
    expect(reply.edeText).to.include(`key tag ${key.tag}`);
  });
});

describe('a negative trust anchor', () => {
  const zones = [
    { origin: 'bad.', text: WWW },
    { origin: 'kid.bad.', text: WWW },
    { origin: 'good.', text: WWW },
  ];
  const options = { dnssec: { 'negative-trust-anchors': ['bad'] } };

  it('lets a broken zone and its children through without AD, and touches no other', async () => {
    const { lab, ask } = makeRig(zones, options);
    lab.server('bad.').tamper = each('*', missigned);
    expect(await ask('www.bad')).to.include(INSECURE);
    expect(await ask('www.kid.bad')).to.include(INSECURE);
    expect(await ask('www.good')).to.include(SECURE);
  });

  it('gives way to a trust anchor below it', async () => {
    const { ask } = anchored(zones, (lab) => [...lab.trustAnchors, lab.zone('kid.bad.').ds], options);
    expect(await ask('www.kid.bad')).to.include(SECURE);
  });

  it('takes effect at once when it is added, and when it is removed', async () => {
    const { lab, ask, reconfigure } = makeRig(zones);
    lab.server('bad.').tamper = each('A', missigned);
    expect(await ask('www.bad')).to.include(BOGUS);
    reconfigure(options);
    expect(await ask('www.bad')).to.include(INSECURE);
    reconfigure({});
    expect(await ask('www.bad')).to.include(BOGUS);
  });
});
