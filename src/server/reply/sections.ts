import { ttlLeft, type Step } from '../../cache/step.js';
import { CLASS_IN, RrType } from '../../wire/codes.js';
import { MAX_POINTER, MessageWriter, putUint16, RECORD_HEADER_SIZE } from '../../wire/message-writer.js';
import { HEADER_SIZE } from '../../wire/message.js';
import { nameToWire } from '../../wire/name-wire.js';
import { wireLength } from '../../wire/name.js';
import type { RRset } from '../../wire/rrset.js';
import { suffixAt, templateOf, writeTemplate, type NamePlace } from '../../wire/template.js';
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
  private answers = 0;
  private authorities = 0;
  /** The name of the step at hand. */
  private readonly name: NamePlace;
  /** Where the CNAME record of the step before starts, or 0. */
  private aliasAt = 0;

  constructor(
    private readonly packet: Buffer,
    private readonly query: ClientQuery,
    private readonly room: number,
  ) {
    this.at = query.questionEnd;
    this.name = { at: HEADER_SIZE, length: query.questionEnd - 4 - HEADER_SIZE };
  }

  copy(steps: readonly Step[], now: number): boolean {
    for (const step of steps) {
      if (step !== steps[0] && !this.followAlias(step)) return false;
      const ttl = ttlLeft(step, now);
      const hasAddresses = step.addresses !== '';
      if (!(hasAddresses ? this.addresses(step, ttl) : this.answer(step, ttl))) return false;
      // Only the proof of a wildcard can follow addresses.
      if ((!hasAddresses || this.query.dnssecOk) && !this.authority(step, ttl)) return false;
    }
    putUint16(this.packet, 6, this.answers);
    putUint16(this.packet, 8, this.authorities);
    return true;
  }

  private followAlias({ name }: Step): boolean {
    if (this.aliasAt === 0 || this.authorities > 0) return false;
    this.name.at = suffixAt(this.packet, this.aliasAt + RECORD_HEADER_SIZE, 0);
    this.name.length = wireLength(name);
    this.aliasAt = 0;
    return true;
  }

  private answer(step: Step, ttl: number): boolean {
    for (const rrset of step.answer) {
      // Of all answers, only a DNAME has an owner other than the step's name.
      if (rrset.type === RrType.DNAME) return false;
      if (!isShown(rrset, true, this.query)) continue;
      if (rrset.type === RrType.CNAME) this.aliasAt = this.at;
      if (!this.template(step, step.wildcard ?? rrset, true, ttl)) return false;
      this.answers += countOf(rrset, this.query);
    }
    return true;
  }

  private authority(step: Step, ttl: number): boolean {
    for (const rrset of step.authority) {
      if (!isShown(rrset, false, this.query)) continue;
      if (!this.template(step, rrset, false, ttl)) return false;
      this.authorities += countOf(rrset, this.query);
      // Only ranges follow the SOA, and in a large table even a look at one is a wait for memory.
      if (!this.query.dnssecOk) break;
    }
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

  /** They hold no names, so a template would only be more to keep. */
  private addresses(step: Step, ttl: number): boolean {
    const { packet, query } = this;
    const { type, addresses } = step;
    const size = type === RrType.A ? 4 : 16;
    const count = addresses.length / size;
    for (let index = 0; index < count; index++) {
      if (!this.startAnswer(type, ttl, size)) return false;
      const from = ((index + query.rotation) % count) * size;
      for (let byte = 0; byte < size; byte++) packet[this.at++] = addresses.charCodeAt(from + byte);
    }
    if (!query.dnssecOk) return true;
    const { signatures } = step.answer[0] as RRset;
    for (const signature of signatures) {
      if (!this.startAnswer(RrType.RRSIG, ttl, signature.length)) return false;
      this.at += packet.write(signature, this.at, 'latin1');
    }
    return true;
  }

  private startAnswer(type: number, ttl: number, dataLength: number): boolean {
    const { packet, at } = this;
    this.at += RECORD_HEADER_SIZE;
    if (this.at + dataLength > this.room) return false;
    putUint16(packet, at, 0xc000 | this.name.at);
    putUint16(packet, at + 2, type);
    putUint16(packet, at + 4, CLASS_IN);
    putUint16(packet, at + 6, ttl >>> 16);
    putUint16(packet, at + 8, ttl);
    putUint16(packet, at + 10, dataLength);
    this.answers++;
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
    // Two steps may rest on one range, or pass through one DNAME.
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
        count += countOf(rrset, query);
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

function countOf({ rdata, signatures }: RRset, { dnssecOk }: ClientQuery): number {
  return rdata.length + (dnssecOk ? signatures.length : 0);
}

/** These are rotated: many clients use only the first, so a fixed order would send all to one host (RFC 1794). */
function isAddress({ type }: RRset): boolean {
  return type === RrType.A || type === RrType.AAAA;
}
