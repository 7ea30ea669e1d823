import { execFileSync } from 'node:child_process';
import { generatePrimeSync, createPrivateKey, sign } from 'node:crypto';
import { expect } from 'chai';
import { importKey, platformKey, portableKey } from '../../src/dnssec/algorithms.js';
import { Dnskey } from '../../src/dnssec/dnskey.js';
import { dsMatches, readDs } from '../../src/dnssec/ds.js';
import { makeTable, nativeKey } from '../../src/dnssec/p256.js';
import { readRrsig, secondsUntil, signatureOf, signedData } from '../../src/dnssec/rrsig.js';
import { makeKey, parseRRsets } from '../../src/lab/index.js';
import { Ede } from '../../src/wire/extended-error.js';
import { toBuffer, toOctets } from '../../src/wire/octets.js';
import { makeRig, WWW } from '../support/tampering.js';

const WWW_NET = 'www.example.net. 3600 A';
const MX_COM = 'example.com. 3600 MX';

const VECTORS = [
  {
    source: 'RFC 5702 §6.1, RSA/SHA-256 with 512 bits',
    key: `example.net. DNSKEY 256 3 8 AwEAAcFcGsaxxdgiuuGmCkVImy4h99CqT7jwY3pexPGcnUFtR2Fh36BponcwtkZ4cAgtvd4Qs8P
      kxUdp6p/DlUmObdk=`,
    tag: 9033,
    record: `${WWW_NET} 192.0.2.91`,
    rrsig: `A 8 3 3600 20300101000000 20000101000000 9033 example.net.
      kRCOH6u7l0QGy9qpC9l1sLncJcOKFLJ7GhiUOibu4teYp5VE9RncriShZNz85mwlMgNEacFYK/lPtPiVYP4bwg==`,
  },
  {
    source: 'RFC 5702 §6.2, RSA/SHA-512',
    key: `example.net. DNSKEY 256 3 10 AwEAAdHoNTOW+et86KuJOWRDp1pndvwb6Y83nSVXXyLA3DLroROUkN6X0O6pnWnjJQujX/AyhqFD
      xj13tOnD9u/1kTg7cV6rklMrZDtJCQ5PCl/D7QNPsgVsMu1J2Q8gpMpztNFLpPBz1bWXjDtaR7ZQBlZ3PFY12ZTSncorffcGmhOL`,
    tag: 3740,
    record: `${WWW_NET} 192.0.2.91`,
    rrsig: `A 10 3 3600 20300101000000 20000101000000 3740 example.net.
      tsb4wnjRUDnB1BUi+t6TMTXThjVnG+eCkWqjvvjhzQL1d0YRoOe0CbxrVDYd0xDtsuJRaeUw1ep94PzEWzr0iGYgZBWm/zpq
      +9fOuagYJRfDqfReKBzMweOLDiNa8iP5g9vMhpuv6OPlvpXwm9Sa9ZXIbNl1MBGk0fthPgxdDLw=`,
  },
  {
    source: 'RFC 6605 §6.1, P-256',
    isCurve: true,
    key: `example.net. DNSKEY 257 3 13
      GojIhhXUN/u4v54ZQqGSnyhWJwaubCvTmeexv7bR6edbkrSqQpF64cYbcB7wNcP+e+MAnLr+Wi9xMWyQLc8NAA==`,
    tag: 55648,
    ds: '55648 13 2 b4c8c1fe2e7477127b27115656ad6256f424625bf5c1e2770ce6d6e37df61d17',
    record: `${WWW_NET} 192.0.2.1`,
    rrsig: `A 13 3 3600 20100909100439 20100812100439 55648 example.net.
      qx6wLYqmh+l9oCKTN6qIc+bw6ya+KJ8oMz0YP107epXAyGmt+3SNruPFKG7tZoLBLlUzGGus7ZwmwWep666VCw==`,
  },
  {
    source: 'RFC 6605 §6.2, P-384',
    isCurve: true,
    key: `example.net. DNSKEY 257 3 14 xKYaNhWdGOfJ+nPrL8/arkwf2EY3MDJ+SErKivBVSum1w/egsXvSADtNJhyem5RCOpgQ6K8X1DRS
      EkrbYQ+OB+v8/uX45NBwY8rp65F6Glur8I/mlVNgF6W/qTI37m40`,
    tag: 10771,
    ds: `10771 14 4 72d7b62976ce06438e9c0bf319013cf801f09ecc84b8d7e9495f27e305c6a9b0
      563a9b5f4d288405c3008a946df983d6`,
    record: `${WWW_NET} 192.0.2.1`,
    rrsig: `A 14 3 3600 20100909102025 20100812102025 10771 example.net.
      /L5hDKIvGDyI1fcARX3z65qrmPsVz73QD1Mr5CEqOiLP95hxQouuroGCeZOvzFaxsT8Glr74hbavRKayJNuydCuz
      WTSSPdz7wnqXL5bdcJzusdnI0RSMROxxwGipWcJm`,
  },
  {
    source: 'RFC 8080 §6.1 with erratum 4935, Ed25519',
    isCurve: true,
    key: 'example.com. DNSKEY 257 3 15 l02Woi0iS8Aa25FQkUd9RMzZHJpBoRQwAQEX1SxZJA4=',
    tag: 3613,
    ds: '3613 15 2 3aa5ab37efce57f737fc1627013fee07bdf241bd10f3b1964ab55c78e79a304b',
    record: `${MX_COM} 10 mail.example.com.`,
    rrsig: `MX 15 2 3600 1440021600 1438207200 3613 example.com.
      oL9krJun7xfBOIWcGHi7mag5/hdZrKWw15jPGrHpjQeRAvTdszaPD+QLs3fx8A4M3e23mRZ9VrbpMngwcrqNAg==`,
  },
  {
    source: 'RFC 8080 §6.2 with erratum 4935, Ed448',
    isCurve: true,
    key: 'example.com. DNSKEY 257 3 16 3kgROaDjrh0H2iuixWBrc8g2EpBBLCdGzHmn+G2MpTPhpj/OiBVHHSfPodx1FYYUcJKm1MDpJtIA',
    tag: 9713,
    ds: '9713 16 2 6ccf18d5bc5d7fc2fceb1d59d17321402f2aa8d368048db93dd811f5cb2b19c7',
    record: `${MX_COM} 10 MAIL.example.com.`,
    rrsig: `MX 16 2 3600 1440021600 1438207200 9713 example.com.
      3cPAHkmlnxcDHMyg7vFC34l0blBhuG1qpwLmjInI8w1CMB29FkEAIJUA0amxWndkmnBZ6SKiwZSAxGILn/NBtOXft0
      +Gj7FSvOKxE/07+4RQvE581N3Aj/JtIyaiYVdnYtyMWbSNyGEY2213WKsJlwEA`,
  },
];

const DSKEY = `dskey.example.com. DNSKEY 256 3 5 AQOeiiR0GOMYkDshWoSKz9XzfwJr1AYtsmx3TGkJaNXVbfi/2pHm822aJ5iI9BMz
  NXxeYCmZDRD99WYwYqUSdjMmmAphXdvxegXd/M5+X7OrzKBaMbCVdFLUUh6DhweJBjEVv5f2wwjM9XzcnOf+EPbtG9DMBmADjFDc2w/rljwvFw==`;

const DIGESTS = [
  {
    source: 'RFC 4034 §5.4',
    key: DSKEY,
    tag: 60485,
    ds: '60485 5 1 2BB183AF5F22588179A53B0A98631FAD1A292118',
  },
  {
    source: 'RFC 4509 §2.3',
    key: DSKEY,
    tag: 60485,
    ds: '60485 5 2 D4B7D520E7BB5F0F67674A0CCEB1E3E0614B93C4F9E99B8383F6A1E4469DA50A',
  },
  ...VECTORS.filter(({ ds }) => ds),
];

const read = (text) => parseRRsets(text.replace(/\s+/g, ' '))[0];

function tabledKey(_algorithm, key) {
  expect(makeTable(key)).to.equal(true);
  return nativeKey(key);
}

describe('the published examples', () => {
  for (const { source, key, tag, record, rrsig: text, isCurve } of VECTORS) {
    const hasTable = new Dnskey(read(key).rdata[0]).algorithm === 13 && process.platform === 'linux';
    for (const importer of [
      platformKey,
      ...(isCurve ? [portableKey] : []),
      ...(hasTable ? [tabledKey] : []),
    ]) {
      it(`${source}: ${importer.name} takes the signature, and nothing near it`, () => {
        const dnskey = new Dnskey(read(key).rdata[0]);
        const rrset = read(record);
        const rrsig = readRrsig(read(`. RRSIG ${text}`).rdata[0]);
        const [data, signature] = [signedData(rrsig, rrset.name, rrset), signatureOf(rrsig)];
        const verifies = importer(dnskey.algorithm, dnskey.rdata.slice(4));
        const flipped = (bytes) => bytes.map((byte, at) => (at === 5 ? byte ^ 1 : byte));
        expect(dnskey.tag).to.equal(tag);
        expect(verifies(data, signature)).to.equal(true);
        expect(verifies(flipped(data), signature)).to.equal(false);
        for (const wrong of [flipped(signature), signature.subarray(1), Buffer.alloc(0)])
          expect(verifies(data, wrong)).to.equal(false);
      });
    }
  }

  for (const { source, key, tag, ds: text } of DIGESTS) {
    it(`${source}: the DS matches its key, under its own name only`, () => {
      const { name, rdata } = read(key);
      const [dnskey, ds] = [new Dnskey(rdata[0]), readDs(read(`. DS ${text}`).rdata[0])];
      expect(dnskey.tag).to.equal(tag);
      expect(dsMatches(ds, name, dnskey)).to.equal(true);
      expect(dsMatches(ds, read('other. A 192.0.2.1').name, dnskey)).to.equal(false);
    });
  }
});

/** OpenSSL makes no key with an exponent above 32 bits, so this one is put together from its primes. */
function rsaWithExponent(e) {
  const bytes = (value) => Buffer.from(value.toString(16).replace(/^(.(..)*)$/, '0$1'), 'hex');
  const inverse = (a, m) => (a === 1n ? 1n : (1n + m * (a - inverse(m % a, a))) / a);
  const prime = () => generatePrimeSync(512, { bigint: true, add: 2n * e, rem: 3n });
  const [p, q] = [prime(), prime()];
  const d = inverse(e, (p - 1n) * (q - 1n));
  const parts = { n: p * q, e, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: inverse(q % p, p) };
  const jwk = Object.entries(parts).map(([name, value]) => [name, bytes(value).toString('base64url')]);
  return {
    privateKey: createPrivateKey({ format: 'jwk', key: { kty: 'RSA', ...Object.fromEntries(jwk) } }),
    exponent: toOctets(bytes(e)),
    modulus: toOctets(bytes(p * q)),
  };
}

describe('public keys', () => {
  const data = Buffer.from('data');

  it('may have the exponent 2^32+1, with its length in one byte or in three', () => {
    const { privateKey, exponent, modulus } = rsaWithExponent(2n ** 32n + 1n);
    for (const length of ['\x05', '\0\0\x05'])
      expect(importKey(8, length + exponent + modulus)(data, sign('sha256', data, privateKey))).to.equal(
        true,
      );
  });

  it('take both forms of an ECDSA signature', () => {
    const key = makeKey();
    for (const importer of [platformKey, portableKey]) {
      const verifies = importer(13, key.dnskey.slice(4));
      for (let round = 0; round < 12; round++)
        expect(verifies(data, toBuffer(key.sign('data')))).to.equal(true);
    }
  });

  it('take an ECDSA signature whose r or s starts with zeros, and none that is all zeros', () => {
    const key = makeKey();
    const verifies = platformKey(13, key.dnskey.slice(4));
    for (const at of [0, 32]) {
      let signature;
      do signature = toBuffer(key.sign('data'));
      while (signature[at] !== 0);
      expect(verifies(data, signature)).to.equal(true);
    }
    expect(verifies(data, Buffer.alloc(64))).to.equal(false);
  });

  const modulus = (length) => '\xff'.repeat(length);
  for (const [why, algorithm, key] of [
    ['an empty RSA key', 8, ''],
    ['an RSA key that ends in its length', 8, '\0'],
    ['a modulus under 512 bits', 8, `\x01\x03${modulus(63)}`],
    ['a modulus over 4096 bits', 8, `\x01\x03${modulus(513)}`],
    ['an exponent over 64 bits', 8, `\x09${modulus(9 + 128)}`],
    ['a point off the curve', 13, modulus(64)],
    ['a short Ed25519 key', 15, modulus(31)],
    ['an unknown algorithm', 200, modulus(64)],
  ]) {
    it(`${why} verifies nothing`, () => {
      expect(platformKey(algorithm, key)).to.equal(undefined);
      expect(importKey(algorithm, key)(data, Buffer.alloc(64, 1))).to.equal(false);
    });
  }
});

describe('a signed zone', () => {
  for (const [why, spec] of [
    ...[5, 7, 8, 10, 13, 14, 15, 16].map((algorithm) => [`algorithm ${algorithm}`, { algorithm }]),
    ...[1, 2, 4].map((digestType) => [`DS digest ${digestType}`, { digestType }]),
    ['a 512-bit RSA key', { keys: [makeKey({ algorithm: 5, bits: 512 })] }],
    ['the RSA exponent 3', { keys: [makeKey({ algorithm: 8, exponent: 3 })] }],
  ]) {
    it(`validates with ${why}`, async () => {
      const { ask } = makeRig([{ origin: 'example.', text: WWW, singleKey: true, ...spec }]);
      expect(await ask('www.example')).to.include({ rcode: 'NOERROR', ad: true });
      expect(await ask('nope.example')).to.include({ rcode: 'NXDOMAIN', ad: true });
    });
  }
});

describe('where OpenSSL refuses SHA-1 signatures', () => {
  it('a zone that has no others is insecure, and nothing else changes', () => {
    const printed = execFileSync(process.execPath, ['--import=tsx', 'test/dnssec/without-sha1.ts']);
    expect(JSON.parse(printed)).to.deep.equal({
      'algorithm 5': ['NOERROR', false, Ede.UnsupportedDnskeyAlgorithm],
      'algorithm 7': ['NOERROR', false, Ede.UnsupportedDnskeyAlgorithm],
      'algorithms 5 and 13': ['NOERROR', true, 'none'],
      'algorithms 5 and 13, unsigned': ['SERVFAIL', false, Ede.RrsigsMissing],
      'a SHA-1 digest and NSEC3': ['NOERROR', true, 'none'],
    });
  });
});

describe('signature times', () => {
  it('wrap round in 2106', () => {
    expect(secondsUntil(10, 2 ** 32 - 5)).to.equal(15);
    expect(secondsUntil(2 ** 32 - 5, 2 ** 32 + 10)).to.equal(-15);
  });
});
