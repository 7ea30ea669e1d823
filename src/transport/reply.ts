import { Flag, Rcode } from '../wire/codes.js';
import { decodeMessage } from '../wire/message-reader.js';
import { HEADER_SIZE, makeMessage, type Message, type Question } from '../wire/message.js';
import { nameToWire } from '../wire/name-wire.js';
import { foldCase, uint16 } from '../wire/octets.js';
import { wordAt } from '../wire/record-reader.js';
import { failureOf } from './failure.js';
import type { ReplyOrError } from './query.js';
import { salvage } from './salvage.js';
import { TransportError } from './transport.js';

/** A server that did not understand the query, or would not read it, may be unable to echo it. */
const MAY_LACK_QUESTION: readonly number[] = [
  Rcode.FORMERR,
  Rcode.SERVFAIL,
  Rcode.NOTIMP,
  Rcode.REFUSED,
  Rcode.BADVERS,
];

/** What could be made of a malformed reply. It may be forged, so a well-formed one is to be preferred. */
export class Doubtful {
  constructor(readonly result: ReplyOrError) {}
}

/** The ID of a response to a standard query, or undefined for any other packet. */
export function responseId(packet: Buffer): number | undefined {
  if (packet.length < HEADER_SIZE) return undefined;
  return (wordAt(packet, 2) & (Flag.QR | Flag.OPCODE)) === Flag.QR ? wordAt(packet, 0) : undefined;
}

/** Reads a response whose ID matched. The result is undefined if it is about another question (RFC 5452 §9.1). */
export function readReply(
  packet: Buffer,
  question: Question,
  overUdp: boolean,
): Message | Doubtful | undefined {
  let reply: Message;
  try {
    reply = decodeMessage(packet);
  } catch (error) {
    return readMalformed(packet, question, overUdp, failureOf(error).message);
  }
  if (!reply.question) return withoutQuestion(reply);
  return reply.question.name === question.name && reply.question.type === question.type ? reply : undefined;
}

/** Reads a response over TCP, TLS or HTTPS. No second reply will come there, so a doubtful one is taken as it is. */
export function readStreamReply(packet: Buffer, question: Question): ReplyOrError | undefined {
  const reply = readReply(packet, question, false);
  return reply instanceof Doubtful ? reply.result : reply;
}

function readMalformed(
  packet: Buffer,
  question: Question,
  overUdp: boolean,
  fault: string,
): Message | Doubtful | undefined {
  const word = wordAt(packet, 2);
  const header = makeMessage({ id: wordAt(packet, 0), flags: word & ~0xf, rcode: word & 0xf });
  const count = wordAt(packet, 4);
  if (count === 0) return doubtful(withoutQuestion(header));
  const asked = `${nameToWire(question.name)}${uint16(question.type)}\0\x01`;
  const echoed = packet.toString('latin1', HEADER_SIZE, HEADER_SIZE + asked.length);
  const nameLength = asked.length - 4;
  if (count > 1 || !asked.startsWith(foldCase(echoed.slice(0, nameLength)) + echoed.slice(nameLength))) {
    return undefined;
  }
  if (echoed.length < asked.length) return doubtful(withoutQuestion(header));
  const bare = { ...header, question };
  const salvaged = salvage(packet, bare, overUdp);
  if (salvaged) return new Doubtful(salvaged);
  if (MAY_LACK_QUESTION.includes(bare.rcode)) return new Doubtful(bare);
  if (overUdp) return new Doubtful({ ...bare, flags: bare.flags | Flag.TC });
  return new Doubtful(new TransportError('protocol', `malformed reply: ${fault}`));
}

/** A reply without a question could be meant for another query, so none of its records is believed. */
function withoutQuestion({ id, flags, rcode, edns }: Message): Message | Doubtful | undefined {
  const header = makeMessage({ id, flags, rcode, edns });
  if (MAY_LACK_QUESTION.includes(rcode)) return header;
  return flags & Flag.TC ? new Doubtful(header) : undefined;
}

function doubtful(reply: Message | Doubtful | undefined): Doubtful | undefined {
  return !reply || reply instanceof Doubtful ? reply : new Doubtful(reply);
}
