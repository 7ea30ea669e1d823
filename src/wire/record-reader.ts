import { CLASS_IN, formatType } from './codes.js';
import { HEADER_SIZE, type Edns, type Question } from './message.js';
import { NameReader } from './name-wire.js';
import { MAX_LABEL_LENGTH, ROOT, type Name } from './name.js';
import { FormatError, type Octets } from './octets.js';
import { isNameField, layoutOf, widthOf } from './rdata-layout.js';
import type { ResourceRecord } from './rrset.js';

export const MAX_EDNS_OPTIONS = 32;
/** The size of a record's TYPE, CLASS, TTL and RDLENGTH. */
const FIXED_SIZE = 10;
const POINTER = 0xc0;

export function wordAt(packet: Uint8Array, at: number): number {
  return ((packet[at] ?? 0) << 8) | (packet[at + 1] ?? 0);
}

/**
 * Steps through the records of a message. Finding where a record ends is apart from reading it, so that a
 * caller may pass over one that is malformed. Every method may throw a FormatError.
 */
export class RecordReader {
  /** Where the current record ends. That may be past the end of the packet. */
  end = HEADER_SIZE;
  type = 0;
  private start = 0;
  private fixed = 0;
  private readonly names = new NameReader();
  private lastOwner = ROOT;
  /** Where the labels of `lastOwner` start. */
  private lastOwnerAt = -1;

  constructor(private readonly packet: Buffer) {}

  get isClassIn(): boolean {
    return wordAt(this.packet, this.fixed + 2) === CLASS_IN;
  }

  /** In an OPT record, these are the bits of the rcode that the header has no room for. */
  get upperRcode(): number {
    return (this.packet[this.fixed + 4] ?? 0) << 4;
  }

  /** This must be called first, since it moves past the header and the question. */
  question(): Question | undefined {
    const { packet } = this;
    this.checkEnd();
    const count = wordAt(packet, 4);
    if (count === 0) return undefined;
    if (count > 1) throw new FormatError('the message has more than one question');
    this.start = HEADER_SIZE;
    const name = this.owner();
    const at = this.names.end;
    this.end = at + 4;
    this.checkEnd();
    if (wordAt(packet, at + 2) !== CLASS_IN) throw new FormatError('the question is not of class IN');
    return { name, type: wordAt(packet, at) };
  }

  /** Moves to the next record, whose RDATA may yet break off. */
  next(): void {
    const { packet } = this;
    let at = (this.start = this.end);
    let length = packet[at] ?? 0;
    while (length > 0 && length <= MAX_LABEL_LENGTH) length = packet[(at += length + 1)] ?? 0;
    if (length > 0 && length < POINTER) throw new FormatError('a name is too long');
    this.fixed = at + (length === 0 ? 1 : 2);
    this.end = this.fixed + FIXED_SIZE;
    this.checkEnd();
    this.type = wordAt(packet, this.fixed);
    this.end += wordAt(packet, this.fixed + 8);
  }

  checkEnd(): void {
    if (this.end > this.packet.length) throw new FormatError('the message ends early');
  }

  owner(): Name {
    const { packet, start } = this;
    const labelsAt = (packet[start] ?? 0) >= POINTER ? wordAt(packet, start) & 0x3fff : start;
    // Most owners are a pointer to the owner before, and need not be read again.
    if (labelsAt !== this.lastOwnerAt) {
      this.lastOwner = this.names.read(packet, start, packet.length);
      this.lastOwnerAt = labelsAt;
    }
    return this.lastOwner;
  }

  record(): ResourceRecord {
    const { packet, fixed, type } = this;
    // RFC 2181 §8: a TTL with its top bit set counts as zero.
    const ttl = Math.max((wordAt(packet, fixed + 4) << 16) | wordAt(packet, fixed + 6), 0);
    return { name: this.owner(), type, ttl, rdata: this.rdata() };
  }

  /** The options of the current record, which must be an OPT. */
  options(): Edns['options'] {
    const { packet } = this;
    this.checkEnd();
    const options = [];
    for (let at = this.fixed + FIXED_SIZE; at < this.end;) {
      const end = at + 4 + wordAt(packet, at + 2);
      if (end > this.end) throw new FormatError('an EDNS option runs past its record');
      if (options.length === MAX_EDNS_OPTIONS) throw new FormatError('there are too many EDNS options');
      options.push({ code: wordAt(packet, at), data: packet.toString('latin1', at + 4, end) });
      at = end;
    }
    return options;
  }

  edns(options: Edns['options']): Edns {
    const { packet, fixed } = this;
    const version = packet[fixed + 5] ?? 0;
    return { udpSize: wordAt(packet, fixed + 2), version, flags: wordAt(packet, fixed + 6), options };
  }

  /** Checks the RDATA against its type's layout, and expands compressed names. */
  private rdata(): Octets {
    const { packet, names, type, end } = this;
    let copied = this.fixed + FIXED_SIZE;
    const layout = layoutOf(type);
    if (!layout) return packet.toString('latin1', copied, end);
    let parts: Octets[] | undefined;
    let at = copied;
    for (const field of layout) {
      if (!isNameField(field)) {
        at += widthOf(field, packet[at] ?? 0, Math.max(end - at, 0));
        continue;
      }
      const name = names.expand(packet, at, end);
      if (name !== undefined) {
        if (layout.length === 1 && names.end === end) return name;
        (parts ??= []).push(packet.toString('latin1', copied, at), name);
        copied = names.end;
      }
      at = names.end;
    }
    if (at !== end) throw new FormatError(`a record of type ${formatType(type)} has the wrong length`);
    const rest = packet.toString('latin1', copied, end);
    return parts ? parts.concat(rest).join('') : rest;
  }
}
