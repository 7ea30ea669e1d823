import { expect } from 'chai';
import fc from 'fast-check';
import { parseName } from '../../src/wire/name-text.js';
import { parsePlainName } from '../../src/wire/plain-name.js';

describe('the short way to read a name', () => {
  const PLAIN = /^(?:\*\.)?(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?$/;
  const pieces = fc.constantFrom('.', '.', '*', 'a', 'Z', '0', '-_', 'x'.repeat(62), ' ', '\\', 'é', 'š');
  const origin = parseName('example.org');

  it('agrees with the long way on plain names, and takes no others', () => {
    fc.assert(
      fc.property(fc.string({ unit: pieces, maxLength: 7 }), (text) => {
        expect(parsePlainName(text, origin)).to.equal(PLAIN.test(text) ? parseName(text, origin) : undefined);
      }),
      { seed: 1, numRuns: 5000 },
    );
  });

  it('takes a name of 255 bytes, and no longer one', () => {
    const longest = `${'x'.repeat(63)}.`.repeat(3) + 'x'.repeat(49);
    expect(parsePlainName(longest, origin)).to.equal(parseName(longest, origin));
    expect(parsePlainName(`${longest}x`, origin)).to.equal(undefined);
  });
});
