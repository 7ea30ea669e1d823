import type { Message, Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';

/** A local copy of a zone, which answers in place of its servers (RFC 8806). */
export interface ZoneCopy {
  readonly zone: Name;
  /** Where it came from, as logs show that, and its version. */
  readonly origin: { readonly source: string; readonly serial: number };
  /** What those servers would reply, with DNSSEC records. Undefined once the copy has expired. */
  reply(question: Question): Message | undefined;
  /** Ends its background work, when it is replaced or dropped. */
  stop(): void;
}
