import { expect } from 'chai';
import { parseTypedName, parseTypedZone, parseTypedZones } from '../../src/config/formats/typed-names.js';
import { formatName } from '../../src/wire/name-text.js';

describe('a name that is typed into a command', () => {
  for (const [typed, meant, isSubtree = false] of [
    ['a.test:443', 'a.test.'],
    ['https://Bücher.test/a?b,c', 'xn--bcher-kva.test.'],
    ['https://a.test?e=x@bank.test', 'a.test.'],
    ['https://a.test#x@bank.test', 'a.test.'],
    ['https://a.test\\@bank.test/', 'a.test.'],
    ['a.test?e=x@bank.test', 'a.test.'],
    ['mailto:me@a.test?cc=x@bank.test', 'a.test.'],
    ['https://me:p@ss@a.test/', 'a.test.'],
    ['https://%61.test/x', 'a.test.'],
    ['HTTPS:a.test/0.in-addr.arpa', 'a.test.'],
    ['https://a.test/x._tcp.y', 'a.test.'],
    ['git+ssh://git@Bücher.test:22/x', 'xn--bcher-kva.test.'],
    ['<https://a.test>', 'a.test.'],
    ['"<me@a.test>"', 'a.test.'],
    ['https:bank.test#.a.test.', 'https:bank.test#.a.test.'],
    ['“a.test”', 'a.test.'],
    ["'*.a.test'", 'a.test.', true],
    ['a\\@b.test', 'a\\@b.test.'],
    ['http://0x0a.1/', '1.0.0.10.in-addr.arpa.'],
    ['::ffff:10.0.0.1', '1.0.0.10.in-addr.arpa.'],
    ['http://10.0.0.1:80/', '1.0.0.10.in-addr.arpa.'],
    ['10.0.0.0/24', '0.0.10.in-addr.arpa.', true],
    ['*.a.test', 'a.test.', true],
    ['.a.test', 'a.test.', true],
    ['.', '.'],
    ['*', '.', true],
    ['*.a.test.', '*.a.test.'],
    ['a/b,c.test.', 'a/b,c.test.'],
    ['0/25.2.0.192.in-addr.arpa', '0/25.2.0.192.in-addr.arpa.'],
    ['a:b,c._ipp._tcp.test', 'a:b,c._ipp._tcp.test.'],
  ]) {
    it(`reads ${typed}`, () => {
      const read = parseTypedName(typed);
      expect([formatName(read.name), read.isSubtree]).to.eql([meant, isSubtree]);
    });
  }

  it('is the same host as a zone, and is refused where a browser would refuse it', () => {
    expect(formatName(parseTypedZone('<https://a.test?e=x@bank.test.>'))).to.equal('a.test.');
    for (const text of [
      'https://a.test:x@',
      'https://a b.test/',
      'file:///a.test',
      'https://bank.test/.a.test.',
    ])
      expect(() => parseTypedZone(text), text).to.throw('it is a URL');
  });

  it('is quoted as it was typed if it is no name even without its brackets', () => {
    expect(() => parseTypedName('<a b>')).to.throw('"<a b>" is not a domain name');
  });

  it('may be several zones only where several will do', () => {
    expect(parseTypedZones('10.0.0.0/15').map(formatName)).to.eql([
      '0.10.in-addr.arpa.',
      '1.10.in-addr.arpa.',
    ]);
    expect(() => parseTypedName('10.0.0.0/15')).to.throw('is 2 reverse zones');
    expect(() => parseTypedName('a.test,b.test')).to.throw('has a comma');
    expect(() => parseTypedZone('*.a.test')).to.throw('without the *');
  });
});
