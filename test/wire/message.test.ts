import { expect } from 'chai';
import { Flag, Rcode, RrType } from '../../src/wire/codes.js';
import { decodeMessage } from '../../src/wire/message-reader.js';
import { encodeMessage } from '../../src/wire/message-writer.js';
import { makeMessage } from '../../src/wire/message.js';
import { parseName } from '../../src/wire/name-text.js';
import { FormatError, toBuffer, uint16, uint32 } from '../../src/wire/octets.js';
import { groupRecords } from '../../src/wire/rrset.js';
import { parseZoneText } from '../../src/wire/zone-text.js';

const TO_QUESTION = '\xc0\x0c';
const QUESTION = '\x01a\x07example\0\0\x01\0\x01';
const question = { name: parseName('a.example'), type: RrType.A };
const edns = { udpSize: 1232, version: 0, flags: 0, options: [] };

const rrsets = (...lines) => groupRecords(parseZoneText(lines.join('\n')));
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const record = (type, rdata, { owner = TO_QUESTION, ttl = 60, rrClass = 1 } = {}) =>
  owner + uint16(type) + uint16(rrClass) + uint32(ttl) + uint16(rdata.length) + rdata;
const opt = (rdata = '', owner = '\0') => record(RrType.OPT, rdata, { owner });

function packet({ flags = Flag.QR, questions = [QUESTION], answer = [], additional = [] }) {
  const header = [1, flags, questions.length, answer.length, 0, additional.length].map(uint16);
  return toBuffer([...header, ...questions, ...answer, ...additional].join(''));
}

describe('decodeMessage', () => {
  const asking = (name) => ({ questions: [`${name}\0\x01\0\x01`] });
  const malformed = [
    ['a pointer to itself', asking(TO_QUESTION), /bad pointer/],
    ['a loop through a label', asking(`\x01a${TO_QUESTION}`), /bad pointer/],
    ['a pointer forwards', asking('\xc0\x0e\0'), /bad pointer/],
    ['a pointer into the header', asking('\xc0\x04'), /bad pointer/],
    ['a reserved label type', asking(`\x40${'a'.repeat(64)}\0`), /too long/],
    ['a name of 257 bytes', asking(`${'\x01a'.repeat(128)}\0`), /too long/],
    [
      'a name made too long by its pointer',
      { answer: [record(RrType.NS, '\x01a'.repeat(123) + TO_QUESTION)] },
      /too long/,
    ],
    ['two questions', { questions: [QUESTION, QUESTION] }, /more than one/],
    [
      'a name past RDLENGTH',
      { answer: [record(RrType.NS, '\x01b'), record(RrType.NULL, '', { owner: '\0' })] },
      /past its end/,
    ],
    ['bytes after the last field', { answer: [record(RrType.NS, '\0\0')] }, /wrong length/],
    ['an A record of 3 bytes', { answer: [record(RrType.A, 'abc')] }, /type A has the wrong length/],
    ['a salt past RDLENGTH', { answer: [record(RrType.NSEC3, '\x01\0\0\0\xffab')] }, /wrong length/],
    ['a record that breaks off', { answer: [record(RrType.A, 'abcd').slice(0, -1)] }, /ends early/],
    ['hundreds of EDNS options', { additional: [opt('\0\x0f\0\0'.repeat(300))] }, /too many/],
    ['an EDNS option past its record', { additional: [opt('\0\x0f\0\x01')] }, /runs past/],
    ['two OPT records', { additional: [opt(), opt()] }, /out of place/],
    ['an OPT record among the answers', { answer: [opt()] }, /out of place/],
    ['an OPT record with an owner', { additional: [opt('', TO_QUESTION)] }, /out of place/],
  ];
  for (const [why, parts, message] of malformed) {
    it(`refuses ${why}`, () => expect(() => decodeMessage(packet(parts))).to.throw(FormatError, message));
  }

  it('accepts an RRset as large as a message, without its duplicates', () => {
    const answer = times(4090, (index) => record(RrType.A, uint32(index % 4000)));
    expect(decodeMessage(packet({ answer })).answer[0].rdata).to.have.length(4000);
  });

  it('expands names in RDATA and keeps their case', () => {
    const { answer } = decodeMessage(packet({ answer: [record(RrType.MX, `\0\x05\x02MX${TO_QUESTION}`)] }));
    expect(answer).to.deep.equal(rrsets('a.example. 60 MX 5 MX.a.example.'));
  });

  it('leaves what looks like a pointer in an unknown type', () => {
    expect(decodeMessage(packet({ answer: [record(999, TO_QUESTION)] })).answer[0].rdata).to.deep.equal([
      TO_QUESTION,
    ]);
  });

  it('drops duplicates and other classes, and reads a TTL with its top bit set as zero', () => {
    const answer = [
      record(1, 'abcd'),
      record(1, 'abcd', { ttl: 2 ** 31 }),
      record(1, 'efgh', { rrClass: 3 }),
    ];
    expect(decodeMessage(packet({ answer })).answer).to.deep.equal(rrsets('a.example. 0 A 97.98.99.100'));
  });

  it('keeps the question of a truncated message that breaks off', () => {
    const message = decodeMessage(packet({ flags: Flag.TC, answer: [TO_QUESTION] }));
    expect(message).to.deep.include({ question, answer: [] });
  });
});

describe('encodeMessage', () => {
  it('compresses the name in an MX record but not in an SRV record', () => {
    const answer = rrsets('a.example. 60 MX 0 a.example.', 'a.example. 60 SRV 0 0 0 a.example.');
    const expected = [
      record(RrType.MX, `\0\0${TO_QUESTION}`),
      record(RrType.SRV, '\0\0\0\0\0\0\x01a\x07example\0'),
    ];
    expect(encodeMessage(makeMessage({ id: 1, flags: Flag.QR, question, answer }))).to.deep.equal(
      packet({ answer: expected }),
    );
  });

  it('points at no name beyond the reach of a pointer', () => {
    const answer = rrsets(
      `a. NULL \\# 17000 ${'00'.repeat(17000)}`,
      'far. NS ns.far.',
      'ns.far. A 192.0.2.1',
    );
    expect(decodeMessage(encodeMessage(makeMessage({ answer }))).answer).to.deep.equal(answer);
  });

  it('carries the upper bits of the rcode in EDNS', () => {
    const bytes = encodeMessage(makeMessage({ rcode: Rcode.BADVERS, edns }));
    expect([bytes[3], decodeMessage(bytes).rcode]).to.deep.equal([0, Rcode.BADVERS]);
  });

  it('pads to a whole block', () => {
    expect(encodeMessage(makeMessage({ question, edns }), 128)).to.have.length(128);
  });

  it('refuses a message over 65,535 bytes', () => {
    const answer = rrsets(...times(2, (index) => `${index}. NULL \\# 40000 ${'00'.repeat(40000)}`));
    expect(() => encodeMessage(makeMessage({ answer }))).to.throw(FormatError, /over 65535/);
  });
});
