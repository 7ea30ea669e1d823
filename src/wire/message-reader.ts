import { CLASS_IN, Flag, formatType, RrType } from './codes.js';
import { HEADER_SIZE, type Edns, type Message, type Question } from './message.js';
import { NameReader } from './name-wire.js';
import { ROOT, type Name } from './name.js';
import { FormatError, type Octets } from './octets.js';
import { isNameField, layoutOf, widthOf } from './rdata-layout.js';
import { groupRecords, type ResourceRecord, type RRset } from './rrset.js';

export const MAX_EDNS_OPTIONS = 32;

/**
 * Decodes a whole message or throws a FormatError. Records of other classes are left out. Of a
 * truncated message that breaks off, the header and the question are returned.
 */
export function decodeMessage(packet: Buffer): Message {
  return new MessageReader(packet).message();
}

class MessageReader {
  private readonly names = new NameReader();
  private at = 0;
  private edns: Edns | undefined;
  private upperRcode = 0;
  private lastName = ROOT;
  /** Where that name's labels start. */
  private lastNameAt = -1;

  constructor(private readonly packet: Buffer) {}

  message(): Message {
    const { packet } = this;
    this.take(HEADER_SIZE);
    const flags = packet.readUInt16BE(2);
    const question = this.question(packet.readUInt16BE(4));
    let answer: RRset[] = [];
    let authority: RRset[] = [];
    let additional: RRset[] = [];
    try {
      answer = this.section(packet.readUInt16BE(6), false);
      authority = this.section(packet.readUInt16BE(8), false);
      additional = this.section(packet.readUInt16BE(10), true);
    } catch (error) {
      if (!(flags & Flag.TC && error instanceof FormatError)) throw error;
    }
    const rcode = (this.upperRcode << 4) | (flags & 0xf);
    const { edns } = this;
    return {
      id: packet.readUInt16BE(0),
      flags: flags & ~0xf,
      rcode,
      question,
      answer,
      authority,
      additional,
      edns,
    };
  }

  private question(count: number): Question | undefined {
    if (count === 0) return undefined;
    if (count > 1) throw new FormatError('the message has more than one question');
    const name = this.name();
    const at = this.take(4);
    if (this.packet.readUInt16BE(at + 2) !== CLASS_IN)
      throw new FormatError('the question is not of class IN');
    return { name, type: this.packet.readUInt16BE(at) };
  }

  private section(count: number, mayHoldOpt: boolean): RRset[] {
    if (count === 0) return [];
    const { packet } = this;
    const records: ResourceRecord[] = [];
    for (let index = 0; index < count; index++) {
      const name = this.name();
      const at = this.take(10);
      const type = packet.readUInt16BE(at);
      const start = this.take(packet.readUInt16BE(at + 8));
      if (type === RrType.OPT) {
        if (!mayHoldOpt || this.edns || name !== ROOT) throw new FormatError('an OPT record is out of place');
        this.upperRcode = packet.readUInt8(at + 4);
        this.edns = this.opt(at, start);
      } else if (packet.readUInt16BE(at + 2) === CLASS_IN) {
        // RFC 2181 §8: a TTL with its top bit set counts as zero.
        const ttl = Math.max(packet.readInt32BE(at + 4), 0);
        records.push({ name, type, ttl, rdata: this.rdata(type, start, this.at) });
      }
    }
    return records.length === 0 ? [] : groupRecords(records);
  }

  private opt(fixed: number, start: number): Edns {
    const { packet } = this;
    const options = [];
    for (let at = start; at < this.at;) {
      const end = at + 4 > this.at ? Infinity : at + 4 + packet.readUInt16BE(at + 2);
      if (end > this.at) throw new FormatError('an EDNS option runs past its record');
      if (options.length === MAX_EDNS_OPTIONS) throw new FormatError('there are too many EDNS options');
      options.push({ code: packet.readUInt16BE(at), data: packet.toString('latin1', at + 4, end) });
      at = end;
    }
    const udpSize = packet.readUInt16BE(fixed + 2);
    return { udpSize, version: packet.readUInt8(fixed + 5), flags: packet.readUInt16BE(fixed + 6), options };
  }

  /** Checks the RDATA against its type's layout, and expands compressed names. */
  private rdata(type: number, start: number, end: number): Octets {
    const { packet, names } = this;
    const layout = layoutOf(type);
    if (!layout) return packet.toString('latin1', start, end);
    let parts: Octets[] | undefined;
    let copied = start;
    let at = start;
    for (const field of layout) {
      if (!isNameField(field)) {
        at += widthOf(field, packet[at] ?? 0, Math.max(end - at, 0));
        continue;
      }
      const name = names.expand(packet, at, end);
      if (name !== undefined) {
        (parts ??= []).push(packet.toString('latin1', copied, at), name);
        copied = names.end;
      }
      at = names.end;
    }
    if (at !== end) throw new FormatError(`a record of type ${formatType(type)} has the wrong length`);
    const rest = packet.toString('latin1', copied, end);
    return parts ? parts.concat(rest).join('') : rest;
  }

  private name(): Name {
    const { packet, at } = this;
    const isPointer = at + 2 <= packet.length && (packet[at] ?? 0) >= 0xc0;
    const start = isPointer ? packet.readUInt16BE(at) & 0x3fff : at;
    // Most owners are a pointer to the one before.
    if (isPointer && start === this.lastNameAt) this.at += 2;
    else {
      this.lastName = this.names.read(packet, at, packet.length);
      this.lastNameAt = start;
      this.at = this.names.end;
    }
    return this.lastName;
  }

  /** Steps over `length` bytes and returns where they start. */
  private take(length: number): number {
    if (this.at + length > this.packet.length) throw new FormatError('the message ends early');
    return (this.at += length) - length;
  }
}
