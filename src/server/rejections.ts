import { CLASS_IN, Flag, formatType, isAskable, Rcode, RrType } from '../wire/codes.js';
import { Ede, type ExtendedError } from '../wire/extended-error.js';
import type { ClientQuery } from './client-query.js';

/** Why a query gets no answer. */
export interface Rejection {
  readonly rcode: number;
  readonly why?: ExtendedError;
}

export const REJECT = {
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
} satisfies Record<string, Rejection>;

export function rejectionOf(query: ClientQuery, wellFormed: boolean): Rejection | undefined {
  if (query.flags & Flag.OPCODE) return REJECT.opcode;
  if (!wellFormed) return REJECT.malformed;
  if (query.ednsVersion !== 0) return REJECT.version;
  if (query.class !== CLASS_IN) return REJECT.class;
  const { type } = query;
  if (isAskable(type)) return undefined;
  if (type === RrType.AXFR || type === RrType.IXFR) return REJECT.transfer;
  const why = { code: Ede.InvalidQueryType, text: `${formatType(type)} is not a type that can be asked for` };
  return { rcode: type === RrType.MAILA || type === RrType.MAILB ? Rcode.NOTIMP : Rcode.FORMERR, why };
}
