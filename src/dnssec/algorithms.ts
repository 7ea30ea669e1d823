import { createPublicKey, verify, type JsonWebKey } from 'node:crypto';
import lazy from '../system/lazy-packages.cjs';
import { toBuffer, uint16At, type Octets } from '../wire/octets.js';
import { nativeKey } from './p256.js';
import type { PublicKey } from './public-key.js';

type Curve = 'P-256' | 'P-384' | 'Ed25519' | 'Ed448';
type Algorithm = { name: string } & (
  { curve?: undefined; hash: string } | { curve: Curve; hash: string | null; keyLength: number }
);

const ALGORITHMS = new Map<number, Algorithm>([
  [5, { name: 'RSASHA1', hash: 'sha1' }],
  [7, { name: 'RSASHA1-NSEC3-SHA1', hash: 'sha1' }],
  [8, { name: 'RSASHA256', hash: 'sha256' }],
  [10, { name: 'RSASHA512', hash: 'sha512' }],
  [13, { name: 'ECDSAP256SHA256', curve: 'P-256', hash: 'sha256', keyLength: 64 }],
  [14, { name: 'ECDSAP384SHA384', curve: 'P-384', hash: 'sha384', keyLength: 96 }],
  [15, { name: 'ED25519', curve: 'Ed25519', hash: null, keyLength: 32 }],
  [16, { name: 'ED448', curve: 'Ed448', hash: null, keyLength: 57 }],
]);

/** RFC 3110 §2 allows 512 to 4096 bits. A longer exponent only makes verification slow. */
const RSA_BYTES = { minModulus: 64, maxModulus: 512, maxExponent: 8 };

const DER = { integer: 0x02, sequence: 0x30 };

/** An RSASHA1 key, and its signature over no data. */
const SHA1_SAMPLE = {
  key:
    'AwEAAc6lPKJx0Gryl1Xn5cjWKGmZcnkSD3dMeMUWtRIQ9EC0MR2+W3r+qFYWSieD88PSh97Mg/oQyeemyn+6xlVW' +
    'CHl9bjMfW2/+7UrkqGDB+sHkOLKc/IDU55fVtFR9dIn9l1Me1HuBmYfdfPf3uV7TijyFj2kLNP2KVEILyD0a6lzD',
  signature:
    'APbeAf/EiXarCxl7vJldStMONUi6aXtWPXhL2p0M4yQEbBF32zz4YZDniloqv1X1vGazahTIzqVsglbZfbgA9zWT' +
    'poMBdxmNdhWPKjCqgA9kQilVRo6QpeCVsI2Ic6V6EzyzhRTbgiT0iI2GTWwuKpxdLJlAMZ+XAKPomAtKjZA=',
};
let verifiesSha1: boolean | undefined;

export function isSupportedAlgorithm(algorithm: number): boolean {
  const spec = ALGORITHMS.get(algorithm);
  return spec?.hash === 'sha1' ? (verifiesSha1 ??= trySha1()) : spec !== undefined;
}

/** A system's policy may forbid SHA-1 signatures, as RHEL 9's does. Such zones are then insecure, not bogus. */
function trySha1(): boolean {
  const verifies = platformKey(5, atob(SHA1_SAMPLE.key));
  return verifies?.(Buffer.alloc(0), Buffer.from(SHA1_SAMPLE.signature, 'base64')) ?? false;
}

export function formatAlgorithm(algorithm: number): string {
  return ALGORITHMS.get(algorithm)?.name ?? `algorithm ${algorithm}`;
}

/** Imports a DNSKEY's Public Key field. A key that makes no sense verifies nothing. */
export function importKey(algorithm: number, key: Octets): PublicKey {
  const native = ALGORITHMS.get(algorithm)?.curve === 'P-256' ? nativeKey(key) : undefined;
  return native ?? platformKey(algorithm, key) ?? portableKey(algorithm, key) ?? (() => false);
}

/** Imports a key through `node:crypto`; undefined if the platform's OpenSSL refuses the key or its curve. */
export function platformKey(algorithm: number, key: Octets): PublicKey | undefined {
  const spec = ALGORITHMS.get(algorithm);
  const jwk = spec && toJwk(spec, key);
  if (!jwk) return undefined;
  try {
    // Given options in place of a bare key, Node 24 makes and catches an error in each call.
    const imported = createPublicKey({ key: jwk, format: 'jwk' });
    if (jwk.kty !== 'EC') return guarded((data, signature) => verify(spec.hash, data, imported, signature));
    return guarded(
      (data, signature) =>
        signature.length === key.length && verify(spec.hash, data, imported, toDer(signature)),
    );
  } catch {
    return undefined;
  }
}

/** Imports an elliptic-curve key in JavaScript, which is some twenty times slower and loaded only when needed. */
export function portableKey(algorithm: number, key: Octets): PublicKey | undefined {
  const spec = ALGORITHMS.get(algorithm);
  if (!spec?.curve || key.length !== spec.keyLength) return undefined;
  if (spec.curve === 'Ed25519') {
    const { ed25519 } = lazy.ed25519();
    return guarded((data, signature) => ed25519.verify(signature, data, toBuffer(key), { zip215: false }));
  }
  if (spec.curve === 'Ed448') {
    const { ed448 } = lazy.ed448();
    return guarded((data, signature) => ed448.verify(signature, data, toBuffer(key)));
  }
  const { p256, p384 } = lazy.nist();
  const curve = spec.curve === 'P-256' ? p256 : p384;
  // DNSSEC signers do not normalise S, so both of its forms must pass.
  return guarded((data, signature) => curve.verify(signature, data, toBuffer(`\x04${key}`), { lowS: false }));
}

/** DNSSEC has r and s side by side (RFC 6605 §4), and OpenSSL takes a sequence of two integers (RFC 3279 §2.2.3). */
function toDer(signature: Uint8Array): Uint8Array {
  const half = signature.length / 2;
  const integers = [signature.subarray(0, half), signature.subarray(half)].flatMap((bytes) => {
    const digits = bytes.subarray(bytes.findIndex((byte) => byte !== 0));
    const sign = (digits[0] ?? 0) & 0x80 ? [0] : [];
    return [DER.integer, sign.length + digits.length, ...sign, ...digits];
  });
  return Buffer.from([DER.sequence, integers.length, ...integers]);
}

/** Both libraries throw on a signature of the wrong length. */
function guarded(key: PublicKey): PublicKey {
  return (data, signature) => {
    try {
      return key(data, signature);
    } catch {
      return false;
    }
  };
}

function toJwk(spec: Algorithm, key: Octets): JsonWebKey | undefined {
  const part = (start: number, end?: number): string => toBuffer(key.slice(start, end)).toString('base64url');
  if (spec.curve) {
    if (key.length !== spec.keyLength) return undefined;
    if (spec.hash === null) return { kty: 'OKP', crv: spec.curve, x: part(0) };
    return { kty: 'EC', crv: spec.curve, x: part(0, key.length / 2), y: part(key.length / 2) };
  }
  const [start, exponent] = key.charCodeAt(0) === 0 ? [3, uint16At(key, 1)] : [1, key.charCodeAt(0)];
  const modulus = key.length - start - exponent;
  const sane =
    exponent <= RSA_BYTES.maxExponent && modulus >= RSA_BYTES.minModulus && modulus <= RSA_BYTES.maxModulus;
  return sane ? { kty: 'RSA', e: part(start, start + exponent), n: part(start + exponent) } : undefined;
}
