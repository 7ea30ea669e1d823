import { expect } from 'chai';
import { Cookies } from '../../../src/server/access/cookies.js';
import { SipHash } from '../../../src/server/access/siphash.js';
import { parseAddress } from '../../../src/wire/address.js';

describe('SipHash-2-4', () => {
  const counting = Buffer.from(Array.from({ length: 16 }, (_, index) => index));
  // From the reference vectors of its authors.
  for (const [length, want] of [
    [0, '310e0edd47db6f72'],
    [4, 'b7877127e09427cf'],
    [8, '6224939a79f5f593'],
    [12, 'fbe50e86bc8f1e75'],
  ]) {
    it(`hashes ${length} bytes`, () => {
      const sip = new SipHash(counting);
      sip.hash(new DataView(Uint8Array.from(counting).buffer), length);
      const hash = Buffer.alloc(8);
      hash.writeInt32LE(sip.high, hash.writeInt32LE(sip.low));
      expect(hash.toString('hex')).to.equal(want);
    });
  }
});

describe('server cookies', () => {
  const SECRET = 'e5e973e5a6b2a43f48e7dc849e37bfcf';
  const [NEW, OLD] = ['445536bcd2513298075a5d379663c962', 'dd3bdf9344b678b185a6f5cb60fca715'];
  const FIRST = {
    sent: '2464c4abcf10c957010000005cf79f111f8130c3eee29480',
    from: '198.51.100.100',
    time: 1559731985,
  };
  const RESERVED = { sent: 'fc93fc62807ddb8601abcdef5cf78f71a314227b6679ebf5', from: '203.0.113.203' };

  function check({ sent, from, time, secrets = [SECRET] }) {
    const cookies = new Cookies(secrets);
    const option = Buffer.from(`ff${sent}`, 'hex');
    const isValid = cookies.check(option, 1, option.length - 1, parseAddress(from), time);
    return { isValid, reply: Buffer.from(cookies.forReply).toString('hex') };
  }

  for (const [section, query, isValid, reply] of [
    ['A.1', { ...FIRST, sent: '2464c4abcf10c957' }, false, FIRST.sent],
    ['A.2', { ...FIRST, time: 1559734385 }, true, '2464c4abcf10c957010000005cf7a871d4a564a1442aca77'],
    ['A.3', { ...RESERVED, time: 1559734700 }, false, 'fc93fc62807ddb86010000005cf7a9acf73a7810aca2381e'],
    [
      'A.4',
      {
        sent: '22681ab97d52c298010000005cf7c57926556bd0934c72f8',
        from: '2001:db8:220:1:59de:d0f4:8769:82b8',
        time: 1559741961,
        secrets: [NEW, OLD],
      },
      true,
      '22681ab97d52c298010000005cf7c609a6bb79d16625507a',
    ],
  ]) {
    it(`follow RFC 9018 ${section}`, () => expect(check(query)).to.eql({ isValid, reply }));
  }

  it('come back as they are while they are young', () => {
    expect(check({ ...FIRST, time: FIRST.time + 1800 }).reply).to.equal(FIRST.sent);
  });

  for (const [why, change, isValid] of [
    ['an hour old', { time: FIRST.time + 3600 }, true],
    ['older', { time: FIRST.time + 3601 }, false],
    ['five minutes ahead', { time: FIRST.time - 300 }, true],
    ['further ahead', { time: FIRST.time - 301 }, false],
    ['made with reserved bytes set', { ...RESERVED, time: 0x5cf78f71 }, true],
    ['from another address', { from: '198.51.100.101' }, false],
    ['of another secret', { secrets: [NEW] }, false],
    ["another client's", { sent: `00${FIRST.sent.slice(2)}` }, false],
    ['changed in its last byte', { sent: `${FIRST.sent.slice(0, -2)}00` }, false],
    ['longer', { sent: `${FIRST.sent}00` }, false],
  ]) {
    it(`${isValid ? 'accept' : 'refuse'} one that is ${why}`, () => {
      expect(check({ ...FIRST, ...change }).isValid).to.equal(isValid);
    });
  }
});
