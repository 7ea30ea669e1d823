import { randomInt } from 'node:crypto';
import { connect } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { RrType } from '../wire/codes.js';
import { frame } from '../wire/framing.js';
import { encodeMessage } from '../wire/message-writer.js';
import { makeMessage, type Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import { runInSlices } from '../system/job.js';
import { COPY_LIMITS } from './limits.js';
import { Packer } from './packer.js';
import { readSoa } from './soa.js';
import { TransferReader } from './transfer-reader.js';

interface Server {
  readonly host: string;
  readonly port: number;
}

/** Over TCP, like the transfer that may follow, so that one open port is enough. */
export async function askSerial(server: Server, zone: Name, signal: AbortSignal): Promise<number> {
  const id = randomInt(2 ** 16);
  const reader = new TransferReader(zone, id);
  for await (const chunk of ask(server, id, { name: zone, type: RrType.SOA }, signal)) {
    for (const soa of reader.read(chunk)) return readSoa(soa.rdata).serial;
  }
  throw new FormatError('the server closed the connection without an answer');
}

/** The zone's records by AXFR (RFC 5936), packed. */
export async function transfer(server: Server, zone: Name, signal: AbortSignal): Promise<Buffer> {
  const id = randomInt(2 ** 16);
  const reader = new TransferReader(zone, id);
  const packer = new Packer(zone);
  for await (const chunk of ask(server, id, { name: zone, type: RrType.AXFR }, signal)) {
    await runInSlices(packer.addAll(reader.read(chunk)), signal);
    if (reader.isComplete) break;
    // The next chunk may be at hand already, and then waiting for it would give nobody else a turn.
    await nextTurn();
  }
  if (!reader.isComplete) throw new FormatError('the transfer was cut off');
  return runInSlices(packer.finish(), signal);
}

/** What the server sends. Leaving the loop over it closes the connection. */
function ask(server: Server, id: number, question: Question, signal: AbortSignal): AsyncIterable<Buffer> {
  const { host, port } = server;
  const { silence } = COPY_LIMITS;
  const socket = connect({ host, port, signal, timeout: 1000 * silence });
  socket.on('timeout', () => socket.destroy(new Error(`the server sent nothing for ${silence} s`)));
  socket.write(frame(encodeMessage(makeMessage({ id, question }))));
  return socket;
}
