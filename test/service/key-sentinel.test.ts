import { expect } from 'chai';
import { FakeClock, Hierarchy } from '../../src/lab/index.js';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { makeRRset } from '../../src/wire/rrset.js';
import { makeRig } from '../support/rig.js';

const TEXT = '* A 192.0.2.1\n* TXT t';
const ZONES = [
  { origin: 'example.', text: TEXT },
  { origin: 'plain.', text: TEXT, style: 'unsigned' },
];
const ANCHORS = [
  makeRRset(parseName('.'), RrType.DS, 0, ['\0\x2a\x08\x02digest']),
  // By RFC 4034 appendix B its tag is 0x0101 + 0x030d + 0x0001.
  makeRRset(parseName('.'), RrType.DNSKEY, 0, ['\x01\x01\x03\x0d\0\x01']),
  makeRRset(parseName('other.'), RrType.DS, 0, ['\0\x07\x08\x02digest']),
];

describe('the root key sentinel', () => {
  for (const [name, rcode, type = 'A', flags] of [
    ['is-ta-00042.example', 'NOERROR'],
    ['not-ta-00042.example', 'SERVFAIL'],
    ['NOT-TA-00042.example', 'SERVFAIL', 'AAAA'],
    ['not-ta-01039.example', 'SERVFAIL'],
    ['is-ta-00007.example', 'SERVFAIL'],
    ['not-ta-00007.example', 'NOERROR'],
    ['is-ta-7.example', 'NOERROR'],
    ['is-ta-00007.plain', 'NOERROR'],
    ['is-ta-00007.example', 'NOERROR', 'TXT'],
    ['is-ta-00007.example', 'NOERROR', 'A', { cd: true }],
  ]) {
    it(`gives ${rcode} for ${name} ${type}${flags ? ' with CD' : ''}, fetched or cached`, async () => {
      const clock = new FakeClock();
      const lab = new Hierarchy(ZONES, { clock });
      const rig = makeRig(lab, {}, { clock, trustAnchors: [...lab.trustAnchors, ...ANCHORS] });
      const { counters } = rig.resolver;
      for (let round = 0; round < 2; round++) {
        expect(await rig.ask(`root-key-sentinel-${name}`, type, flags)).to.include({ rcode });
      }
      const { failed, upstream, cache, synthesis } = counters;
      expect([failed, upstream + cache + synthesis]).to.eql(rcode === 'SERVFAIL' ? [2, 0] : [0, 2]);
      expect(await rig.ask(`www.root-key-sentinel-${name}`, type)).to.include({ rcode: 'NOERROR' });
    });
  }
});
