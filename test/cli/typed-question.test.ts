import { expect } from 'chai';
import { findUpstream } from '../../src/cli/ask-server.js';
import { readQuestion } from '../../src/cli/typed-question.js';
import { formatType } from '../../src/wire/codes.js';
import { formatName } from '../../src/wire/name-text.js';
import { FormatError } from '../../src/wire/octets.js';

const REVERSE = '10.1.168.192.in-addr.arpa.';

describe('a question as people type it', () => {
  for (const [line, want, flags = {}] of [
    ['a.test', 'a.test. A'],
    ['MX a.test', 'a.test. MX'],
    ['a.test IN mx', 'a.test. MX'],
    ['in a.test', 'a.test. A'],
    ['a.test', 'a.test. MX', { type: 'mx' }],
    ['mx', 'mx. A'],
    ['mx ns', 'mx. NS'],
    ['ch ns', 'ch. NS'],
    ['ch in ns', 'ch. NS'],
    ['192.168.1.10', `${REVERSE} PTR`],
    ['ptr 192.168.1.10', `${REVERSE} PTR`],
    ['', `${REVERSE} PTR`, { reverse: '192.168.1.10' }],
    ['soa', `${REVERSE} SOA`, { reverse: '::ffff:192.168.1.10' }],
    ['[::1]:53', `1.${'0.'.repeat(31)}ip6.arpa. PTR warned`],
    ['10.0.0.0/8', '10.in-addr.arpa. SOA'],
    ['1.0/25.2.0.192.in-addr.arpa ptr', '1.0/25.2.0.192.in-addr.arpa. PTR'],
    ['a.test:443', 'a.test. A warned'],
    ['https://a.test/b_c?d', 'a.test. A warned'],
    ['me@a.test mx', 'a.test. MX warned'],
    ['a:b._raop._tcp.test srv', 'a:b._raop._tcp.test. SRV warned'],
    ['*.a.test', '*.a.test. A'],
    ['a.test @::1 +Short', 'a.test. A ::1 short'],
    ['a.test localhost', 'a.test. A localhost'],
    ['a.test mx 127.0.0.1:5335', 'a.test. MX 127.0.0.1:5335'],
    ['a localhost', 'localhost. A'],
    ['a.test 192.0.2.1', 'a.test. A 192.0.2.1'],
  ]) {
    it(`reads "${line}" ${JSON.stringify(flags)}`, () => {
      const { question, server, options, warnings } = readQuestion(line.match(/\S+/g) ?? [], flags);
      const parts = [formatName(question.name), formatType(question.type), server, ...options];
      expect([...parts, warnings[0] && 'warned'].filter(Boolean).join(' ')).to.equal(want);
    });
  }

  for (const [line, want, flags = {}] of [
    ['@192.0.2.1', 'give a name'],
    ['@a @b a.test', 'give one server'],
    ['a.test b.test mx', 'give one name'],
    ['version.bind ch txt', 'only class IN'],
    ['-4 a.test', '-4 is not an option'],
    ['192.0.2.1 A', 'is an address already'],
    ['10.0.0.0/15', 'is 2 reverse zones'],
    ['mx', 'is not an IP address', { reverse: 'a.test' }],
  ]) {
    it(`refuses "${line}"`, () =>
      expect(() => readQuestion(line.split(' '), flags)).to.throw(FormatError, want));
  }

  for (const [server, port, options, want] of [
    ['localhost', '5335', [], '127.0.0.1:5335'],
    ['::1', '5335', [], '[::1]:5335'],
    ['192.0.2.1#54', undefined, [], '192.0.2.1:54'],
    ['::1', undefined, ['tls'], 'tls://[::1]'],
    ['dns.example', '8443', ['https'], 'https://dns.example:8443/dns-query'],
  ]) {
    it(`asks ${want}`, async () => expect((await findUpstream(server, port, options)).label).to.equal(want));
  }
});
