import { expect } from 'chai';
import fc from 'fast-check';
import { runInSlices } from '../../src/system/job.js';
import { indexZone } from '../../src/mirror/packed-zone.js';
import { Packer } from '../../src/mirror/packer.js';
import { TransferReader } from '../../src/mirror/transfer-reader.js';
import { askSerial, transfer } from '../../src/mirror/transfer.js';
import { ZoneResponder } from '../../src/mirror/zone-responder.js';
import { checkZonemd } from '../../src/mirror/zonemd.js';
import { Flag, Rcode, RrType } from '../../src/wire/codes.js';
import { frame } from '../../src/wire/framing.js';
import { encodeMessage } from '../../src/wire/message-writer.js';
import { makeMessage } from '../../src/wire/message.js';
import { ROOT } from '../../src/wire/name.js';
import { FormatError, toBuffer, toOctets } from '../../src/wire/octets.js';
import { groupRecords } from '../../src/wire/rrset.js';
import { parseZoneText } from '../../src/wire/zone-text.js';
import { anyRecord, damaged, octets } from '../support/arbitraries.js';
import { pack, startPrimary, transferMessage } from './world.js';

const TEXT = '. SOA ns. admin. 7 2 3 4 5\n. NS ns.\nns. 60 A 192.0.2.1\nns. 90 A 192.0.2.2\nwww. CNAME ns.';
const [SOA, NS] = parseZoneText(TEXT);
const [NEXT_SOA] = parseZoneText('. SOA ns. admin. 8 2 3 4 5');

describe('a zone transfer', () => {
  let primary, server, signal;
  beforeEach(async () => {
    ({ signal } = new AbortController());
    primary = await startPrimary(TEXT);
    server = { host: '127.0.0.1', port: primary.port };
  });
  afterEach(() => primary.close());

  it("gives what the zone's file gives", async () => {
    expect(await transfer(server, ROOT, signal)).to.eql((await pack(TEXT, '.')).bytes);
    expect(await askSerial(server, ROOT, signal)).to.equal(7);
  });

  for (const [what, stream, message] of [
    ['is refused', (id) => transferMessage(id, [], Flag.QR | Rcode.REFUSED), /says REFUSED/],
    ['has another ID', (id) => transferMessage(id ^ 1, [SOA, SOA]), /no reply to our query/],
    ['is truncated', (id) => transferMessage(id, [SOA, SOA], Flag.QR | Flag.TC), /no reply to our query/],
    ['starts without the SOA', (id) => transferMessage(id, [NS, SOA]), /does not start with/],
    ['ends with another version', (id) => transferMessage(id, [SOA, NS, NEXT_SOA]), /another SOA/],
    ['goes on after its end', (id) => transferMessage(id, [SOA, SOA, NS]), /records follow the end/],
    ['stops between messages', (id) => transferMessage(id, [SOA, NS]), /cut off/],
    ['stops within a message', (id) => transferMessage(id, [SOA, NS, SOA]).subarray(0, -1), /cut off/],
  ]) {
    it(`fails if it ${what}`, async () => {
      primary.reply = (socket, { id }) => socket.end(stream(id));
      expect(await transfer(server, ROOT, signal).catch(String)).to.match(message);
    });
  }

  it('can be stopped while the server is silent', async () => {
    const stop = new AbortController();
    primary.reply = () => stop.abort();
    expect(await transfer(server, ROOT, stop.signal).catch(String)).to.match(/aborted/);
  });
});

describe('fuzzing the transfer parser', () => {
  const settings = {
    numRuns: Number(process.env.FUZZ_RUNS ?? 300),
    seed: Number(process.env.FUZZ_SEED ?? 1),
  };
  const records = fc.array(
    anyRecord.filter(({ type }) => type !== RrType.SOA),
    { maxLength: 8 },
  );
  const compressed = (list) =>
    frame(encodeMessage(makeMessage({ id: 1, flags: Flag.QR, answer: groupRecords(list) })));
  const streamOf = (middle) => Buffer.concat([transferMessage(1, [SOA]), middle, transferMessage(1, [SOA])]);

  it('reads back any records, however the stream is split', () => {
    const readsBack = (list, size) => {
      const stream = streamOf(transferMessage(1, list));
      const reader = new TransferReader(ROOT, 1);
      const read = [];
      for (let at = 0; at < stream.length; at += size)
        read.push(...reader.read(stream.subarray(at, at + size)));
      expect([read, reader.isComplete]).to.eql([[SOA, ...list], true]);
    };
    fc.assert(fc.property(records, fc.integer({ min: 1, max: 200 }), readsBack), settings);
  });

  it('makes of a damaged stream a zone that can be asked, or a FormatError', () => {
    const streams = records.map((list) => toOctets(streamOf(compressed(list))));
    const survives = async (stream) => {
      try {
        const read = [...new TransferReader(ROOT, 1).read(toBuffer(stream))];
        const packer = new Packer(ROOT);
        await runInSlices(packer.addAll(read));
        const packed = await runInSlices(indexZone(ROOT, await runInSlices(packer.finish())));
        for (const question of read)
          expect(new ZoneResponder(packed).reply(question).rcode).to.be.oneOf([0, 3]);
        await runInSlices(checkZonemd(packed));
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
      }
    };
    return fc.assert(fc.asyncProperty(damaged(streams, octets(0, 2)), survives), settings);
  });
});
