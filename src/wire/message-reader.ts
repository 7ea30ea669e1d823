import { Flag, RrType } from './codes.js';
import type { Edns, Message } from './message.js';
import { ROOT } from './name.js';
import { FormatError } from './octets.js';
import { RecordReader, wordAt } from './record-reader.js';
import { groupRecords, type ResourceRecord, type RRset } from './rrset.js';

export { MAX_EDNS_OPTIONS } from './record-reader.js';

/**
 * Decodes a whole message or throws a FormatError. Records of other classes are left out. Of a
 * truncated message that breaks off, the header and the question are returned.
 */
export function decodeMessage(packet: Buffer): Message {
  const reader = new RecordReader(packet);
  const question = reader.question();
  const flags = wordAt(packet, 2);
  let rcode = flags & 0xf;
  let edns: Edns | undefined;

  const section = (count: number, mayHoldOpt: boolean): RRset[] => {
    const records: ResourceRecord[] = [];
    for (let index = 0; index < count; index++) {
      reader.next();
      reader.checkEnd();
      if (reader.type === RrType.OPT) {
        if (!mayHoldOpt || edns || reader.owner() !== ROOT)
          throw new FormatError('an OPT record is out of place');
        rcode |= reader.upperRcode;
        edns = reader.edns(reader.options());
      } else if (reader.isClassIn) records.push(reader.record());
      // A blanked OPT record may stand where the counts expect another record, and so hide that one.
      else if (reader.type === 0 && !mayHoldOpt) throw new FormatError('a record is blank');
    }
    return groupRecords(records);
  };

  let answer: RRset[] = [];
  let authority: RRset[] = [];
  let additional: RRset[] = [];
  try {
    answer = section(wordAt(packet, 6), false);
    authority = section(wordAt(packet, 8), false);
    additional = section(wordAt(packet, 10), true);
  } catch (error) {
    if (!(flags & Flag.TC && error instanceof FormatError)) throw error;
  }
  return { id: wordAt(packet, 0), flags: flags & ~0xf, rcode, question, answer, authority, additional, edns };
}

/** The answer section record by record. A zone's digest covers each record's own TTL, which an RRset does not keep. */
export function decodeAnswerRecords(packet: Buffer): ResourceRecord[] {
  const reader = new RecordReader(packet);
  reader.question();
  const records: ResourceRecord[] = [];
  for (let count = wordAt(packet, 6); count > 0; count--) {
    reader.next();
    reader.checkEnd();
    if (reader.type === RrType.OPT) throw new FormatError('an OPT record is out of place');
    if (reader.isClassIn) records.push(reader.record());
  }
  return records;
}
