import type { Query } from '../../resolver/query.js';
import { THIS_PROCESS } from '../../wire/client.js';
import { CLASS_IN, EdnsFlag, EdnsOption, Flag, RrType } from '../../wire/codes.js';
import { MAX_EDNS_OPTIONS } from '../../wire/message-reader.js';
import { HEADER_SIZE } from '../../wire/message.js';
import { NameReader } from '../../wire/name-wire.js';
import { ROOT, type Name } from '../../wire/name.js';
import { FormatError, type Octets } from '../../wire/octets.js';
import type { Recipient } from '../responder.js';

/** A query has an OPT record, and at most an SOA or a TSIG beside it. */
const MAX_RECORDS = 4;

const NOBODY: Recipient = { ...THIS_PROCESS, protocol: 'udp', send: () => undefined };

const names = new NameReader();

/** What a reply needs to know of a query. It is read in place, and one object serves query after query. */
export class ClientQuery implements Query {
  client = NOBODY;
  /** If it is not, what could be read of it is still kept for the error reply. */
  isWellFormed = false;
  flags = 0;
  name: Name = ROOT;
  type = 0;
  class = CLASS_IN;
  /** Where the question ends; where the header does, if there is no question that could be read. */
  questionEnd = HEADER_SIZE;
  hasEdns = false;
  ednsVersion = 0;
  ednsFlags = 0;
  udpSize = 0;
  wantsPadding = false;
  wantsNsid = false;
  /** Where the data of the first COOKIE option lies, or 0. */
  cookieAt = 0;
  cookieLength = 0;
  /** The data of these options in the reply. */
  cookie: Uint8Array | undefined = undefined;
  nsid: Octets = '';
  /** By how many places the reply's addresses are rotated. */
  rotation = 0;

  get hasQuestion(): boolean {
    return this.questionEnd > HEADER_SIZE;
  }

  /** `dig +trace` starts by asking for the root's servers with RD clear, and they are no secret. */
  get recursionDesired(): boolean {
    return (this.flags & Flag.RD) !== 0 || (this.type === RrType.NS && this.name === ROOT);
  }

  get dnssecOk(): boolean {
    return (this.ednsFlags & EdnsFlag.DO) !== 0;
  }

  get checkingDisabled(): boolean {
    return (this.flags & Flag.CD) !== 0;
  }

  read(packet: Buffer, length: number, client: Recipient): void {
    this.client = client;
    this.flags = uint16(packet, 2);
    this.questionEnd = HEADER_SIZE;
    this.isWellFormed = this.hasEdns = this.wantsPadding = this.wantsNsid = false;
    this.ednsFlags = this.ednsVersion = this.udpSize = this.cookieAt = 0;
    this.cookie = undefined;
    this.nsid = '';
    try {
      this.isWellFormed = this.readQuestion(packet, length) && this.readRecords(packet, length);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
    }
  }

  /** As much as a late reply needs. */
  copyFor(client: Recipient): ClientQuery {
    const copy = new ClientQuery();
    copy.client = client;
    copy.flags = this.flags;
    copy.name = this.name;
    copy.type = this.type;
    copy.questionEnd = this.questionEnd;
    copy.hasEdns = this.hasEdns;
    copy.ednsFlags = this.ednsFlags;
    copy.udpSize = this.udpSize;
    copy.wantsPadding = this.wantsPadding;
    copy.cookie = this.cookie?.slice();
    copy.nsid = this.nsid;
    return copy;
  }

  private readQuestion(packet: Buffer, length: number): boolean {
    const questions = uint16(packet, 4);
    if (questions !== 1) return questions === 0;
    this.name = names.read(packet, HEADER_SIZE, length);
    if (names.end + 4 > length) return false;
    this.type = uint16(packet, names.end);
    this.class = uint16(packet, names.end + 2);
    this.questionEnd = names.end + 4;
    return true;
  }

  /** Bytes after the last record are ignored, since some devices send their whole buffer. */
  private readRecords(packet: Buffer, length: number): boolean {
    const beforeAdditional = uint16(packet, 6) + uint16(packet, 8);
    const count = beforeAdditional + uint16(packet, 10);
    if (count > MAX_RECORDS) return false;
    let at = this.questionEnd;
    for (let index = 0; index < count; index++) {
      const atRoot = packet[at] === 0;
      if (!atRoot) names.read(packet, at, length);
      const fixed = atRoot ? at + 1 : names.end;
      at = fixed + 10 + uint16(packet, fixed + 8);
      if (at > length) return false;
      if (uint16(packet, fixed) !== RrType.OPT) continue;
      if (this.hasEdns || !atRoot || index < beforeAdditional) return false;
      this.hasEdns = true;
      this.udpSize = uint16(packet, fixed + 2);
      this.ednsVersion = packet[fixed + 5] ?? 0;
      this.ednsFlags = uint16(packet, fixed + 6);
      // The options of a later version may have another form, and that gets BADVERS.
      if (this.ednsVersion === 0 && !this.readOptions(packet, fixed + 10, at)) return false;
    }
    return true;
  }

  private readOptions(packet: Buffer, start: number, end: number): boolean {
    let at = start;
    for (let count = 0; at + 4 <= end && count < MAX_EDNS_OPTIONS; count++) {
      const code = uint16(packet, at);
      const length = uint16(packet, at + 2);
      at += 4 + length;
      if (code === EdnsOption.PADDING) this.wantsPadding = true;
      else if (code === EdnsOption.NSID) this.wantsNsid = true;
      else if (code === EdnsOption.COOKIE && this.cookieAt === 0 && at <= end) {
        this.cookieAt = at - length;
        this.cookieLength = length;
      }
    }
    return at === end;
  }
}

function uint16(packet: Uint8Array, at: number): number {
  return ((packet[at] ?? 0) << 8) | (packet[at + 1] ?? 0);
}
