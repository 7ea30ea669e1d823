/** The messages of dnstap.proto (https://dnstap.info), as the data frames of a Frame Stream. */
import { hostname } from 'node:os';
import type { PbfWriter } from 'pbf';
import type { Transaction } from '../server/observer.js';
import type { Protocol } from '../server/responder.js';
import { toBuffer } from '../wire/octets.js';

export const CONTENT_TYPE = 'protobuf:dnstap.Dnstap';

const Dnstap = { identity: 1, version: 2, message: 14, type: 15 };
const MESSAGE = 1;
const Message = { type: 1, socketFamily: 2, socketProtocol: 3, queryAddress: 4, queryPort: 6 };
/** A message's type, and the fields for its time and its packet. */
const CLIENT_QUERY = { type: 5, seconds: 8, nanoseconds: 9, packet: 10 };
const CLIENT_RESPONSE = { type: 6, seconds: 12, nanoseconds: 13, packet: 14 };
const Family = { INET: 1, INET6: 2 };
const PROTOCOLS: Record<Protocol, number> = { udp: 1, tcp: 2, tls: 3, https: 4, http: 4 };

const identity = Buffer.from(hostname());
const version = Buffer.from('Lacuna');

/** Appends a frame for the query, and one for its reply if there is one. `wall` is when that was made. */
export function writeFrames(writer: PbfWriter, transaction: Transaction, wall: number): void {
  const { client, protocol, started, finished } = transaction;
  const address = toBuffer(client.address);
  const writeTime = (fields: typeof CLIENT_QUERY, time: number): void => {
    writer.writeVarintField(fields.seconds, Math.floor(time));
    writer.writeFixed32Field(fields.nanoseconds, 1000 * Math.min(Math.round((time % 1) * 1e6), 999_999));
  };
  const writeMessage = ([kind, packet]: [typeof CLIENT_QUERY, Buffer]): void => {
    writer.writeVarintField(Message.type, kind.type);
    writer.writeVarintField(Message.socketFamily, address.length === 4 ? Family.INET : Family.INET6);
    writer.writeVarintField(Message.socketProtocol, PROTOCOLS[protocol]);
    writer.writeBytesField(Message.queryAddress, address);
    writer.writeVarintField(Message.queryPort, client.port);
    writeTime(CLIENT_QUERY, wall - (finished - started));
    if (kind === CLIENT_RESPONSE) writeTime(kind, wall);
    writer.writeBytesField(kind.packet, packet);
  };
  const writeFrame = (kind: typeof CLIENT_QUERY, packet: Buffer): void => {
    const start = writer.pos;
    writer.writeFixed32(0);
    writer.writeBytesField(Dnstap.identity, identity);
    writer.writeBytesField(Dnstap.version, version);
    writer.writeMessage(Dnstap.message, writeMessage, [kind, packet]);
    writer.writeVarintField(Dnstap.type, MESSAGE);
    writer.dataView.setUint32(start, writer.pos - start - 4);
  };
  writeFrame(CLIENT_QUERY, transaction.queryBytes());
  const reply = transaction.replyBytes();
  if (reply.length > 0) writeFrame(CLIENT_RESPONSE, reply);
}
