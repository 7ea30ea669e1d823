import type { Answer } from '../../resolver/answer.js';
import { Rcode } from '../../wire/codes.js';
import { Ede, type ExtendedError } from '../../wire/extended-error.js';
import type { Octets } from '../../wire/octets.js';

/** What the server says by itself, in place of an answer. */
export interface OwnReply extends Pick<Answer, 'delivery'> {
  readonly rcode: number;
  readonly why?: ExtendedError;
  /** The text of a TXT record of class CH. */
  readonly chaosText?: Octets;
}

export const OWN_REPLY = {
  // No text, so that a forged source gets little more than it sent.
  stranger: { rcode: Rcode.REFUSED, why: { code: Ede.Prohibited, text: '' } },
  opcode: { rcode: Rcode.NOTIMP, why: { code: Ede.NotSupported, text: 'only the QUERY opcode is served' } },
  malformed: { rcode: Rcode.FORMERR },
  version: { rcode: Rcode.BADVERS },
  class: { rcode: Rcode.REFUSED, why: { code: Ede.NotSupported, text: 'only class IN is served' } },
  transfer: { rcode: Rcode.REFUSED, why: { code: Ede.NotSupported, text: 'a resolver transfers no zones' } },
  noRecursion: {
    rcode: Rcode.REFUSED,
    why: { code: Ede.NotAuthoritative, text: 'not cached, and RD is not set' },
  },
  fault: { rcode: Rcode.SERVFAIL, why: { code: Ede.Other, text: 'internal error' } },
  onlyCookie: { rcode: Rcode.NOERROR },
  badCookie: { rcode: Rcode.BADCOOKIE },
  overLimit: { rcode: Rcode.REFUSED, why: { code: Ede.Prohibited, text: 'over the rate limit' } },
  overLimitUnproven: { rcode: Rcode.REFUSED, delivery: 'tcp-only' },
  overLimitWithCookie: { rcode: Rcode.REFUSED, delivery: 'drop' },
} satisfies Record<string, OwnReply>;
