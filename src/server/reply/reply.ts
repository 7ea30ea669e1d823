/** Writes replies over their queries. The ID and the question, with its letter case, stay where they are. */
import { ttlLeft } from '../../cache/step.js';
import { extendedErrorOf, rcodeOf, securityOf, type Answer } from '../../resolver/answer.js';
import { CLASS_CH, EdnsFlag, EdnsOption, Flag, Rcode, RrType } from '../../wire/codes.js';
import { MAX_EDE_TEXT, type ExtendedError } from '../../wire/extended-error.js';
import { OPT_SIZE, OPTION_HEADER_SIZE, putUint16 } from '../../wire/message-writer.js';
import { CLASSIC_UDP_SIZE, EDNS_UDP_SIZE, HEADER_SIZE, MAX_MESSAGE_SIZE } from '../../wire/message.js';
import { uint16, uint32, uint8 } from '../../wire/octets.js';
import type { ClientQuery } from './client-query.js';
import type { Protocol } from '../responder.js';
import { writeSections } from './sections.js';
import type { OwnReply } from './own-replies.js';

/** RFC 8467 §4.1. */
const PADDING_BLOCK = 468;
const ECHOED_FLAGS = Flag.OPCODE | Flag.RD | Flag.CD;

/** This and the next return the length of the reply, or 0 for silence. */
export function writeAnswer(packet: Buffer, query: ClientQuery, answer: Answer, now: number): number {
  const { failure, delivery } = answer;
  const isUdp = query.client.protocol === 'udp';
  if (delivery === 'drop') return 0;
  if (delivery === 'tcp-only' && isUdp) return writeEmpty(packet, query, Flag.TC, Rcode.NOERROR, undefined);
  const rcode = rcodeFor(query, answer);
  if (failure) return writeEmpty(packet, query, 0, rcode, failure);

  // A client may throw away a datagram without its cookie. Over TCP, the records matter more.
  const cookieSize = query.cookie && isUdp ? OPTION_HEADER_SIZE + query.cookie.length : 0;
  const room = sizeLimit(query) - (query.hasEdns ? OPT_SIZE + cookieSize : 0);
  const end = writeSections(packet, query, answer.steps, room, now);
  if (end > room) return writeEmpty(packet, query, Flag.TC, rcode, extendedErrorOf(answer));

  // RFC 6840 §5.8: AD goes to a client that shows, by DO or AD, that it understands it.
  const authentic = (query.dnssecOk || (query.flags & Flag.AD) !== 0) && securityOf(answer) === 'secure';
  return finish(packet, query, end, authentic ? Flag.AD : 0, rcode, extendedErrorOf(answer));
}

export function writeOwnReply(packet: Buffer, query: ClientQuery, own: OwnReply): number {
  const { rcode, why, delivery, chaosText } = own;
  if (delivery === 'drop') return 0;
  // Stub resolvers look at TC only if the rcode is no failure.
  if (delivery === 'tcp-only') return writeEmpty(packet, query, Flag.TC, Rcode.NOERROR, undefined);
  if (chaosText === undefined) return writeEmpty(packet, query, 0, rcode, why);
  const fields = [0xc000 | HEADER_SIZE, RrType.TXT, CLASS_CH].map(uint16).join('');
  const record = fields + uint32(0) + uint16(1 + chaosText.length) + uint8(chaosText.length) + chaosText;
  putUint16(packet, 6, 1);
  putUint16(packet, 8, 0);
  const end = query.questionEnd + packet.write(record, query.questionEnd, 'latin1');
  return finish(packet, query, end, Flag.AA, rcode, why);
}

export function rcodeFor(query: ClientQuery, answer: Answer): number {
  return rcodeOf(answer, !query.dnssecOk || (query.ednsFlags & EdnsFlag.CO) !== 0);
}

/** How long the reply may be kept. One without records may not. */
export function smallestTtl({ steps, failure }: Answer, now: number): number {
  let smallest = -1;
  for (const step of steps) {
    if (step.answer.length + step.authority.length === 0) continue;
    const ttl = ttlLeft(step, now);
    if (smallest < 0 || ttl < smallest) smallest = ttl;
  }
  return failure ? 0 : Math.max(smallest, 0);
}

function writeEmpty(
  packet: Buffer,
  query: ClientQuery,
  flags: number,
  rcode: number,
  why: ExtendedError | undefined,
): number {
  putUint16(packet, 4, query.hasQuestion ? 1 : 0);
  putUint16(packet, 6, 0);
  putUint16(packet, 8, 0);
  return finish(packet, query, query.questionEnd, flags, rcode, why);
}

function sizeLimit({ udpSize, client }: ClientQuery): number {
  if (client.protocol !== 'udp') return MAX_MESSAGE_SIZE;
  return Math.min(Math.max(udpSize, CLASSIC_UDP_SIZE), EDNS_UDP_SIZE);
}

/** Writes the flags and the OPT record. */
function finish(
  packet: Buffer,
  query: ClientQuery,
  end: number,
  flags: number,
  rcode: number,
  why: ExtendedError | undefined,
): number {
  putUint16(packet, 2, Flag.QR | Flag.RA | (query.flags & ECHOED_FLAGS) | flags | (rcode & 0xf));
  putUint16(packet, 10, query.hasEdns ? 1 : 0);
  if (!query.hasEdns) return end;

  packet[end] = 0;
  putUint16(packet, end + 1, RrType.OPT);
  putUint16(packet, end + 3, EDNS_UDP_SIZE);
  putUint16(packet, end + 5, (rcode >> 4) << 8);
  putUint16(packet, end + 7, query.ednsFlags & (EdnsFlag.DO | EdnsFlag.CO));
  const at = writeOptions(packet, end + OPT_SIZE, query, why);
  putUint16(packet, end + 9, at - end - OPT_SIZE);
  return at;
}

/** An option gives way where there is no room, and an extended error's text does so first. */
function writeOptions(
  packet: Buffer,
  start: number,
  query: ClientQuery,
  why: ExtendedError | undefined,
): number {
  const { cookie, nsid } = query;
  const limit = sizeLimit(query);
  // Where the data of the next option goes.
  let data = start + OPTION_HEADER_SIZE;
  if (cookie && data + cookie.length <= limit) {
    packet.set(cookie, data);
    data = closeOption(packet, data, EdnsOption.COOKIE, cookie.length);
  }
  if (nsid !== '' && data + nsid.length <= limit) {
    data = closeOption(packet, data, EdnsOption.NSID, packet.write(nsid, data, 'latin1'));
  }
  if (why && data + 2 <= limit) {
    const textLength = Math.min(why.text.length, MAX_EDE_TEXT, limit - data - 2);
    putUint16(packet, data, why.code);
    if (textLength > 0) packet.write(why.text, data + 2, textLength, 'ascii');
    data = closeOption(packet, data, EdnsOption.EXTENDED_ERROR, 2 + textLength);
  }
  // RFC 7830 §4: on any transport, padding must not take a reply past the client's payload size.
  const payloadSize = Math.max(query.udpSize, CLASSIC_UDP_SIZE);
  if (query.wantsPadding && isEncrypted(query.client.protocol) && data <= payloadSize) {
    const padded = Math.min(Math.ceil(data / PADDING_BLOCK) * PADDING_BLOCK, payloadSize);
    packet.fill(0, data, padded);
    data = closeOption(packet, data, EdnsOption.PADDING, padded - data);
  }
  return data - OPTION_HEADER_SIZE;
}

/** Plain HTTP counts, since it is meant for behind a proxy that does the encrypting. */
function isEncrypted(protocol: Protocol): boolean {
  return protocol !== 'udp' && protocol !== 'tcp';
}

/** Writes the header before an option's data, and returns where the data of the next would go. */
function closeOption(packet: Buffer, data: number, code: number, length: number): number {
  putUint16(packet, data - 4, code);
  putUint16(packet, data - 2, length);
  return data + length + OPTION_HEADER_SIZE;
}
