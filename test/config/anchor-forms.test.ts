import { expect } from 'chai';
import { failure, load } from '../support/scratch.js';

const toml = 'dnssec.trust-anchors = "anchors"';
const DIGEST = 'AB'.repeat(32);
const KEY = Buffer.alloc(32, 0xff).toString('base64');
const ds = (tag) => `. DS ${tag} 8 2 ${DIGEST}\n`;
const dnskey = `. DNSKEY 257 3 15 ${KEY}\n`;

const digest = (tag, dates) => `<KeyDigest id="K${tag}" ${dates}>
  <KeyTag>${tag}</KeyTag><Algorithm>8</Algorithm><DigestType>2</DigestType>
  <Digest>\n${DIGEST}\n</Digest>
</KeyDigest>\n`;
const xml = (...digests) =>
  `<?xml version="1.0"?>\n<TrustAnchor id="a">\n<Zone>.</Zone>\n${digests.join('')}</TrustAnchor>\n`;
const retired = digest(1, 'validFrom="2010-07-15T00:00:00+00:00" validUntil="2019-01-11T00:00:00+00:00"');
const current = digest(2, "validFrom='2017-02-02T00:00:00+00:00'");
const coming = digest(3, 'validFrom="2999-01-01T00:00:00Z"');

describe("anchors in other programs' forms", () => {
  for (const [why, anchors, meant] of [
    [
      'bind.keys',
      `# a { "\ntrust-anchors {\n // b;\n . initial-key 257 3 15 "${KEY.slice(0, 9)}\n ${KEY.slice(9)}";
       /* . static-ds 9 8 2 "${DIGEST}"; */ "." static-ds 1 8 2 "${DIGEST}"; };`,
      dnskey + ds(1),
    ],
    ['trusted-keys', `options { a { b; }; };\ntrusted-keys { . 257 3 15 "${KEY}"; };`, dnskey],
    ['dnsmasq', `# a\ntrust-anchor=.,1,8,2,${DIGEST}\n`, ds(1)],
    ["IANA's XML", xml(retired, current, `<!-- ${digest(4, '')} -->`), ds(2)],
  ]) {
    it(`are read from ${why}`, () => {
      const { resolver, warnings } = load(toml, { anchors });
      expect([resolver.dnssec, warnings]).to.eql([load(toml, { anchors: meant }).resolver.dnssec, []]);
    });
  }

  it('leave out a key that is not valid yet, with a warning', () => {
    const { resolver, warnings } = load(toml, { anchors: xml(current, coming) });
    expect(resolver.dnssec).to.eql(load(toml, { anchors: ds(2) }).resolver.dnssec);
    expect(warnings.join()).to.match(/anchors:10: .*key 3 .*2999-01-01/);
  });

  for (const [why, anchors, want] of [
    ['no valid key', xml(retired, coming), /no key that is valid on .*check the clock/],
    ['a bad date', xml(digest(1, 'validUntil="1/2/2019"')), /anchors:4: .*validUntil must be/],
    ['a missing field', xml(current.replace(/<KeyTag>.*?<\/KeyTag>/, '')), /<KeyTag> is missing/],
    ['XML that is cut short', xml(current).slice(0, -9), /ends before/],
    ['a web page', '<html>Not found</html>', /XML or HTML/],
    ['a block that is cut short', `trust-anchors {\n. static-ds 1 8 2 "${DIGEST}";`, /before the closing/],
    ['a missing number', `trust-anchors {\n\n. static-ds 1 8 "${DIGEST}"; };`, /anchors:3: .*must be like/],
    ['a bad digest', `trust-anchors {\n\n. static-ds 1 8 2 "XY"; };`, /anchors:3: /],
  ]) {
    it(`are refused with ${why}`, () => expect(failure(toml, { anchors }).message).to.match(want));
  }
});
