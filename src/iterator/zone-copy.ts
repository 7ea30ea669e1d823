import type { Statement } from '../denial/statement.js';
import { signerOf } from '../dnssec/rrsig.js';
import type { Message, Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';

/** A local copy of a zone, which answers in place of its servers (RFC 8806). */
export interface ZoneCopy {
  readonly zone: Name;
  /** Where it came from, as logs show that, and its version. */
  readonly origin: { readonly source: string; readonly serial: number };
  /** What those servers would reply, with DNSSEC records. */
  reply(question: Question): Message;
  /** The delegation at or above a name of the zone, unless the name is the zone's own. */
  cutAbove(name: Name): Name | undefined;
  /** Ends its background work, when it is replaced or dropped. */
  stop(): void;
}

/** A copy that is in use. */
export interface MirrorInUse {
  readonly copy: ZoneCopy;
  /** Whether the zone rests on a trust anchor of its own, so that a forwarder for the zones above may not know it. */
  readonly isPrivate: boolean;
}

/** Whether a zone above the cut has signed a statement about a name below it, as one that lacks the delegation would. */
export function isSignedAbove(cut: Name, { answer, authority }: Statement): boolean {
  const [rrsig] = (answer[0] ?? authority[0])?.signatures ?? [];
  return rrsig !== undefined && signerOf(rrsig).length < cut.length;
}
