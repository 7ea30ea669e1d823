import type { Random } from '../system/random.js';
import { EdnsFlag, Flag } from '../wire/codes.js';
import { encodeMessage, putUint16 } from '../wire/message-writer.js';
import { EDNS_UDP_SIZE, HEADER_SIZE, makeMessage } from '../wire/message.js';
import type { Edns, Message } from '../wire/message.js';
import { writeName } from '../wire/name-wire.js';
import { ROOT, wireLength } from '../wire/name.js';
import type { Request, TransportError } from './transport.js';

export type ReplyOrError = Message | TransportError;

const ID_COUNT = 0x10000;
/** Encrypted queries are padded to a multiple of this, so that their size hides the name (RFC 8467 §4.1). */
const PADDING_BLOCK = 128;
/** Only DO is set. Some servers drop a query with any other flag, such as CO (RFC 9824), which we can do without. */
const EDNS: Edns = { udpSize: EDNS_UDP_SIZE, version: 0, flags: EdnsFlag.DO, options: [] };
const MODEL = encodeMessage(makeMessage({ question: { name: ROOT, type: 0 }, edns: EDNS }));
const MODEL_TAIL = MODEL.subarray(HEADER_SIZE + 1);

export function unusedId(inFlight: { has(id: number): boolean }, random: Random): number {
  let id = random(ID_COUNT);
  while (inFlight.has(id)) id = (id + 1) % ID_COUNT;
  return id;
}

export function encodeQuery(
  { question, recursive, validated, edns }: Request,
  id: number,
  padded: boolean,
): Buffer {
  const flags = recursive ? Flag.RD | (validated ? 0 : Flag.CD) : 0;
  if (padded || !edns)
    return encodeMessage(makeMessage({ id, flags, question, edns: edns ? EDNS : undefined }), PADDING_BLOCK);
  // The usual query differs from the model in a few places, and patching a copy is far cheaper than encoding.
  const query = Buffer.allocUnsafe(MODEL.length - 1 + wireLength(question.name));
  for (let at = 0; at < HEADER_SIZE; at++) query[at] = MODEL[at] ?? 0;
  const end = writeName(query, HEADER_SIZE, question.name);
  query.set(MODEL_TAIL, end);
  putUint16(query, 0, id);
  putUint16(query, 2, flags);
  putUint16(query, end, question.type);
  return query;
}
