/** The example zones of RFC 4035 and RFC 5155, with their own keys and signatures, at their own dates. */
import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { chainsOf } from '../../src/denial/chain.js';
import { nsec3Hash } from '../../src/denial/nsec3-hash.js';
import { proveDenial } from '../../src/denial/prove.js';
import { readRange } from '../../src/denial/range.js';
import { FakeClock, parseRRsets } from '../../src/lab/index.js';
import { RrType } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { formatName, parseName } from '../../src/wire/name-text.js';
import { toBase32Hex } from '../../src/wire/octets.js';
import { findRRset } from '../../src/wire/rrset.js';
import { stage } from '../support/dialogue.js';

const APEX = parseName('example.');

function publishedZone(file, date, children) {
  const text = readFileSync(new URL(`vectors/${file}`, import.meta.url), 'latin1');
  const rrsets = parseRRsets(text);
  const ranges = rrsets.filter(({ type }) => type === RrType.NSEC || type === RrType.NSEC3);
  const keys = findRRset(rrsets, APEX, RrType.DNSKEY);
  const trustAnchors = [{ ...keys, rdata: keys.rdata.slice(1), signatures: [] }];
  const rangeAt = (prefix) => ranges.find(({ name }) => formatName(name).startsWith(prefix));

  /** The lab gives each reply its shape, and the RFC its signatures and the ranges whose owners start so. */
  function serve(prefixes, when = date) {
    const zones = [
      { origin: 'example.', style: 'unsigned', text },
      ...children.map((origin) => ({ origin, style: 'unsigned', text: '@ NS ns1\nmc MX 1 mail.test.' })),
    ].map((spec, index) => (index === 0 ? spec : { ...spec, addresses: [`192.0.2.${3 + 2 * index}`] }));
    const clock = new FakeClock(Date.parse(when) / 1000);
    const rig = stage(zones, {}, { clock, trustAnchors });
    const withSignatures = (rrset) => {
      const { name, type } = rrset;
      const published = findRRset(rrsets, name, type) ?? findRRset(rrsets, parseName('*.w.example.'), type);
      return { ...rrset, signatures: published.signatures };
    };
    for (const address of rig.lab.addressesOf('example.')) {
      rig.lab.server(address).tamper = (reply) => {
        const ds = rrsets.filter(({ name, type }) => type === RrType.DS && name === reply.authority[0]?.name);
        const authority = [...reply.authority.map(withSignatures), ...ds, ...prefixes.map(rangeAt)];
        return { ...reply, answer: reply.answer.map(withSignatures), authority };
      };
    }
    return rig;
  }

  /** Each row: what it shows, the ranges of the RFC's reply, and the dialogue that starts with its question. */
  function holds(rows) {
    for (const [what, prefixes, dialogue] of rows) {
      it(what, () => serve(prefixes).play(dialogue));
      const [question] = dialogue.trim().split(':');
      for (const missing of prefixes) {
        it(`${what}: bogus without the range at ${missing}`, () =>
          serve(prefixes.filter((prefix) => prefix !== missing)).play(`${question}: bogus`));
      }
    }
    it("does not take the child's denial of its own DS", () => {
      const [chain] = chainsOf(
        APEX,
        ranges.map((rrset) => readRange(rrset, APEX)),
        () => true,
      );
      expect(proveDenial(chain, APEX, RrType.DS)).to.include({ reason: 'child-side' });
    });
    it('follows a signed referral, and then wants the key that the DS names', async () => {
      const rig = serve([]);
      expect(await rig.ask('a.example.', 'DS')).to.include({ rcode: 'NOERROR', ad: true });
      expect(await rig.play('mc.a MX: bogus')).to.include({ ede: Ede.DnskeyMissing });
    });
    it('is bogus once its signatures have expired', async () => {
      const reply = await serve([], '2016-01-01').play('x.w MX: bogus');
      expect(reply.ede).to.equal(Ede.SignatureExpired);
    });
  }
  return { ranges, serve, holds };
}

describe('the example zone of RFC 4035', () => {
  const { ranges, serve, holds } = publishedZone('rfc4035.zone', '2004-04-20', ['a.example.', 'b.example.']);
  holds([
    ['an answer', [], 'x.w MX: 1 xx.example. secure asked'],
    [
      'a name error',
      ['b.', 'example.'],
      `ml A: NXDOMAIN secure asked
       mm A: NXDOMAIN secure synthesised
       b DS: NODATA secure synthesised`,
    ],
    [
      'no data',
      ['ns1.'],
      `ns1 MX: NODATA secure asked
       ns1 TXT: NODATA secure synthesised`,
    ],
    ['a referral to an unsigned zone', ['b.'], 'mc.b MX: 1 mail.test. insecure asked'],
    [
      'a wildcard expansion',
      ['x.y.w.'],
      `a.z.w MX: 1 ai.example. secure asked
       b.z.w MX: 1 ai.example. secure synthesised`,
    ],
    [
      'no data at a wildcard',
      ['x.y.w.', '*.w.'],
      `a.z.w AAAA: NODATA secure asked
       b.z.w TXT: NODATA secure synthesised`,
    ],
  ]);

  it('is denied all over once the whole chain is cached', () =>
    serve(ranges.map(({ name }) => formatName(name))).play(`
      ml A: NXDOMAIN secure asked
      aa A: NXDOMAIN secure synthesised
      x.ai A: NXDOMAIN secure synthesised
      w A: NODATA secure synthesised
      y.w A: NODATA secure synthesised
      a.y.w MX: NXDOMAIN secure synthesised
      zz A: NXDOMAIN secure synthesised`));
});

describe('the example zone of RFC 5155', () => {
  const { serve, holds } = publishedZone('rfc5155.zone', '2010-01-01', ['a.example.', 'c.example.']);
  // Every range of this zone has the opt-out flag, so only a match is secure (RFC 5155 §9.2).
  holds([
    [
      'a name error',
      ['0p9m', 'b4um', '35mt'],
      `a.c.x.w A: NXDOMAIN insecure asked
       b.c.x.w A: NXDOMAIN insecure asked
       x.w A: NODATA secure synthesised`,
    ],
    [
      'no data',
      ['2t7b'],
      `ns1 MX: NODATA secure asked
       ns1 TXT: NODATA secure synthesised`,
    ],
    [
      'an empty non-terminal',
      ['ji6n'],
      `y.w A: NODATA secure asked
       y.w MX: NODATA secure synthesised`,
    ],
    [
      'a referral to an unsigned zone in an opt-out range',
      ['35mt', '0p9m'],
      'mc.c MX: 1 mail.test. insecure asked',
    ],
    [
      'a wildcard expansion',
      ['q04j'],
      `a.z.w MX: 1 ai.example. insecure asked
       b.z.w MX: 1 ai.example. insecure asked`,
    ],
  ]);

  it('no data at a wildcard', () =>
    serve(['k8ud', 'q04j', 'r53b']).play('a.z.w AAAA: NODATA insecure asked'));

  const hashes = {
    'example.': '0p9mhaveqvm6t7vbl5lop2u3t2rp3tom',
    'a.example.': '35mthgpgcu1qg68fab165klnsnk3dpvl',
    'ai.example.': 'gjeqe526plbf1g8mklp59enfd789njgi',
    'ns1.example.': '2t7b4g4vsa5smi47k61mv5bv1a22bojr',
    'ns2.example.': 'q04jkcevqvmu85r014c7dkba38o0ji5r',
    'w.example.': 'k8udemvp1j2f7eg6jebps17vp3n8i58h',
    '*.w.example.': 'r53bq7cc2uvmubfu5ocmm6pers9tk9en',
    'x.w.example.': 'b4um86eghhds6nea196smvmlo4ors995',
    'y.w.example.': 'ji6neoaepv8b5o6k4ev33abha8ht9fgc',
    'x.y.w.example.': '2vptu5timamqttgl4luu9kg21e0aor3s',
    'xx.example.': 't644ebqk9bibcna874givr6joj62mlhv',
    '2t7b4g4vsa5smi47k61mv5bv1a22bojr.example.': 'kohar7mbb8dc2ce8a9qvl8hon4k53uhi',
  };
  it('has the hashes that appendix A lists', () => {
    for (const [name, hash] of Object.entries(hashes)) {
      const parameters = { iterations: 12, salt: '\xaa\xbb\xcc\xdd' };
      expect(toBase32Hex(nsec3Hash(parseName(name), parameters)), name).to.equal(hash);
    }
  });
});
