import { ttlLeft, type Step } from '../cache/step.js';
import { CLASS_IN, RrType } from '../wire/codes.js';
import { MAX_POINTER, MessageWriter, putUint16, RECORD_HEADER_SIZE } from '../wire/message-writer.js';
import { HEADER_SIZE } from '../wire/message.js';
import { nameToWire } from '../wire/name-wire.js';
import { wireLength } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import type { RRset } from '../wire/rrset.js';
import { suffixAt, templateOf, writeTemplate, type NamePlace } from '../wire/template.js';
import type { ClientQuery } from './client-query.js';

/**
 * Writes the answer and authority sections of a reply, and their counts, after its question. Returns where
 * they end. If that is past `room`, they are not whole.
 */
export function writeSections(
  packet: Buffer,
  query: ClientQuery,
  steps: readonly Step[],
  room: number,
  now: number,
): number {
  const copier = new StepCopier(packet, query, Math.min(room, MAX_POINTER));
  return copier.copy(steps, now) ? copier.at : composeSteps(packet, query, steps, room, now);
}

/**
 * The quick way, for plain aliases and what they lead to, in which no name is compressed afresh. Each method
 * returns false if what it is given does not fit or has an unusual shape.
 */
class StepCopier {
  at: number;
  /** The name of the step at hand. */
  private readonly name: NamePlace;

  constructor(
    private readonly packet: Buffer,
    private readonly query: ClientQuery,
    private readonly room: number,
  ) {
    this.at = query.questionEnd;
    this.name = { at: HEADER_SIZE, length: query.questionEnd - 4 - HEADER_SIZE };
  }

  copy(steps: readonly Step[], now: number): boolean {
    const { packet, query, name } = this;
    const { dnssecOk } = query;
    let answers = 0;
    let authorities = 0;
    let aliasAt = 0;
    for (const step of steps) {
      if (step !== steps[0]) {
        if (aliasAt === 0 || authorities > 0) return false;
        name.at = suffixAt(packet, aliasAt + RECORD_HEADER_SIZE, 0);
        name.length = wireLength(step.name);
        aliasAt = 0;
      }
      const ttl = ttlLeft(step, now);
      for (const rrset of step.answer) {
        // Of all answers, only a DNAME has an owner other than the step's name.
        if (rrset.type === RrType.DNAME) return false;
        if (!isShown(rrset, true, query)) continue;
        if (rrset.type === RrType.CNAME) aliasAt = this.at;
        const fits = isAddress(rrset)
          ? this.addresses(rrset, ttl)
          : this.template(step, step.wildcard ?? rrset, true, ttl);
        if (!fits) return false;
        answers += rrset.rdata.length + (dnssecOk ? rrset.signatures.length : 0);
      }
      for (const rrset of step.authority) {
        if (!isShown(rrset, false, query)) continue;
        if (!this.template(step, rrset, false, ttl)) return false;
        authorities += rrset.rdata.length + (dnssecOk ? rrset.signatures.length : 0);
        // Only ranges follow the SOA, and in a large table even a look at one is a wait for memory.
        if (!dnssecOk) break;
      }
    }
    putUint16(packet, 6, answers);
    putUint16(packet, 8, authorities);
    return true;
  }

  private template({ source, zone }: Step, rrset: RRset, isAnswer: boolean, ttl: number): boolean {
    // Such records are often made for one reply, and their names need not lie in their zone.
    if (source === 'local' || source === 'blocked') return false;
    const { dnssecOk } = this.query;
    const template = templateOf(rrset, zone, isAnswer);
    if (this.at + (dnssecOk ? template.bytes.length : template.unsignedLength) > this.room) return false;
    this.at = writeTemplate(this.packet, this.at, template, dnssecOk, ttl, this.name);
    return true;
  }

  /** They hold no names, so a template would only be more memory to keep and to wait for. */
  private addresses({ type, rdata, signatures }: RRset, ttl: number): boolean {
    const { rotation, dnssecOk } = this.query;
    for (let index = 0; index < rdata.length; index++) {
      if (!this.record(type, ttl, rdata[(index + rotation) % rdata.length] as Octets)) return false;
    }
    if (dnssecOk)
      for (const signature of signatures) if (!this.record(RrType.RRSIG, ttl, signature)) return false;
    return true;
  }

  private record(type: number, ttl: number, data: Octets): boolean {
    const { packet, at } = this;
    const start = at + RECORD_HEADER_SIZE;
    this.at = start + data.length;
    if (this.at > this.room) return false;
    putUint16(packet, at, 0xc000 | this.name.at);
    putUint16(packet, at + 2, type);
    putUint16(packet, at + 4, CLASS_IN);
    putUint16(packet, at + 6, ttl >>> 16);
    putUint16(packet, at + 8, ttl);
    putUint16(packet, at + 10, data.length);
    if (type === RrType.RRSIG) packet.write(data, start, 'latin1');
    else for (let index = 0; index < data.length; index++) packet[start + index] = data.charCodeAt(index);
    return true;
  }
}

/** Any chain of steps, compressed afresh. */
function composeSteps(
  packet: Buffer,
  query: ClientQuery,
  steps: readonly Step[],
  room: number,
  now: number,
): number {
  const { dnssecOk } = query;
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
        if (isRepeat || !isShown(rrset, isAnswer, query)) continue;
        // Or each small query for thousands of records would have them all written, only to be truncated.
        if (writer.at + rdata.length * (RECORD_HEADER_SIZE - 1) > room) return room + 1;
        written.push(rrset);
        const owner = name === query.name && name.length > 1 ? undefined : nameToWire(name);
        const first = isAddress(rrset) ? query.rotation % rdata.length : 0;
        const ordered = first === 0 ? rdata : [...rdata.slice(first), ...rdata.slice(0, first)];
        writer.records(owner, type, ttlLeft(step, now), ordered);
        if (dnssecOk) writer.records(owner, RrType.RRSIG, ttlLeft(step, now), signatures);
        count += rdata.length + (dnssecOk ? signatures.length : 0);
      }
    }
    putUint16(packet, 6 + 2 * section, count);
  }
  return writer.at;
}

/** RFC 3225 §3: without DO, DNSSEC records go only to a client that asked for their type. */
function isShown({ type }: RRset, isAnswer: boolean, query: ClientQuery): boolean {
  return (
    (type !== RrType.NSEC && type !== RrType.NSEC3) || query.dnssecOk || (isAnswer && type === query.type)
  );
}

/** These are rotated: many clients use only the first, so a fixed order would send all to one host (RFC 1794). */
function isAddress({ type }: RRset): boolean {
  return type === RrType.A || type === RrType.AAAA;
}
