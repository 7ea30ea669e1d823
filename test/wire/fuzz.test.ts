import { expect } from 'chai';
import dnsPacket from 'dns-packet';
import dnsTypes from 'dns-packet/types.js';
import fc from 'fast-check';
import { RrType } from '../../src/wire/codes.js';
import { decodeMessage } from '../../src/wire/message-reader.js';
import { encodeMessage } from '../../src/wire/message-writer.js';
import { formatName } from '../../src/wire/name-text.js';
import { fromLabels } from '../../src/wire/name.js';
import { foldCase, FormatError, toBuffer, toOctets } from '../../src/wire/octets.js';
import { canonicalRdata } from '../../src/wire/rdata-layout.js';
import { formatRecord } from '../../src/wire/rdata-text.js';
import { recordsOf } from '../../src/wire/rrset.js';
import { parseZoneText, ZoneTextError } from '../../src/wire/zone-text.js';
import {
  anyRecord,
  binaryLabels,
  binaryName,
  damaged,
  messageOf,
  octets,
  plainName,
  recordOf,
} from '../support/arbitraries.js';

const numRuns = Number(process.env.FUZZ_RUNS ?? 300);
const seed = Number(process.env.FUZZ_SEED ?? 1);
const PRINTABLE = /^[\t -~]*$/;

const holds = (what, arbitrary, check) =>
  it(what, () =>
    fc.assert(
      fc.property(arbitrary, (value) => void check(value)),
      { numRuns, seed },
    ),
  );

/** Compression may change the letter case of a name, so RDATA is compared in canonical form. */
const recordsIn = ({ answer, authority, additional }) =>
  [answer, authority, additional].flat().flatMap(recordsOf);
const canonical = (message) =>
  new Set(
    recordsIn(message).map((record) =>
      formatRecord({ ...record, rdata: canonicalRdata(record.type, record.rdata) }),
    ),
  );

function expectTextRoundTrip(record) {
  const line = formatRecord(record);
  expect(line).to.match(PRINTABLE);
  expect(parseZoneText(line)).to.deep.equal([record]);
}

describe(`fuzzing with seed ${seed}`, () => {
  const anyMessage = messageOf(anyRecord, binaryName);

  holds('names sort label by label from the right', fc.tuple(binaryLabels, binaryLabels), (pair) => {
    const [a, b] = pair.map((labels) => labels.map((label) => toBuffer(foldCase(label))).reverse());
    const difference = a
      .slice(0, b.length)
      .map((label, at) => Buffer.compare(label, b[at]))
      .find(Boolean);
    expect(fromLabels(pair[0]) < fromLabels(pair[1])).to.equal((difference ?? a.length - b.length) < 0);
  });

  holds('a message survives encoding and decoding', anyMessage, (message) => {
    expect(decodeMessage(encodeMessage(message))).to.deep.equal(message);
  });

  const packets = anyMessage.map((message) => toOctets(encodeMessage(message)));
  const noise = fc.oneof(
    octets(0, 2),
    octets(1, 1).map((offset) => `\xc0${offset}`),
  );
  holds('a damaged message is refused, or can be printed and sent on', damaged(packets, noise), (bytes) => {
    let message;
    try {
      message = decodeMessage(toBuffer(bytes));
    } catch (error) {
      return expect(error).to.be.instanceOf(FormatError);
    }
    recordsIn(message).forEach(expectTextRoundTrip);
    expect(canonical(decodeMessage(encodeMessage(message)))).to.deep.equal(canonical(message));
  });

  const sharedTypes = 'A AAAA NS CNAME DNAME PTR MX SRV TXT DS NSEC NSEC3 TLSA NULL'
    .split(' ')
    .map((name) => RrType[name]);
  holds(
    'dns-packet reads and rewrites a message as we do',
    messageOf(recordOf(sharedTypes, plainName, false), plainName),
    (message) => {
      const theirs = dnsPacket.decode(encodeMessage(message));
      const ours = message.answer.flatMap(recordsOf);
      expect(
        theirs.answers.map(({ name, type, ttl }) => [name.replace(/\.?$/, '.'), dnsTypes.toType(type), ttl]),
      ).to.deep.equal(ours.map(({ name, type, ttl }) => [formatName(name), type, ttl]));
      const rewritten = decodeMessage(dnsPacket.encode(theirs));
      expect(recordsIn(rewritten)).to.deep.equal(recordsIn(message));
      expect(rewritten.question).to.deep.equal(message.question);
      expect(rewritten.edns?.options).to.deep.equal(message.edns?.options);
    },
  );

  holds('a record survives printing and parsing', anyRecord, expectTextRoundTrip);
  holds(
    'service parameters survive printing and parsing',
    recordOf([RrType.SVCB], plainName, true),
    expectTextRoundTrip,
  );

  const zoneText = fc.array(anyRecord.map(formatRecord), { maxLength: 3 }).map((lines) => lines.join('\n'));
  const syntax = fc.constantFrom(
    ...'()";\\ \n\r@.=,-9é',
    '',
    '\\#',
    '\n$ORIGIN ',
    '\n$TTL ',
    '99999999999',
    '\ud800',
  );
  holds(
    'damaged zone text is refused in printable words, or can be printed',
    damaged(zoneText, fc.oneof(syntax, octets(1, 2))),
    (text) => {
      let records;
      try {
        records = parseZoneText(text);
      } catch (error) {
        expect(error).to.be.instanceOf(ZoneTextError);
        return expect(error.message).to.match(PRINTABLE);
      }
      records.forEach(expectTextRoundTrip);
    },
  );
});
