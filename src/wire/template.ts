/** Compressing names costs microseconds. A template does it once, and each reply mends a few offsets. */
import { RrType } from './codes.js';
import { MessageWriter, putUint16 } from './message-writer.js';
import { HEADER_SIZE, MAX_MESSAGE_SIZE } from './message.js';
import { nameToWire } from './name-wire.js';
import { MAX_NAME_LENGTH, type Name } from './name.js';
import { uint16At } from './octets.js';
import type { RRset, Template } from './rrset.js';

const Patch = { TTL: 0, INTO_NAME: 1, INTO_ITSELF: 2 } as const;
const POINTER = 0xc000;
/** Templates are rendered as if the question's name were as long as can be. */
const NAME_END = HEADER_SIZE + MAX_NAME_LENGTH;

/** How far a record's TTL is from an owner that is a pointer. */
const OWNER_TO_TTL = 6;

/** Where a message has the name that a template is about: the question's, or the target of an alias. */
export interface NamePlace {
  /** Of its first label, which is no pointer. */
  at: number;
  /** As if it were not compressed. */
  length: number;
}

const scratch = Buffer.allocUnsafeSlow(MAX_MESSAGE_SIZE);

/** The template for replies whose question is within `zone`; with `ownsQuestion`, under the question's name. */
export function templateOf(rrset: RRset, zone: Name, ownsQuestion: boolean): Template {
  const { template } = rrset;
  if (template?.zone === zone && template.ownsQuestion === ownsQuestion) return template;
  return (rrset.template = render(rrset, zone, ownsQuestion));
}

/**
 * Copies the template to `at`, and returns where it ends. The caller makes sure that it fits, and that it ends
 * within the reach of a pointer.
 */
export function writeTemplate(
  target: Buffer,
  at: number,
  template: Template,
  signed: boolean,
  ttl: number,
  name: Readonly<NamePlace>,
): number {
  const { bytes, patches } = template;
  const length = signed ? bytes.length : template.unsignedLength;
  target.write(bytes, at, length, 'latin1');
  for (const patch of patches) {
    const offset = patch >> 2;
    if (offset >= length) break;
    const place = at + offset;
    if ((patch & 3) === Patch.TTL) {
      putUint16(target, place, ttl >>> 16);
      putUint16(target, place + 2, ttl);
      if (template.ownsQuestion) putUint16(target, place - OWNER_TO_TTL, POINTER | name.at);
    } else {
      const fromNameEnd = uint16At(bytes, offset) - POINTER - NAME_END;
      const to =
        (patch & 3) === Patch.INTO_NAME
          ? suffixAt(target, name.at, name.length + fromNameEnd)
          : at + fromNameEnd;
      putUint16(target, place, POINTER | to);
    }
  }
  return at + length;
}

/** Where a name that we wrote or have read goes on after `skipped` bytes, however it is compressed. */
export function suffixAt(message: Buffer, start: number, skipped: number): number {
  for (let at = start, left = skipped; ;) {
    const byte = message[at] ?? 0;
    if (byte >= 0xc0) at = ((byte & 0x3f) << 8) | (message[at + 1] ?? 0);
    else if (left <= 0) return at;
    else {
      at += byte + 1;
      left -= byte + 1;
    }
  }
}

function render({ name, type, rdata, signatures }: RRset, zone: Name, ownsQuestion: boolean): Template {
  const writer = new MessageWriter(scratch, NAME_END);
  const suffix = nameToWire(zone);
  writer.offerName(suffix, NAME_END - suffix.length);
  const owner = ownsQuestion ? undefined : nameToWire(name);
  writer.records(owner, type, 0, rdata);
  const unsignedLength = writer.at - NAME_END;
  writer.records(owner, RrType.RRSIG, 0, signatures);
  const patches = [
    ...writer.ttls.map((at) => (at - NAME_END) * 4 + Patch.TTL),
    ...writer.pointers.map((at) => {
      const kind =
        (((scratch[at] ?? 0) << 8) | (scratch[at + 1] ?? 0)) - POINTER < NAME_END
          ? Patch.INTO_NAME
          : Patch.INTO_ITSELF;
      return (at - NAME_END) * 4 + kind;
    }),
  ].sort((a, b) => a - b);
  return {
    zone,
    ownsQuestion,
    bytes: scratch.toString('latin1', NAME_END, writer.at),
    unsignedLength,
    patches: patches.slice(),
  };
}
