/** Writes replies over their queries. The ID and the question, with its letter case, stay where they are. */
import { ttlLeft, type Step } from '../cache/step.js';
import { extendedErrorOf, rcodeOf, securityOf, type Answer } from '../resolver/answer.js';
import { EdnsFlag, EdnsOption, Flag, RrType } from '../wire/codes.js';
import { MAX_EDE_TEXT, type ExtendedError } from '../wire/extended-error.js';
import { MessageWriter, putUint16 } from '../wire/message-writer.js';
import { CLASSIC_UDP_SIZE, EDNS_UDP_SIZE, HEADER_SIZE, MAX_MESSAGE_SIZE } from '../wire/message.js';
import { nameToWire } from '../wire/name-wire.js';
import type { RRset } from '../wire/rrset.js';
import { templateOf, writeTemplate } from '../wire/template.js';
import type { ClientQuery } from './client-query.js';
import type { Protocol } from './responder.js';

const OPT_SIZE = 11;
const OPTION_HEADER_SIZE = 4;
/** RFC 8467 §4.1. */
const PADDING_BLOCK = 468;
const POINTER_REACH = 0x3fff;
const ECHOED_FLAGS = Flag.OPCODE | Flag.RD | Flag.CD;

/** Returns the length of the reply, or 0 for silence. */
export function writeReply(packet: Buffer, query: ClientQuery, answer: Answer, now: number): number {
  const { steps, failure } = answer;
  const { dnssecOk } = query;
  const { delivery } = answer as Answer & { delivery?: 'drop' | 'tcp-only' };
  if (delivery === 'drop') return 0;
  const rcode = rcodeFor(query, answer);
  if (failure) return writeError(packet, query, rcode, failure);

  const limit = sizeLimit(query);
  const room = limit - (query.hasEdns ? OPT_SIZE : 0);
  const [first] = steps;

  const isPlain = first !== undefined && steps.length === 1 && first.source !== 'local';
  let end = isPlain ? copyStep(packet, query, first, dnssecOk, Math.min(room, POINTER_REACH), now) : 0;
  if (end === 0) end = composeSteps(packet, query, steps, dnssecOk, now);

  // RFC 6840 §5.8: AD goes to a client that shows, by DO or AD, that it understands it.
  const authentic = (dnssecOk || (query.flags & Flag.AD) !== 0) && securityOf(answer) === 'secure';
  let flags = authentic ? Flag.AD : 0;
  if (end > room || (delivery === 'tcp-only' && query.client.protocol === 'udp')) {
    flags = Flag.TC;
    end = query.questionEnd;
    packet.fill(0, 6, 10);
  }
  return finish(packet, query, end, flags, rcode, extendedErrorOf(answer));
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

export function writeError(
  packet: Buffer,
  query: ClientQuery,
  rcode: number,
  why: ExtendedError | undefined,
): number {
  putUint16(packet, 4, query.hasQuestion ? 1 : 0);
  putUint16(packet, 6, 0);
  putUint16(packet, 8, 0);
  return finish(packet, query, query.questionEnd, 0, rcode, why);
}

function sizeLimit({ udpSize, client }: ClientQuery): number {
  return client.protocol === 'udp'
    ? Math.min(Math.max(udpSize, CLASSIC_UDP_SIZE), EDNS_UDP_SIZE)
    : MAX_MESSAGE_SIZE;
}

/** One step, from templates. Returns 0 if it does not fit or has an unusual shape. */
function copyStep(
  packet: Buffer,
  query: ClientQuery,
  step: Step,
  dnssecOk: boolean,
  room: number,
  now: number,
): number {
  const ttl = ttlLeft(step, now);
  let at = query.questionEnd;
  for (let section = 0; section < 2; section++) {
    const isAnswer = section === 0;
    let count = 0;
    for (const rrset of isAnswer ? step.answer : step.authority) {
      if (!isShown(rrset, isAnswer, dnssecOk, query)) continue;
      if (isAnswer && rrset.name.length !== query.name.length) return 0;
      const template = templateOf(isAnswer ? (step.wildcard ?? rrset) : rrset, step.zone, isAnswer);
      if (at + (dnssecOk ? template.bytes.length : template.unsignedLength) > room) return 0;
      at = writeTemplate(packet, at, template, dnssecOk, ttl, query.questionEnd - 4);
      count += rrset.rdata.length + (dnssecOk ? rrset.signatures.length : 0);
      // Only ranges follow the SOA, and in a large table even a look at one is a wait for memory.
      if (!isAnswer && !dnssecOk) break;
    }
    putUint16(packet, 6 + 2 * section, count);
  }
  return at;
}

/** Any chain of steps, compressed afresh. The end that it returns may lie past the buffer. */
function composeSteps(
  packet: Buffer,
  query: ClientQuery,
  steps: readonly Step[],
  dnssecOk: boolean,
  now: number,
): number {
  const writer = new MessageWriter(packet, query.questionEnd);
  writer.offerName(nameToWire(query.name), HEADER_SIZE);
  for (let section = 0; section < 2; section++) {
    const isAnswer = section === 0;
    // Two links may rest on one range, or pass through one DNAME.
    const written: RRset[] = [];
    let count = 0;
    for (const step of steps) {
      for (const rrset of isAnswer ? step.answer : step.authority) {
        const { name, type, rdata, signatures } = rrset;
        const isRepeat = written.some(
          (other) => other.name === name && other.type === type && other.rdata[0] === rdata[0],
        );
        if (isRepeat || !isShown(rrset, isAnswer, dnssecOk, query)) continue;
        written.push(rrset);
        const owner = name === query.name && name.length > 1 ? undefined : nameToWire(name);
        writer.records(owner, type, ttlLeft(step, now), rdata);
        if (dnssecOk) writer.records(owner, RrType.RRSIG, ttlLeft(step, now), signatures);
        count += rdata.length + (dnssecOk ? signatures.length : 0);
      }
    }
    putUint16(packet, 6 + 2 * section, count);
  }
  return writer.at;
}

/** RFC 3225 §3: without DO, DNSSEC records go only to a client that asked for their type. */
function isShown({ type }: RRset, isAnswer: boolean, dnssecOk: boolean, query: ClientQuery): boolean {
  return dnssecOk || (type !== RrType.NSEC && type !== RrType.NSEC3) || (isAnswer && type === query.type);
}

/** Writes the flags and the OPT record. An extended error gives way, text first, where there is no room. */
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

  const limit = sizeLimit(query);
  packet[end] = 0;
  putUint16(packet, end + 1, RrType.OPT);
  putUint16(packet, end + 3, EDNS_UDP_SIZE);
  putUint16(packet, end + 5, (rcode >> 4) << 8);
  putUint16(packet, end + 7, query.ednsFlags & (EdnsFlag.DO | EdnsFlag.CO));
  let at = end + OPT_SIZE;
  if (why && at + OPTION_HEADER_SIZE + 2 <= limit) {
    const data = at + OPTION_HEADER_SIZE;
    const textLength = Math.min(why.text.length, MAX_EDE_TEXT, limit - data - 2);
    putUint16(packet, data, why.code);
    if (textLength > 0) packet.write(why.text, data + 2, textLength, 'ascii');
    at = writeOptionHeader(packet, at, EdnsOption.EXTENDED_ERROR, 2 + textLength);
  }
  if (query.wantsPadding && isEncrypted(query.client.protocol) && at + OPTION_HEADER_SIZE <= limit) {
    const data = at + OPTION_HEADER_SIZE;
    const padded = Math.min(Math.ceil(data / PADDING_BLOCK) * PADDING_BLOCK, limit);
    packet.fill(0, data, padded);
    at = writeOptionHeader(packet, at, EdnsOption.PADDING, padded - data);
  }
  putUint16(packet, end + 9, at - end - OPT_SIZE);
  return at;
}

/** Plain HTTP counts, since it is meant for behind a proxy that does the encrypting. */
function isEncrypted(protocol: Protocol): boolean {
  return protocol !== 'udp' && protocol !== 'tcp';
}

/** Returns where the option ends. */
function writeOptionHeader(packet: Buffer, at: number, code: number, length: number): number {
  putUint16(packet, at, code);
  putUint16(packet, at + 2, length);
  return at + OPTION_HEADER_SIZE + length;
}
