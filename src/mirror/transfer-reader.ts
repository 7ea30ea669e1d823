import { Flag, formatRcode, Rcode, RrType } from '../wire/codes.js';
import { Deframer } from '../wire/framing.js';
import { decodeAnswerRecords } from '../wire/message-reader.js';
import type { Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import { canonicalRdata } from '../wire/rdata-layout.js';
import { wordAt } from '../wire/record-reader.js';
import type { ResourceRecord } from '../wire/rrset.js';
import { COPY_LIMITS, TOO_LARGE } from './limits.js';

const RCODE_BITS = 0xf;
const NOTAUTH = 9;

/** Reads the stream that answers an AXFR query (RFC 5936 §2.2). Whatever is wrong with it is a FormatError. */
export class TransferReader {
  /** The record that opens the transfer, and closes it too. */
  soa: ResourceRecord | undefined;
  isComplete = false;
  private readonly deframer = new Deframer();
  private size = 0;

  constructor(
    private readonly zone: Name,
    private readonly id: number,
  ) {}

  /** The records of the messages that this chunk completes. The closing SOA is not among them. */
  *read(chunk: Buffer): Generator<ResourceRecord> {
    if ((this.size += chunk.length) > COPY_LIMITS.bytes) throw new FormatError(TOO_LARGE);
    this.deframer.push(chunk);
    for (let message; !this.isComplete && (message = this.deframer.next());) {
      this.checkHeader(message);
      for (const record of decodeAnswerRecords(message)) if (!this.closes(record)) yield record;
    }
  }

  private checkHeader(message: Buffer): void {
    const flags = wordAt(message, 2);
    if ((flags & (Flag.QR | Flag.OPCODE | Flag.TC)) !== Flag.QR || wordAt(message, 0) !== this.id)
      throw new FormatError('the server sends a message that is no reply to our query');
    const rcode = flags & RCODE_BITS;
    if (rcode === Rcode.NOERROR) return;
    const word = rcode === NOTAUTH ? 'NOTAUTH' : formatRcode(rcode);
    throw new FormatError(`the server says ${word}; it must serve the zone and allow us to transfer it`);
  }

  private closes(record: ResourceRecord): boolean {
    if (this.isComplete) throw new FormatError('records follow the end of the transfer');
    const isSoa = record.type === RrType.SOA && record.name === this.zone;
    if (!this.soa) {
      if (!isSoa) throw new FormatError("the transfer does not start with the zone's SOA record");
      this.soa = record;
      return false;
    }
    if (isSoa && canonicalRdata(RrType.SOA, record.rdata) !== canonicalRdata(RrType.SOA, this.soa.rdata))
      throw new FormatError('the transfer ends with another SOA record than it started with');
    return (this.isComplete = isSoa);
  }
}
