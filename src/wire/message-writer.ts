import { CLASS_IN, EdnsOption, RrType } from './codes.js';
import { HEADER_SIZE, MAX_MESSAGE_SIZE, type Edns, type Message, type Question } from './message.js';
import { nameToWire } from './name-wire.js';
import { foldCase, FormatError, type Octets } from './octets.js';
import { layoutOf, splitRdata } from './rdata-layout.js';
import type { RRset } from './rrset.js';

export const MAX_POINTER = 0x3fff;
/** What comes before the data of a record whose owner is a pointer. */
export const RECORD_HEADER_SIZE = 12;
export const OPT_SIZE = 11;
export const OPTION_HEADER_SIZE = 4;

/**
 * Writes a message with name compression. Bytes past the end of the buffer are dropped while `at`
 * keeps counting, so the caller checks the size once, at the end.
 */
export class MessageWriter {
  /** Where compression pointers and TTLs were written, for those who move the bytes elsewhere. */
  readonly pointers: number[] = [];
  readonly ttls: number[] = [];
  private readonly suffixes = new Map<Octets, number>();

  constructor(
    private readonly buffer: Buffer,
    public at: number = HEADER_SIZE,
  ) {}

  question({ name, type }: Question): void {
    this.name(nameToWire(name));
    this.uint16(type);
    this.uint16(CLASS_IN);
  }

  /** Writes one record for each RDATA. Without an owner, they are the question's. */
  records(owner: Octets | undefined, type: number, ttl: number, rdata: readonly Octets[]): void {
    const layout = layoutOf(type);
    const compressible = layout?.includes('compressible-name') === true;
    for (const data of rdata) {
      if (owner === undefined) this.uint16(0xc000 | HEADER_SIZE);
      else this.name(owner);
      this.uint16(type);
      this.uint16(CLASS_IN);
      this.ttls.push(this.at);
      this.uint16(ttl >>> 16);
      this.uint16(ttl);
      const start = (this.at += 2);
      if (!compressible) this.octets(data);
      else {
        for (const [field, value] of splitRdata(layout, data)) {
          if (field === 'compressible-name') this.name(value);
          else this.octets(value);
        }
      }
      putUint16(this.buffer, start - 2, this.at - start);
    }
  }

  /** Writes the RRsets with their RRSIGs, and returns the number of records. */
  section(rrsets: readonly RRset[]): number {
    let count = 0;
    for (const { name, type, ttl, rdata, signatures } of rrsets) {
      const owner = nameToWire(name);
      this.records(owner, type, ttl, rdata);
      this.records(owner, RrType.RRSIG, ttl, signatures);
      count += rdata.length + signatures.length;
    }
    return count;
  }

  /** Writes the OPT record, padding the message to a multiple of `block` bytes if given (RFC 7830). */
  opt({ udpSize, version, flags, options }: Edns, rcode: number, block = 0): void {
    const size = (list: Edns['options']): number =>
      list.reduce((sum, { data }) => sum + OPTION_HEADER_SIZE + data.length, 0);
    let all = options;
    if (block > 0) {
      const unpadded = this.at + OPT_SIZE + size(options) + OPTION_HEADER_SIZE;
      all = [
        ...options,
        { code: EdnsOption.PADDING, data: '\0'.repeat((block - (unpadded % block)) % block) },
      ];
    }
    this.buffer[this.at++] = 0;
    for (const word of [RrType.OPT, udpSize, ((rcode >> 4) << 8) | version, flags, size(all)])
      this.uint16(word);
    for (const { code, data } of all) {
      this.uint16(code);
      this.uint16(data.length);
      this.octets(data);
    }
  }

  /** Lets later names point into an uncompressed name that is already in the buffer. */
  offerName(wire: Octets, offset: number): void {
    for (let at = 0; at < wire.length - 1; at += wire.charCodeAt(at) + 1)
      this.suffixes.set(wire.slice(at), offset + at);
  }

  private name(wire: Octets): void {
    const folded = foldCase(wire);
    let at = 0;
    let pointer: number | undefined;
    for (; at < wire.length - 1; at += wire.charCodeAt(at) + 1) {
      const suffix = folded.slice(at);
      pointer = this.suffixes.get(suffix);
      if (pointer !== undefined) break;
      if (this.at + at <= MAX_POINTER) this.suffixes.set(suffix, this.at + at);
    }
    this.octets(pointer === undefined ? wire : wire.slice(0, at));
    if (pointer === undefined) return;
    this.pointers.push(this.at);
    this.uint16(0xc000 | pointer);
  }

  private octets(octets: Octets): void {
    if (octets !== '' && this.at < this.buffer.length) this.buffer.write(octets, this.at, 'latin1');
    this.at += octets.length;
  }

  private uint16(value: number): void {
    putUint16(this.buffer, this.at, value);
    this.at += 2;
  }
}

/** Like `writeUInt16BE`, but quicker, and silent past the end of the buffer. */
export function putUint16(buffer: Uint8Array, at: number, value: number): void {
  buffer[at] = value >>> 8;
  buffer[at + 1] = value;
}

const scratch = Buffer.allocUnsafeSlow(MAX_MESSAGE_SIZE);

/** Encodes a message; one with EDNS is padded to a multiple of `paddingBlock` bytes if that is given. */
export function encodeMessage(message: Message, paddingBlock = 0): Buffer {
  const { id, flags, rcode, question, edns } = message;
  const writer = new MessageWriter(scratch);
  putUint16(scratch, 0, id);
  putUint16(scratch, 2, flags | (rcode & 0xf));
  putUint16(scratch, 4, question ? 1 : 0);
  if (question) writer.question(question);
  putUint16(scratch, 6, writer.section(message.answer));
  putUint16(scratch, 8, writer.section(message.authority));
  putUint16(scratch, 10, writer.section(message.additional) + (edns ? 1 : 0));
  if (edns) writer.opt(edns, rcode, paddingBlock);
  if (writer.at > MAX_MESSAGE_SIZE) throw new FormatError(`the message is over ${MAX_MESSAGE_SIZE} bytes`);
  return Buffer.from(scratch.subarray(0, writer.at));
}
