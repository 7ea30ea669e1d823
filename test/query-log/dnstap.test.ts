import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect } from 'chai';
import { PbfReader } from 'pbf';
import { cleanUp, scratch, until } from '../support/process.js';
import { queryFor } from '../support/rig.js';
import { recordingRig } from '../support/query-log-rig.js';

const CONTROLS = [undefined, 'ACCEPT', 'START', 'STOP', 'READY'];
const ACCEPT = Buffer.from(
  '\0\0\0\0\0\0\0\x22\0\0\0\x01\0\0\0\x01\0\0\0\x16protobuf:dnstap.Dnstap',
  'latin1',
);

/** A protocol buffer's fields by their numbers. */
function fieldsOf(bytes) {
  const read = { 0: 'readVarint', 2: 'readBytes', 5: 'readFixed32' };
  return new PbfReader(bytes).readFields((tag, fields, pbf) => (fields[tag] = pbf[read[pbf.type]]()), {});
}

// The real tools read these frames in test/interop/query-log.test.ts.
describe('dnstap', () => {
  let rig, path, frames, sockets, server;

  async function startReader(greeting = ACCEPT) {
    server = createServer((socket) => {
      let bytes = Buffer.alloc(0);
      sockets.push(socket.on('error', () => undefined));
      socket.write(greeting);
      socket.on('data', (chunk) => {
        for (bytes = Buffer.concat([bytes, chunk]); bytes.length >= 8;) {
          const isControl = bytes.readUInt32BE(0) === 0;
          const end = isControl ? 8 + bytes.readUInt32BE(4) : 4 + bytes.readUInt32BE(0);
          if (bytes.length < end) break;
          frames.push(
            isControl ? CONTROLS[bytes.readUInt32BE(8)] : fieldsOf(fieldsOf(bytes.subarray(4, end))[14]),
          );
          bytes = bytes.subarray(end);
        }
      });
    });
    await once(server.listen(path), 'listening');
  }

  beforeEach(() => {
    [rig, path, frames, sockets] = [recordingRig(), join(scratch(), 'dnstap'), [], []];
  });
  afterEach(async () => {
    for (const socket of sockets) socket.destroy();
    server.close();
    await rig.recorder.close();
    await cleanUp();
  });

  it('sends each query and reply as they were, between the handshakes', async () => {
    await startReader();
    await rig.recorder.configure({ dnstap: path });
    const query = queryFor('www.example.');
    const reply = await rig.clock.run(rig.exchange(query, { client: '192.0.2.9', channel: 'https' }));
    await until(() => frames.length === 4);
    await rig.recorder.close();
    const [ready, start, asked, answered, stop] = frames;
    expect([ready, start, stop]).to.eql(['READY', 'START', 'STOP']);
    const client = { 2: 1, 3: 4, 4: Buffer.from([192, 0, 2, 9]), 6: 5300 };
    expect(asked).to.deep.include({ 1: 5, ...client, 10: query });
    expect(answered).to.deep.include({ 1: 6, ...client, 14: reply });
    const waited = answered[12] - answered[8] + (answered[13] - answered[9]) / 1e9;
    expect(waited).to.be.closeTo(rig.responder.latency.seconds, 1e-5);
  });

  it('counts what it cannot send to a stranger, and connects again', async () => {
    await startReader(Buffer.from('HTTP/1.1 400 Bad Request\r\n'));
    await rig.recorder.configure({ dnstap: path });
    await rig.burst(3);
    await until(() => rig.recorder.lost.dnstap === 3);
    expect(rig.warnings()[0].message).to.include('does not speak Frame Streams');
    await once(server.close(), 'close');
    await startReader();
    await until(() => frames.includes('START'));
    await rig.ask('www.example.');
    await until(() => frames.at(-1)[1] === 6);
  });

  it('keeps a bounded backlog for a reader that has stalled, and does not wait for it at the end', async () => {
    await startReader();
    await rig.recorder.configure({ dnstap: path });
    await until(() => frames.includes('START'));
    sockets[0].pause();
    await rig.burst(30_000);
    expect(rig.recorder.lost.dnstap).to.be.within(10_000, 29_000);
    await rig.recorder.close();
    await until(() => rig.recorder.lost.dnstap === 30_000);
  });
});
