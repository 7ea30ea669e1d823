import { p256 } from '@noble/curves/nist.js';
import { expect } from 'chai';
import { createHash } from 'node:crypto';
import { importKey, platformKey } from '../../src/dnssec/algorithms.js';
import { hasTable, makeTable, MAX_TABLES, nativeKey, USES_FOR_TABLE } from '../../src/dnssec/p256.js';
import { toOctets } from '../../src/wire/octets.js';

const { Point } = p256;
const { Fn } = Point;
const N = Fn.ORDER;

const bytes = (...numbers) =>
  Buffer.from(numbers.map((n) => n.toString(16).padStart(64, '0')).join(''), 'hex');
const digestOf = (data) => BigInt(`0x${createHash('sha256').update(data).digest('hex')}`);
const scalar = (seed) => Fn.create(digestOf(String(seed)));
const keyOf = (point) => toOctets(point.toBytes(false).subarray(1));

/** A verifier that goes by the table. */
function tabled(key) {
  expect(makeTable(key)).to.equal(true);
  return nativeKey(key);
}

/** The key under which (r, s) is a signature over the data, with the point `R` behind it. */
function keyFor(data, R, s) {
  const r = Fn.create(R.x);
  const point = R.multiply(s).subtract(Point.BASE.multiply(Fn.create(digestOf(data))));
  return { key: keyOf(point.multiply(Fn.inv(r))), r };
}

(process.platform === 'linux' ? describe : describe.skip)('a P-256 key with a table', () => {
  const data = Buffer.from('data');

  for (const withTable of [false, true])
    it(`agrees with node:crypto ${withTable ? 'then' : 'before it has one'}, on good signatures and with any one bit changed`, () => {
      const secret = scalar(`secret ${withTable}`);
      const key = keyOf(Point.BASE.multiply(secret));
      const [fast, plain] = [withTable ? tabled(key) : nativeKey(key), platformKey(13, key)];
      for (let bit = 0; bit < 512; bit++) {
        const message = Buffer.alloc(bit, bit);
        const signature = p256.sign(message, bytes(secret), { lowS: false });
        const changed = signature.map((byte, at) => (at === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte));
        for (const verifies of [fast, plain]) {
          const verdicts = [
            verifies(message, signature),
            verifies(message, changed),
            verifies(data, signature),
          ];
          expect(verdicts).to.eql([true, false, false]);
        }
      }
    });

  for (const s of [1n, 2n, 2n ** 128n - 1n, 2n ** 128n, 2n ** 255n, (N + 1n) / 2n, N - 1n]) {
    it(`takes a signature whose s is 0x${s.toString(16)}, and no number outside the group's order`, () => {
      const { key, r } = keyFor(data, Point.BASE.multiply(scalar(s)), s);
      const verifies = tabled(key);
      expect([verifies(data, bytes(r, s)), platformKey(13, key)(data, bytes(r, s))]).to.eql([true, true]);
      const wrong = [
        bytes(0n, s),
        bytes(r, 0n),
        bytes(0n, 0n),
        bytes(N, s),
        bytes(r, N),
        bytes(r, s + N),
        bytes(r),
      ];
      for (const signature of [...wrong, bytes(r, s, 0n), Buffer.alloc(0)])
        expect(verifies(data, signature)).to.equal(false);
    });
  }

  it('takes an x above the order only in its reduced form', () => {
    const R = Point.fromBytes(Buffer.concat([Buffer.of(2), bytes(N + 3n)]));
    const { key, r } = keyFor(data, R, 5n);
    expect([r, tabled(key)(data, bytes(r, 5n)), tabled(key)(data, bytes(R.x, 5n))]).to.eql([3n, true, false]);
  });

  it('doubles where its two terms are equal, and refuses where they cancel', () => {
    const [e, k] = [Fn.create(digestOf(data)), scalar('k')];
    const r = Fn.create(Point.BASE.multiply(k).x);
    const point = Point.BASE.multiply(Fn.div(e, r));
    const signature = bytes(r, Fn.div(Fn.add(e, e), k));
    expect(tabled(keyOf(point))(data, signature)).to.equal(true);
    expect(tabled(keyOf(point.negate()))(data, signature)).to.equal(false);
  });

  it('is not made for a point off the curve', () => {
    for (const key of ['\xff'.repeat(64), '\0'.repeat(64), '\x01'.repeat(64), 'short'])
      expect([makeTable(key), nativeKey(key)(data, bytes(1n, 1n))]).to.eql([false, false]);
  });

  it('is earned by use, and gives way to other keys', () => {
    const secret = scalar('busy');
    const [key, signature] = [keyOf(Point.BASE.multiply(secret)), p256.sign(data, bytes(secret))];
    const verifies = nativeKey(key);
    for (let use = 0; use < USES_FOR_TABLE + 10; use++) {
      expect(hasTable(key)).to.equal(use >= USES_FOR_TABLE);
      expect(verifies(data, signature)).to.equal(true);
    }
    for (let other = 0; other < MAX_TABLES; other++)
      tabled(keyOf(Point.BASE.multiply(scalar(`other ${other}`))));
    expect([hasTable(key), verifies(data, signature)]).to.eql([false, true]);
    expect(importKey(13, key)(data, signature)).to.equal(true);
  });
});
