import { EdnsFlag, Flag, Rcode, RrType } from '../wire/codes.js';
import { decodeMessage } from '../wire/message-reader.js';
import { encodeMessage } from '../wire/message-writer.js';
import {
  CLASSIC_UDP_SIZE,
  EDNS_UDP_SIZE,
  HEADER_SIZE,
  makeMessage,
  type Message,
  type Question,
} from '../wire/message.js';
import { NameMap } from '../wire/name-map.js';
import { nameToWire } from '../wire/name-wire.js';
import { parentOf } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import { lookUp, type Found } from './lookup.js';
import type { Zone } from './zone.js';

export interface Exchange {
  readonly query: Message;
  readonly question: Question;
  readonly tcp: boolean;
}

/** Returns what to send in place of the honest reply: a message, raw bytes, or undefined for silence. */
export type Tamper = (reply: Message, exchange: Exchange) => Message | Buffer | undefined;

/** An authoritative server. */
export class LabServer {
  /** Only a `LabNetwork` can tell `unreachable` from `silent`. */
  state: 'up' | 'silent' | 'unreachable' = 'up';
  /** Seconds there and back on a `LabNetwork`, in place of that network's own. */
  latency: number | undefined;
  tamper: Tamper | undefined;
  /** How many queries have arrived. */
  count = 0;

  constructor(protected readonly zones = new NameMap<Zone>()) {}

  /** Starts serving a zone, or a new version of it. */
  load(zone: Zone): this {
    this.zones.set(zone.origin, zone);
    return this;
  }

  /** Stops serving a zone, so that a delegation to this server is lame. */
  unload(zone: Zone): void {
    this.zones.delete(zone.origin);
  }

  /** The honest reply, whatever its size. */
  respond(query: Message): Message {
    const { id, question, edns } = query;
    const ednsFlags = edns?.flags ?? 0;
    const { reply, compactOk } =
      question && question.type !== RrType.NXNAME
        ? this.answer(question, ednsFlags)
        : { reply: makeMessage({ rcode: Rcode.FORMERR }), compactOk: false };
    const echoed = (ednsFlags & EdnsFlag.DO) | (compactOk ? EdnsFlag.CO : 0);
    return {
      ...reply,
      id,
      question,
      flags: reply.flags | Flag.QR | (query.flags & (Flag.RD | Flag.CD)),
      edns: edns && { udpSize: EDNS_UDP_SIZE, version: 0, flags: echoed, options: [] },
    };
  }

  /** The bytes to send back, if any: tampered with, and truncated to fit. */
  handle(packet: Buffer, tcp: boolean): Buffer | undefined {
    this.count++;
    const query = this.state === 'up' ? tryDecode(packet) : undefined;
    if (!query?.question || query.flags & Flag.QR) return undefined;
    const { question, edns } = query;
    const honest = this.respond(query);
    const reply = this.tamper ? this.tamper(honest, { query, question, tcp }) : honest;
    if (reply === undefined || Buffer.isBuffer(reply)) return reply;

    let bytes = encodeMessage(reply);
    if (!tcp && bytes.length > Math.min(Math.max(edns?.udpSize ?? 0, CLASSIC_UDP_SIZE), EDNS_UDP_SIZE)) {
      bytes = encodeMessage({
        ...reply,
        flags: reply.flags | Flag.TC,
        answer: [],
        authority: [],
        additional: [],
      });
    }
    // A resolver may check that the letter case of its question comes back.
    if (reply.question?.name === question.name) {
      packet.copy(bytes, HEADER_SIZE, HEADER_SIZE, HEADER_SIZE + nameToWire(question.name).length);
    }
    return bytes;
  }

  protected answer(question: Question, ednsFlags: number): Found {
    const zone = this.zoneFor(question);
    return lookUp(question, ednsFlags, (asked) => (this.zoneFor(asked) === zone ? zone : undefined));
  }

  /** RFC 4035 §3.1.4.1: a DS RRset is the parent's. */
  protected zoneFor({ name, type }: Question): Zone | undefined {
    const zone = this.zones.closest(name);
    if (type !== RrType.DS || zone?.origin !== name) return zone;
    const above = this.zones.closest(parentOf(name));
    return above?.tree.descend(name) === name ? above : zone;
  }
}

/** A recursive server that does not validate. It reads its zones directly, so it asks nobody. */
export class LabForwarder extends LabServer {
  protected override answer(question: Question, ednsFlags: number): Found {
    const found = lookUp(question, ednsFlags, (asked) => this.zoneFor(asked));
    const reply = found.endsInReferral ? makeMessage({ rcode: Rcode.SERVFAIL }) : found.reply;
    return { ...found, reply: { ...reply, flags: Flag.RA } };
  }
}

/** Undefined for a malformed message. */
export function tryDecode(packet: Buffer): Message | undefined {
  try {
    return decodeMessage(packet);
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}
