import { generateKeyPairSync } from 'node:crypto';
import { rootCertificates } from 'node:tls';
import { expect } from 'chai';
import { parseHostName } from '../../src/config/formats/host-name.js';
import { hostRecords } from '../../src/local/host-table.js';
import { LocalData } from '../../src/local/local-data.js';
import { formatType, RrType } from '../../src/wire/codes.js';
import { formatName, parseName } from '../../src/wire/name-text.js';
import { nameAt } from '../../src/wire/name-wire.js';
import { FormatError } from '../../src/wire/octets.js';
import { failure, load } from '../support/scratch.js';

const DIGEST = 'AB'.repeat(32);
const key = (flags, fill = 1) =>
  `. 172800 IN DNSKEY ${flags} 3 15 ${Buffer.alloc(32, fill).toString('base64')}`;
const summary = (rrsets) =>
  rrsets.map(
    ({ name, type, rdata }) =>
      `${formatName(name)} ${formatType(type)} ${type === RrType.PTR ? formatName(nameAt(rdata[0])) : rdata.length}`,
  );

describe('files as people save them', () => {
  const files = {
    toml: '# é\n[resolver]\nroot-hints = "hints"\n[dnssec]\ntrust-anchors = ["anchors"]\n[local]\nhosts-files = ["hosts"]\n',
    hints: '; é\n. NS ns.test.\nns.test. AAAA 2001:db8::1\n',
    anchors: `; é\n. IN DS 1 8 2 (\n ${DIGEST} )\n`,
    hosts: '# é\n192.0.2.1 nas.test\n',
  };
  const savers = {
    'a byte-order mark': (text) => `\ufeff${text}`,
    CRLF: (text) => text.replaceAll('\n', '\r\n'),
    tabs: (text) => text.replaceAll(' ', '\t'),
    'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
    'UTF-16BE': (text) => Buffer.from(text, 'utf16le').swap16(),
    'UTF-16LE with a mark': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    'UTF-16BE with a mark': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
    'Latin-1 comments': (text) => Buffer.from(text, 'latin1'),
    'no final dots': (text) => text.replaceAll('test.', 'test'),
  };
  for (const [why, save] of Object.entries(savers)) {
    it(`read the same with ${why}`, () => {
      const saved = Object.fromEntries(Object.entries(files).map(([name, text]) => [name, save(text)]));
      expect(load(saved.toml, saved).resolver).to.eql(load(files.toml, files).resolver);
    });
  }
});

describe('an anchor file', () => {
  const toml = 'dnssec.trust-anchors = ["anchors"]';

  it('gives only the keys that unbound-anchor still trusts', () => {
    const states = [
      '0 [  START  ]',
      '1 [ ADDPEND ]',
      '2 [  VALID  ]',
      '3 [ MISSING ]',
      '4 [ REVOKED ]',
      '5 [ REMOVED ]',
    ];
    const lines = states.map(
      (state, fill) => `${key(257, fill)} ;{id = 1 (ksk), size = 256b} ;;state=${state} ;;count=0`,
    );
    const { resolver } = load(toml, {
      anchors: `; autotrust trust anchor file\n;;id: . 1\n${lines.join('\n')}`,
    });
    expect(resolver.dnssec.trustAnchors[0].rdata.map((rdata) => rdata.charCodeAt(4))).to.eql([2, 3]);
  });

  it('leaves out a revoked key with a warning', () => {
    const { resolver, warnings } = load(toml, { anchors: `${key(385)}\n${key(257)}` });
    expect(summary(resolver.dnssec.trustAnchors)).to.eql(['. DNSKEY 1']);
    expect(warnings.join()).to.include('revoked');
  });

  it('reads as pasted from a web page', () => {
    const anchors = `${key(257)}\n${key(257, 2)}`;
    const pasted = anchors.replace(/^/gm, '  ').replaceAll(' ', '\u00a0');
    expect(load(toml, { anchors: pasted }).resolver).to.eql(load(toml, { anchors }).resolver);
  });

  it('warns when the root has no anchor', () => {
    expect(load(toml, { anchors: `test DS 1 8 2 ${DIGEST}` }).warnings.join()).to.include(
      'no anchor for the root',
    );
  });

  for (const [why, anchors, want] of [
    ['nothing', '; empty', 'must hold DS or DNSKEY'],
    ['an unsupported algorithm', `. DS 1 3 2 ${DIGEST}`, 'algorithm 3'],
    ['an unsupported digest', `. DS 1 8 3 ${DIGEST}`, 'digest type 3'],
    ['a short digest', '. DS 1 8 2 ABCD', 'has 2 bytes'],
    ['no zone-key flag', key(1), 'a zone key has'],
    ['a pending key', `${key(257)} ;;state=1 [ ADDPEND ]`, 'pending'],
    ['one zone left without an anchor', `${key(257)}\ntest. DS 1 8 2 ABCD`, 'anchor for test.'],
    ['colour codes', `\x1b[32m${key(257)}`, 'not printable ASCII'],
    ['a bad line', `${key(257)}\n. DS x`, 'anchors:2: '],
    ['the output of dig +short', `1 8 2 ${DIGEST}`, 'write whole records'],
  ]) {
    it(`is refused with ${why}`, () => expect(failure(toml, { anchors }).message).to.include(want));
  }
});

describe('a hints file', () => {
  const toml = 'resolver.root-hints = "hints"';

  it('gives only the root servers and their addresses', () => {
    const { resolver } = load(toml, {
      hints: '. NS A.TEST.\n. NS b.test.\na.test. AAAA 2001:db8::1\nc.test. A 192.0.2.1',
    });
    expect(summary(resolver.rootHints)).to.eql(['. NS 2', 'a.test. AAAA 1']);
  });

  it('needs a server and an address', () => {
    expect(failure(toml, { hints: 'a. A 192.0.2.1' }).message).to.include('names no root server');
    expect(failure(toml, { hints: '. NS a.' }).message).to.include('no A or AAAA');
  });
});

describe('local data', () => {
  const toml = 'local.hosts-files = ["hosts"]\n';

  it('points each address back at its first name, but not a blocking address', () => {
    const hosts = '192.0.2.1 Bücher.test alias # x\n192.0.2.1 alias\n0.0.0.0 ads.test\n:: ads.test';
    const { local } = load(`${toml}local.records = ["six.test AAAA 2001:db8::1"]`, { hosts }).resolver;
    const reverse = ['1.2.0.192.in-addr.arpa', '0.0.0.0.in-addr.arpa', `${'0.'.repeat(32)}ip6.arpa`];
    const packed = reverse.flatMap((name) => hostRecords(local.hosts, parseName(name)) ?? []);
    expect(summary([...local.records, ...packed])).to.have.members([
      'six.test. AAAA 1',
      `1.${'0.'.repeat(23)}8.b.d.0.1.0.0.2.ip6.arpa. PTR six.test.`,
      '1.2.0.192.in-addr.arpa. PTR xn--bcher-kva.test.',
    ]);
  });

  it('prefers a PTR that is written out', () => {
    const { resolver } = load(`${toml}local.records = ["1.2.0.192.in-addr.arpa PTR own"]`, {
      hosts: '192.0.2.1 a',
    });
    expect(summary(resolver.local.records)).to.eql(['1.2.0.192.in-addr.arpa. PTR own.']);
  });

  it('skips a bad hosts entry with a warning, but refuses a file of nothing else', () => {
    const { resolver, warnings } = load(toml, { hosts: '0.0.0.0 a..b c ; a remark\nads.test' });
    const local = new LocalData(resolver.local);
    expect(['c', 'a', 'remark'].filter((name) => local.has(parseName(name)))).to.eql(['c']);
    expect(warnings.at(-1)).to.include('hosts:2: ');
    expect(failure(toml, { hosts: 'ads.test' }).message).to.include('must be an IP address and then names');
  });
});

describe('PEM files', () => {
  const [cert] = rootCertificates;
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const stranger = privateKey.export({ type: 'pkcs8', format: 'pem' });
  const locked = privateKey.export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'test',
  });

  it('give the certificates of a bundle', () => {
    expect(load('tls.ca = "ca"', { ca: `Subject: x\n${cert}\n${cert}` }).ca).to.equal(`${cert}\n${cert}\n`);
  });

  for (const [why, files, want] of [
    ["another certificate's key", { cert, key: stranger }, 'is not the key of'],
    ['a missing key', { cert }, 'does not exist'],
    ['a key with a passphrase', { cert, key: locked }, 'passphrase'],
    ['the two swapped', { cert: stranger, key: cert }, 'holds no certificate'],
    ['a certificate cut short', { cert: cert.slice(0, 200), key: stranger }, 'is damaged'],
  ]) {
    it(`are refused with ${why}`, () =>
      expect(failure('tls = { cert = "cert", key = "key" }', files).message).to.include(want));
  }
});

describe('parseHostName', () => {
  for (const [text, want] of [
    ['.', '.'],
    ['_dmarc.BÜCHER.example', '_dmarc.xn--bcher-kva.example.'],
    ['faß。de.', 'xn--fa-hia.de.'],
    ['ü.１', 'xn--tda.1.'],
    ['إختبار.test', 'xn--kgbechtv.test.'],
    ['a\\.b.test', 'a\\.b.test.'],
  ]) {
    it(`reads ${text}`, () => expect(formatName(parseHostName(text))).to.equal(want));
  }
  for (const text of ['', 'a b', 'a..b', 'ü/x.test', '\ufffd.test', 'https://a.test']) {
    it(`refuses ${JSON.stringify(text)}`, () => expect(() => parseHostName(text)).to.throw(FormatError));
  }
});
