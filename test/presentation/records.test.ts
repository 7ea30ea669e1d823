import { expect } from 'chai';
import { decode } from 'dns-packet';
import { parseRRsets } from '../../src/lab/index.js';
import { typedRecords } from '../../src/presentation/records.js';
import { RrType } from '../../src/wire/codes.js';
import { encodeMessage } from '../../src/wire/message-writer.js';
import { makeMessage } from '../../src/wire/message.js';
import { ROOT } from '../../src/wire/name.js';
import { makeRRset } from '../../src/wire/rrset.js';

const rrsetOf = (text) => parseRRsets(`example. 60 ${text}`)[0];
const dataOf = (rrset) => typedRecords(rrset, 60).map(({ data }) => data);
const bytes = (hex) => Buffer.from(hex, 'hex');

describe("the library's record data", () => {
  for (const text of [
    'A 192.0.2.1',
    'AAAA 2001:db8::1',
    'CAA 128 issue "ca.example"',
    'DNSKEY 257 3 13 AQID',
    'DS 60485 13 2 abcd',
    'HINFO "RFC8482" ""',
    'MX 10 mail.example.',
    'NAPTR 100 10 "u" "E2U+sip" "!^.*$!sip:\\195\\169@example!" next.example.',
    'SOA ns.example. root.example. 4294967295 2 3 4 5',
    'SRV 1 2 65535 sip.example.',
    `SSHFP 4 2 ${'ab'.repeat(32)}`,
    'TLSA 3 1 1 abcd',
  ]) {
    it(`is what dns-packet makes of ${text}`, () => {
      const rrset = rrsetOf(text);
      const [{ data }] = decode(Buffer.from(encodeMessage(makeMessage({ answer: [rrset] })))).answers;
      expect(dataOf(rrset)).to.deep.equal([data]);
    });
  }

  for (const [text, data] of [
    ['SSHFP 4 3 abcd', { algorithm: 4, hash: 3, fingerprint: 'ABCD' }],
    [`SSHFP 1 1 ${'ab'.repeat(32)}`, { algorithm: 1, hash: 1, fingerprint: 'AB'.repeat(32) }],
    ['DNSKEY 256 2 200 AQID', { flags: 256, algorithm: 200, key: bytes('010203') }],
    ['DS 1 200 200 abcd', { keyTag: 1, algorithm: 200, digestType: 200, digest: bytes('abcd') }],
    ['TLSA 255 255 255 abcd', { usage: 255, selector: 255, matchingType: 255, certificate: bytes('abcd') }],
    ['CAA 1 future "x"', { flags: 1, issuerCritical: false, tag: 'future', value: 'x' }],
  ]) {
    it(`loses nothing of ${text}`, () => expect(dataOf(rrsetOf(text))).to.deep.equal([data]));
  }

  it('leaves out a TXT record whose string runs past its end', () => {
    expect(dataOf(makeRRset(ROOT, RrType.TXT, 60, ['\x05ab', '\x02ab\x00']))).to.deep.equal([['ab', '']]);
  });
});
