import { expect } from 'chai';
import { makeKey, parseRRsets, signatureOf, ZSK_FLAGS } from '../../src/lab/index.js';
import { RrType } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { parseName } from '../../src/wire/name-text.js';
import { endOfName } from '../../src/wire/name-wire.js';
import { encodeBitmap } from '../../src/wire/type-bitmap.js';
import {
  askedOf,
  drop,
  each,
  makeRig,
  missigned,
  says,
  silence,
  unsigned,
  when,
  WWW,
} from '../support/tampering.js';

const SECURE = { rcode: 'NOERROR', ad: true };
const INSECURE = { rcode: 'NOERROR', ad: false };
const DAY = 86400;

const example = (spec = {}, options = {}) => makeRig([{ origin: 'example.', text: WWW, ...spec }], options);

describe('a bogus answer', () => {
  const resigned = (fields) => (zone, now) => each('A', (rrset) => zone.sign(rrset, fields(now)));
  for (const [why, ede, text, tamper] of [
    ['other data', Ede.DnssecBogus, 'wrong signature', () => each('A', (a) => ({ ...a, rdata: ['evil'] }))],
    [
      'one record more',
      Ede.DnssecBogus,
      'wrong signature',
      () => each('A', (a) => ({ ...a, rdata: [...a.rdata, 'evil'] })),
    ],
    ['no signature', Ede.RrsigsMissing, 'is not', () => each('A', unsigned)],
    ['no signature anywhere', Ede.RrsigsMissing, 'is not signed', () => each('*', unsigned)],
    [
      'an expired signature',
      Ede.SignatureExpired,
      'expired at',
      resigned((now) => ({ expiration: now - 1 })),
    ],
    ['an early signature', Ede.SignatureNotYetValid, 'until', resigned((now) => ({ inception: now + 60 }))],
    ['an unknown key', Ede.DnskeyMissing, 'not a trusted key', resigned(() => ({ keyTag: 1 }))],
    ['too many labels', Ede.DnssecBogus, 'does not fit', resigned(() => ({ labels: 3 }))],
    ["a wildcard in the signer's parent", Ede.DnssecBogus, 'does not fit', resigned(() => ({ labels: 0 }))],
    ['a signer off its path', Ede.RrsigsMissing, 'is not', resigned(() => ({ signer: parseName('other') }))],
    [
      'a signer that is no zone',
      Ede.DnssecBogus,
      'no zone',
      resigned(() => ({ signer: parseName('www.example') })),
    ],
    ['no DNSKEY', Ede.DnskeyMissing, 'no DNSKEY', () => drop('DNSKEY')],
    ['a wrongly signed DNSKEY', Ede.DnssecBogus, 'DNSKEY has a wrong', () => each('DNSKEY', missigned)],
    ['an unsigned NXDOMAIN', Ede.NsecMissing, 'denial', () => when(/ A$/, says('NXDOMAIN'))],
    ['an unsigned NODATA', Ede.NsecMissing, 'denial', () => when(/ A$/, says('NOERROR'))],
  ]) {
    it(`with ${why} is SERVFAIL, naming the zone and the cause`, async () => {
      const { lab, clock, ask } = example();
      lab.server('example.').tamper = tamper(lab.zone('example.'), clock.wall());
      const reply = await ask('www.example');
      expect(reply).to.deep.include({ rcode: 'SERVFAIL', ad: false, ede, data: [] });
      expect(reply.edeText).to.include('example.').and.include(text);
    });
  }

  it('is not rescued by the memory of a signature that was good for other data', async () => {
    const { lab, clock, ask } = example({ text: 'www 5 A 192.0.2.1' }, { cache: { 'serve-stale': false } });
    expect(await ask('www.example')).to.include(SECURE);
    clock.jump(10);
    lab.server('example.').tamper = each('A', (rrset) => ({ ...rrset, rdata: ['evil'] }));
    expect(await ask('www.example')).to.include({ rcode: 'SERVFAIL' });
  });

  for (const [why, tamper] of [
    ['wrong signatures', each('*', missigned)],
    ['no signatures', each('*', unsigned)],
  ]) {
    it(`from one server with ${why} sends us to the other`, async () => {
      const { lab, ask } = example({ addresses: ['192.0.2.53', '192.0.2.54'] });
      lab.server('192.0.2.53').tamper = tamper;
      lab.server('192.0.2.54').latency = 0.2;
      for (const type of ['A', 'MX', 'TXT']) expect(await ask('www.example', type)).to.include(SECURE);
      expect(lab.server('192.0.2.53').count).to.be.above(0);
    });
  }

  it('is remembered for a minute', async () => {
    const { lab, clock, ask } = example();
    lab.server('example.').tamper = each('A', missigned);
    await ask('www.example');
    lab.server('example.').tamper = undefined;
    clock.jump(59);
    expect(await ask('www.example')).to.include({ rcode: 'SERVFAIL', asked: 0 });
    clock.jump(2);
    expect(await ask('www.example')).to.include(SECURE);
  });
});

describe('keys', () => {
  for (const [why, flags] of [
    ['is revoked', ZSK_FLAGS | 0x80],
    ['lacks the zone flag', 0],
  ]) {
    it(`a key that ${why} signs nothing`, async () => {
      const { ask } = example({ keys: [makeKey(), makeKey({ flags, seed: 'zsk' })] });
      expect(await ask('www.example')).to.include({ rcode: 'SERVFAIL', ede: Ede.DnskeyMissing });
    });
  }

  it('a DS that names a key without the zone flag says so', async () => {
    const { ask } = example({ keys: [makeKey({ flags: 1 })] });
    expect(await ask('www.example')).to.include({ rcode: 'SERVFAIL', ede: Ede.NoZoneKeyBitSet });
  });

  it('a DNSKEY RRset must be signed by the key that the DS names', async () => {
    const { lab, ask } = example();
    const { origin, keys } = lab.zone('example.');
    lab.server('example.').tamper = each('DNSKEY', (rrset) => ({
      ...rrset,
      signatures: [signatureOf(rrset, keys[1], { signer: origin })],
    }));
    expect(await ask('www.example')).to.include({ rcode: 'SERVFAIL', ede: Ede.DnskeyMissing });
  });

  it('a DNSKEY query that times out is a failure, neither bogus nor insecure, and DO stays set', async () => {
    const { lab, ask, resolver } = example();
    lab.server('example.').tamper = when(/DNSKEY/, silence);
    expect(await ask('www.example')).to.include({ rcode: 'SERVFAIL', ede: Ede.NoReachableAuthority });
    expect(resolver.counters.bogus).to.equal(0);
    expect(lab.network.queries.every(({ edns }) => edns)).to.equal(true);
  });

  it('signatures of an unsupported algorithm cost nothing beside good ones', async () => {
    const real = makeKey();
    const rdata = `\x01\x01\x03\xc8${real.dnskey.slice(4)}`;
    const foreign = { ...real, algorithm: 200, dnskey: rdata, tag: (real.tag + 200 - 13) & 0xffff };
    const chain = Array.from({ length: 10 }, (_, at) => `c${at} CNAME c${at + 1}`).join('\n');
    const { ask } = example({ keys: [foreign, real], text: `${chain}\nc10 A 192.0.2.1` });
    expect(await ask('c0.example')).to.include(SECURE);
  });
});

describe('a wildcard', () => {
  const text = '* A 192.0.2.1\n*.alias CNAME www\nfirst CNAME x.alias\nwww A 192.0.2.2';
  for (const [style, type] of [
    ['nsec', 'NSEC'],
    ['nsec3', 'NSEC3'],
  ]) {
    for (const name of ['x.example', 'first.example']) {
      it(`${style}: ${name} is secure, and keeps its proof in the cache`, async () => {
        const { ask } = example({ style, text });
        await ask(name);
        const reply = await ask(name);
        expect(reply).to.include({ ...SECURE, asked: 0 });
        expect(reply.message.authority.map((rrset) => rrset.type)).to.include(RrType[type]);
      });

      for (const [why, tamper] of [
        ['missing', drop(type)],
        ['wrongly signed', each(type, missigned)],
      ]) {
        it(`${style}: ${name} is bogus if its proof is ${why}, and leaves no wildcard behind`, async () => {
          const { lab, ask } = example({ style, text });
          lab.server('example.').tamper = tamper;
          expect(await ask(name)).to.include({ rcode: 'SERVFAIL' });
          expect(await ask('y.example')).to.include({ rcode: 'SERVFAIL' });
        });
      }
    }
  }

  it('needs no proof when it is asked for by its own name', async () => {
    const { lab, ask } = example({ text });
    lab.server('example.').tamper = drop('NSEC');
    expect(await ask('*.example')).to.include(SECURE);
  });

  it('cannot stand in for a name that exists', async () => {
    const { lab, ask } = example({ text });
    const zone = lab.zone('example.');
    const answer = [{ ...zone.rrset('*', RrType.A), name: parseName('www.example') }];
    lab.server('example.').tamper = when(/^www/, says('NOERROR', { answer, authority: zone.chain() }));
    expect(await ask('www.example')).to.include({ rcode: 'SERVFAIL' });
  });
});

describe('an alias chain', () => {
  const zones = [
    { origin: 'signed.', text: `${WWW}\nout CNAME www.plain.\ngone CNAME no.signed.\nlost CNAME no.plain.` },
    { origin: 'plain.', style: 'unsigned', text: `${WWW}\nback CNAME www.signed.` },
  ];
  const cases = [
    ['out.signed', INSECURE],
    ['back.plain', INSECURE],
    ['www.signed', SECURE],
    ['gone.signed', { rcode: 'NXDOMAIN', ad: true }],
    ['lost.signed', { rcode: 'NXDOMAIN', ad: false }],
  ];
  for (const [order, list] of [
    ['first to last', cases],
    ['last to first', cases.toReversed()],
  ]) {
    it(`is as secure as its weakest link, cold and warm, ${order}`, async () => {
      const { ask } = makeRig(zones);
      for (const [name, want] of [...list, ...list]) expect(await ask(name), name).to.include(want);
      expect(await ask('gone.signed', 'CNAME')).to.include(SECURE);
    });
  }
});

describe('a DNAME', () => {
  const long = `${'x'.repeat(60)}.`.repeat(3);
  const text = `old 100 DNAME new\nwww.new A 192.0.2.1\nevil A 192.0.2.66\nlong DNAME ${long}`;

  it('makes its own CNAME, with its own TTL, whatever the server sent', async () => {
    const { lab, ask } = example({ text });
    const [forged] = parseRRsets('www.old.example. 9999 CNAME evil.example.');
    lab.server('example.').tamper = each('CNAME', () => forged);
    const reply = await ask('www.old.example');
    expect(reply).to.deep.include({ ...SECURE, data: ['new.example.', 'www.new.example.', '192.0.2.1'] });
    expect(reply.message.answer[1].ttl).to.equal(100);
  });

  it('gives YXDOMAIN when the result is too long', async () => {
    expect(await example({ text }).ask(`${long}long.example`)).to.include({ rcode: 'YXDOMAIN' });
  });

  it('is bogus without its signature', async () => {
    const { lab, ask } = example({ text });
    lab.server('example.').tamper = each('DNAME', unsigned);
    expect(await ask('www.old.example')).to.include({ rcode: 'SERVFAIL' });
  });
});

describe('NSEC3 iterations', () => {
  const zones = (iterations) => [
    { origin: 'example.', style: 'nsec3', iterations, text: WWW },
    { origin: 'plain.example.', style: 'unsigned', text: WWW },
    { origin: 'signed.example.', text: WWW },
  ];
  const ede = Ede.UnsupportedNsec3IterationsValue;

  it('up to 50 are checked', async () => {
    expect(await makeRig(zones(50)).ask('no.example')).to.include({ rcode: 'NXDOMAIN', ad: true });
  });

  it('above 50 make a denial insecure, and its records are passed on', async () => {
    const { ask } = makeRig(zones(51));
    const reply = await ask('no.example');
    expect(reply).to.include({ rcode: 'NXDOMAIN', ad: false, ede });
    expect(reply.message.authority.map(({ type }) => type)).to.include(RrType.NSEC3);
    expect(await ask('www.example')).to.include(SECURE);
    expect(await ask('www.plain.example')).to.include({ ...INSECURE, ede });
  });

  it('above 50 count only if they are signed', async () => {
    const { lab, ask } = makeRig(zones(51));
    lab.server('example.').tamper = each('NSEC3', missigned);
    expect(await ask('no.example')).to.include({ rcode: 'SERVFAIL' });
  });

  it('above 50 in a parent do not deny the names of a secure child', async () => {
    const { lab, ask, clock } = makeRig(zones(51));
    const authority = lab.zone('example.').chain();
    lab.addForwarder('192.0.2.53').tamper = when(/^www.signed/, says('NXDOMAIN', { authority }));
    const forwarding = makeRig(
      lab,
      { zone: [{ name: 'signed.example', forward: ['192.0.2.53'] }] },
      { clock },
    );
    expect(await ask('www.signed.example')).to.include(SECURE);
    expect(await forwarding.ask('www.signed.example')).to.include({ rcode: 'SERVFAIL' });
  });
});

describe('the TTL of a secure answer', () => {
  for (const [why, fields, want, options] of [
    ["the signature's original TTL", () => ({ originalTtl: 120 }), 120],
    ["the signature's expiry", (now) => ({ expiration: now + 45 }), 45],
    ['that expiry, whatever the minimum TTL', (now) => ({ expiration: now + 45 }), 45, { 'min-ttl': 600 }],
  ]) {
    it(`is cut to ${why}, on the first reply too`, async () => {
      const { lab, clock, ask } = example({}, { cache: options ?? {} });
      lab.server('example.').tamper = each('A', (rrset) =>
        lab.zone('example.').sign(rrset, fields(clock.wall())),
      );
      expect(await ask('www.example')).to.include({ ...SECURE, ttl: want });
    });
  }
});

describe('stray records', () => {
  for (const signer of ['example', 'www.example', '.', 'other']) {
    it(`a signature by ${signer} does no harm in an unsigned zone`, async () => {
      const { lab, ask } = example({ style: 'unsigned' });
      const stray = (rrset) => ({
        ...rrset,
        signatures: [signatureOf(rrset, makeKey(), { signer: parseName(signer) })],
      });
      lab.server('example.').tamper = (reply, { question }) =>
        question.type === RrType.DS ? says('REFUSED')(reply) : each('A', stray)(reply);
      expect(await ask('www.example')).to.include(INSECURE);
    });
  }

  it('unsigned records beside a secure answer are dropped', async () => {
    const { lab, ask } = example();
    const extra = parseRRsets('www TXT evil\nmail A 192.0.2.66', 'example.');
    lab.server('example.').tamper = when(/ A$/, (reply) => ({
      ...reply,
      answer: [...extra, ...reply.answer],
      authority: extra,
      additional: extra,
    }));
    const reply = await ask('www.example');
    expect(reply).to.deep.include({ ...SECURE, data: ['192.0.2.1'] });
    expect(reply.message).to.deep.include({ authority: [], additional: [] });
  });
});

describe('a wrong clock', () => {
  for (const [why, offset, ede] of [
    ['behind', -21 * DAY, Ede.SignatureNotYetValid],
    ['ahead', 60 * DAY, Ede.SignatureExpired],
  ]) {
    it(`weeks ${why} fails with the time in the error, for five seconds once it is set`, async () => {
      const { clock, ask } = example();
      const right = clock.wall();
      clock.setWall(right + offset);
      const reply = await ask('www.example');
      expect(reply).to.include({ rcode: 'SERVFAIL', ede });
      expect(reply.edeText).to.include('our clock says');
      clock.setWall(right);
      clock.jump(6);
      expect(await ask('www.example')).to.include(SECURE);
    });
  }

  it("does not keep a time server's name from resolving under a negative trust anchor", async () => {
    const { clock, ask } = example({}, { dnssec: { 'negative-trust-anchors': ['www.example'] } });
    clock.setWall(0);
    expect(await ask('www.example')).to.include(INSECURE);
  });

  it('does not age the cache', async () => {
    const { clock, ask } = example();
    await ask('www.example');
    clock.setWall(clock.wall() + DAY);
    expect(await ask('www.example')).to.include({ asked: 0, ttl: 3600 });
  });
});

describe('AD, DO and CD', () => {
  for (const [flags, ad, signatures] of [
    [{ dnssecOk: true, ad: false }, true, 1],
    [{ dnssecOk: false, ad: true }, true, 0],
    [{ dnssecOk: false, ad: false }, false, 0],
    [{ edns: false, ad: true }, true, 0],
    [{ dnssecOk: true, cd: true }, true, 1],
  ]) {
    it(`${JSON.stringify(flags)} gets ${ad ? 'AD' : 'no AD'} and ${signatures} RRSIG, cold and warm`, async () => {
      const { ask } = example();
      for (const reply of [await ask('www.example', 'A', flags), await ask('www.example', 'A', flags)]) {
        expect(reply.ad).to.equal(ad);
        expect(reply.message.answer[0].signatures).to.have.length(signatures);
      }
    });
  }

  for (const [why, tamper] of [
    ['bogus data', each('A', missigned)],
    ['data under bogus keys', each('DNSKEY', missigned)],
    ['data whose keys are out of reach', when(/DNSKEY/, silence)],
  ]) {
    for (const order of [
      [true, false, true],
      [false, true, false],
    ]) {
      it(`${why} goes only to clients with CD, ${order[0] ? 'who ask first' : 'who ask second'}`, async () => {
        const { lab, ask } = example();
        lab.server('example.').tamper = tamper;
        for (const cd of order) {
          const want = cd ? { ...INSECURE, data: ['192.0.2.1'] } : { rcode: 'SERVFAIL', data: [] };
          expect(await ask('www.example', 'A', { cd })).to.deep.include(want);
        }
      });
    }
  }

  it('with validation off, bogus data passes without AD and no key is fetched', async () => {
    const { lab, ask } = example({}, { dnssec: { validate: false } });
    lab.server('example.').tamper = each('A', missigned);
    expect(await ask('www.example')).to.include(INSECURE);
    expect(askedOf(lab, 'example.')).to.deep.equal(['www.example. A']);
  });

  for (const [type, want] of [
    ['ANY', SECURE],
    ['NSEC', SECURE],
    ['RRSIG', INSECURE],
  ]) {
    it(`a query for ${type} is answered ${want.ad ? 'with' : 'without'} AD`, async () => {
      const reply = await example().ask('www.example', type);
      expect(reply).to.include(want);
      expect(reply.data).to.not.have.length(0);
    });
  }
});

describe('ranges in a reply', () => {
  const FORWARD = { zone: [{ name: '.', forward: ['192.0.2.53'] }] };

  it("of a costly parent do not deny a secure child's names behind a forwarder for the root", async () => {
    const { lab, ask } = makeRig(
      [
        { origin: 'example.', style: 'nsec3', iterations: 51 },
        { origin: 'signed.example.', text: `${WWW}\nmail A 192.0.2.2` },
      ],
      FORWARD,
    );
    const parent = lab.zone('example.');
    const authority = [parent.rrset('@', RrType.SOA), ...parent.chain()];
    lab.addForwarder('192.0.2.53').tamper = when(/^www.signed/, says('NXDOMAIN', { authority }));
    expect(await ask('mail.signed.example')).to.include(SECURE);
    expect(await ask('www.signed.example')).to.include({ rcode: 'SERVFAIL', ede: Ede.DnssecBogus });
    expect(await ask('no.example')).to.include({ rcode: 'NXDOMAIN', ad: false });
  });

  it('from both sides of one zone cut are told apart', async () => {
    const { lab, ask } = makeRig(
      [{ origin: 'example.', text: '* CNAME child.example.' }, { origin: 'child.example.' }],
      FORWARD,
    );
    const [upper, lower] = ['example.', 'child.example.'].map((origin) =>
      lab
        .zone(origin)
        .chain()
        .find(({ name }) => name === parseName('child.example')),
    );
    const merged = {
      ...upper,
      rdata: [...upper.rdata, ...lower.rdata],
      signatures: [...upper.signatures, ...lower.signatures],
    };
    lab.addForwarder('192.0.2.53').tamper = when(
      /AAAA$/,
      each('NSEC', (nsec) => (nsec.name === merged.name ? merged : nsec)),
    );
    expect(await ask('d.example', 'AAAA')).to.include(SECURE);
  });

  for (const type of ['NSEC', 'RRSIG']) {
    it(`do not deny their own ${type}, whatever the bitmap says`, async () => {
      const { lab, ask } = example();
      const zone = lab.zone('example.');
      const own = zone.chain().find(({ name }) => name === parseName('www.example'));
      const onlyA = own.rdata[0].slice(0, endOfName(own.rdata[0], 0)) + encodeBitmap([RrType.A]);
      const authority = [zone.rrset('@', RrType.SOA), zone.sign({ ...own, rdata: [onlyA], signatures: [] })];
      lab.server('example.').tamper = when(/^www/, says('NOERROR', { authority }));
      expect(await ask('www.example', 'MX')).to.include(SECURE);
      expect(await ask('www.example', type)).to.include({ rcode: 'SERVFAIL' });
    });
  }
});
