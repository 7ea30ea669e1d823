import { expect } from 'chai';
import fc from 'fast-check';
import { Doubtful, readReply } from '../../src/transport/reply.js';
import { TransportError } from '../../src/transport/transport.js';
import { Flag, formatRcode, formatType, Rcode, RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { toBuffer, uint16, uint32 } from '../../src/wire/octets.js';

const question = { name: parseName('a.example.'), type: RrType.A };
const QUESTION = '\x01a\x07example\0\0\x01\0\x01';
const [QNAME, APEX, OTHER, NOWHERE] = ['\xc0\x0c', '\xc0\x0e', '\x01b\xc0\x0e', '\xff\xff'];

const record = (owner, type, rdata, rrClass = 1, ttl = 60) =>
  owner + uint16(type) + uint16(rrClass) + uint32(ttl) + uint16(rdata.length) + rdata;
const opt = (rdata = '', owner = '\0', ttl = 0) => record(owner, RrType.OPT, rdata, 1232, ttl);
const RECORDS = {
  A: record(QNAME, RrType.A, 'abcd'),
  A2: record(QNAME, RrType.A, 'efgh'),
  SIG: record(QNAME, RrType.RRSIG, `\0\x01${'x'.repeat(16)}\0signature`),
  CNAME: record(QNAME, RrType.CNAME, OTHER),
  NS: record(QNAME, RrType.NS, OTHER),
  SOA: record(APEX, RrType.SOA, '\0'.repeat(22)),
  GLUE: record(OTHER, RrType.A, 'ijkl'),
  OPT: opt(),
  BADVERS: opt('', '\0', 1 << 24),
  blank: '\0'.repeat(11),
  ownedOPT: opt('', QNAME),
  badOption: opt('\0\x0a\0\x09x'),
  longOPT: opt('abcd').slice(0, -4),
  badA: record(QNAME, RrType.A, 'abc'),
  badGLUE: record(OTHER, RrType.A, 'abc'),
  badMX: record(QNAME, RrType.MX, 'a'),
  badNS: record(QNAME, RrType.NS, NOWHERE),
  badSOA: record(APEX, RrType.SOA, 'a'),
  lostA: record(NOWHERE, RrType.A, 'mnop'),
  cut: record(QNAME, RrType.A, 'qrst').slice(0, -1),
  junk: '\x80junk',
};

/** `layout` is the three counts, and then the records. */
function packet(layout, flags = 0, questions = 1, echo = QUESTION) {
  const [counts, ...records] = layout.split(' ');
  const header = [7, Flag.QR | flags, questions, ...[...counts].map(Number)].map(uint16);
  return toBuffer([...header, echo, ...records.map((name) => RECORDS[name])].join(''));
}

function outcomeOf(bytes, overUdp) {
  const read = readReply(bytes, question, overUdp);
  return read instanceof Doubtful ? read.result : read;
}

function describeOutcome(bytes, overUdp) {
  const reply = outcomeOf(bytes, overUdp);
  if (!reply || reply instanceof TransportError) return reply?.kind ?? 'ignored';
  if (reply.flags & Flag.TC) return 'TC';
  const types = (section) => section.flatMap(({ type, rdata }) => rdata.map(() => formatType(type))).join();
  const sections = [reply.answer, reply.authority, reply.additional].map(types).join('/');
  return reply.rcode ? `${formatRcode(reply.rcode)} ${sections}` : sections;
}

describe('reading a damaged reply', () => {
  const LOST = ['TC', 'protocol'];
  const cases = [
    ['an OPT record with an owner', '101 A ownedOPT', 'A//'],
    ['two OPT records', '102 A OPT OPT', 'A//'],
    ['a second OPT record with an error', '102 A OPT BADVERS', 'A//'],
    ['a broken option', '012 NS badOption GLUE', '/NS/A'],
    ['an OPT record that breaks off', '101 A longOPT', 'A//'],
    ['an OPT record that is counted but missing', '101 A', 'A//'],
    ['only a missing OPT record', '001', '//'],
    ['an OPT record before the answer', '201 OPT A A2', 'A,A//'],
    ['an uncounted OPT record before the answer', '100 OPT A', 'A//'],
    ['an OPT record that is counted as an answer', '200 A OPT', 'A//'],
    ['the same in a referral', '111 OPT NS GLUE', '/NS/A'],
    ['an OPT record before a referral', '012 OPT NS GLUE', '/NS/A'],
    ['an OPT record before a denial', '011 OPT SOA', '/SOA/'],
    ['a blanked OPT record before the answer', '100 blank A', 'A//'],
    ['the same, counted', '201 blank A A2', 'A,A//'],
    ['a blanked OPT record before a referral', '011 blank NS GLUE', '/NS/A'],
    ['BADVERS with a count that overstates', '002 BADVERS', 'BADVERS //'],
    ['junk as the additional section', '111 A NS junk', 'A/NS/'],
    ['bad glue before good', '013 NS badGLUE lostA GLUE', '/NS/A'],
    ['bad records beside the answer', '300 badMX A badGLUE', 'A//'],
    ['a bad record after an alias', '300 CNAME GLUE badGLUE', 'CNAME//'],
    ['a bad NS record beside the answer', '120 A NS badNS', 'A//'],
    ['a bad NS record beside a denial', '020 SOA badNS', '/SOA/'],
    ['junk as the authority of unsigned data', '110 A junk', 'A//'],
    ['junk as the authority of signed data', '210 A SIG junk', ['TC', 'A//']],
    ['too few answers', '301 A A2 OPT', ['TC', 'A,A//']],
    ['too few name servers', '091 NS GLUE', ['TC', '/NS/A']],
    ['a denial that breaks off', '020 SOA cut', ['TC', '/SOA/']],
    ['an answer that breaks off', '200 A cut', LOST],
    ['a bad record in the RRset', '200 A badA', LOST],
    ['a record whose owner is lost in the RRset', '200 A lostA', LOST],
    ['an RRset on both sides of a stray record', '301 A SOA A2', LOST],
    ['no answer where one is counted', '101 OPT', LOST],
    ['no authority where one is counted', '010', LOST],
    ['only a bad record of another type', '100 badMX', LOST],
    ['a bad SOA record', '010 badSOA', LOST],
    ['a bad NS record in a referral', '020 NS badNS', LOST],
    ['a referral that breaks off', '020 NS cut', LOST],
  ];
  for (const [what, layout, want] of cases) {
    const wanted = Array.isArray(want) ? want : [want, want];
    it(`${what} gives ${wanted[0]} over UDP, and ${wanted[1]} over TCP`, () => {
      expect([true, false].map((overUdp) => describeOutcome(packet(layout), overUdp))).to.eql(wanted);
      expect(readReply(packet(layout), question, true)).to.be.instanceOf(Doubtful);
    });
  }

  const headers = [
    ...['FORMERR', 'SERVFAIL', 'NOTIMP', 'REFUSED'].flatMap((rcode) => [
      [`${rcode} without a question`, packet('000', Rcode[rcode], 0, ''), `${rcode} //`],
      [`${rcode} whose question is only counted`, packet('001', Rcode[rcode], 1, ''), `${rcode} //`],
      [`${rcode} with junk`, packet('100 junk', Rcode[rcode]), `${rcode} //`],
    ]),
    ['BADVERS without a question', packet('001 BADVERS', 0, 0, ''), 'BADVERS //'],
    ['TC without a question', packet('000', Flag.TC, 0, ''), 'TC'],
    ['TC whose question is only counted', packet('101', Flag.TC, 1, ''), 'TC'],
    ['NOERROR without a question', packet('000', 0, 0, ''), 'ignored'],
    ['NXDOMAIN without a question', packet('000', Rcode.NXDOMAIN, 1, ''), 'ignored'],
    ['damage and another question', packet('101 A', 0, 1, QUESTION.replace('a', 'b')), 'ignored'],
    ['damage and the question in capitals', packet('101 A', 0, 1, QUESTION.toUpperCase()), 'A//'],
  ];
  for (const [what, bytes, want] of headers) {
    it(`${what} gives ${want}`, () => expect(describeOutcome(bytes, true)).to.equal(want));
  }

  it('gives a whole RRset or TC, wherever a datagram is cut', () => {
    for (const [layout, whole] of [
      ['212 A A2 NS GLUE OPT', /^A,A\//],
      ['201 OPT A A2', /^A,A\//],
      ['311 A A2 SIG NS OPT', /^A,A\/NS\//],
      ['011 SOA OPT', /^\/SOA\//],
    ]) {
      const bytes = packet(layout);
      for (let end = 12 + QUESTION.length; end <= bytes.length; end++) {
        const got = describeOutcome(bytes.subarray(0, end), true);
        if (got !== 'TC') expect(got, `${layout} to ${end}`).to.match(whole);
      }
    }
  });

  it('never throws, and answers only with records that were sent for the question', () => {
    const layouts = fc.tuple(
      fc.stringMatching(/^[0-3]{3}$/),
      fc.array(fc.constantFrom(...Object.keys(RECORDS)), { maxLength: 6 }),
      fc.boolean(),
    );
    const holds = ([counts, records, overUdp]) => {
      const got = describeOutcome(packet([counts, ...records].join(' ')), overUdp);
      const mayHold =
        counts[0] !== '0' && records.some((name) => /^(A2?|GLUE|cut|longOPT|badGLUE)$/.test(name));
      expect(mayHold || !/^A\b/.test(got), got).to.equal(true);
    };
    fc.assert(fc.property(layouts, holds), { seed: 1, numRuns: 3000 });
  });
});
