import { expect } from 'chai';
import { parseAddress } from '../../src/wire/address.js';
import { Subnets } from '../../src/wire/subnets.js';

describe('a set of subnets', () => {
  const cases = [
    ['127.0.0.0/8', '127.255.0.1', true],
    ['127.0.0.0/8', '128.0.0.1', false],
    ['192.0.2.129/25', '192.0.2.255', true],
    ['192.0.2.129/25', '192.0.2.127', false],
    ['192.0.2.1/32', '192.0.2.1', true],
    ['192.0.2.1/32', '192.0.2.0', false],
    ['0.0.0.0/0', '203.0.113.9', true],
    ['0.0.0.0/0', '::1', false],
    ['0.0.0.0/0', '', false],
    ['::/0', '2001:db8::1', true],
    ['::/0', '192.0.2.1', false],
    ['::/0', '::ffff:192.0.2.1', false],
    ['::1/128', '::1', true],
    ['::1/128', '1::1', false],
    ['2001:db8:8000::/33', '2001:db8:ffff::1', true],
    ['2001:db8:8000::/33', '2001:db8:7fff::1', false],
    ['fe80::/10', 'fe80::1%eth0', true],
    ['192.0.2.0/24', '::ffff:192.0.2.1', true],
    ['::ffff:192.0.2.0/120', '192.0.2.1', true],
    ['::ffff:192.0.2.0/120', '192.0.3.1', false],
  ] as const;
  for (const [subnet, client, want] of cases) {
    it(`${subnet} ${want ? 'has' : 'lacks'} ${client || 'a client with no address'}`, () => {
      const [address, prefix] = subnet.split('/');
      expect(new Subnets([{ address, prefix: Number(prefix) }]).has(parseAddress(client) ?? '')).to.equal(
        want,
      );
    });
  }
});
