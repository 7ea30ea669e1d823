import type { Proof } from '../denial/proof.js';
import type { Statement } from '../denial/statement.js';
import { RrType } from '../wire/codes.js';
import type { ExtendedError } from '../wire/extended-error.js';
import type { Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { sizeOfRRset, type RRset } from '../wire/rrset.js';
import { NO_DELEGATION_TTL, type DelegationTtl } from './delegation-ttl.js';

/** `bogus` data, which includes data whose chain of trust is out of reach, goes only to clients that set CD. */
export type Security = 'secure' | 'insecure' | 'bogus';

/** A statement that has been judged and given a lifetime. An answer is a list of steps. */
export class Step implements Statement {
  readonly kind: Statement['kind'];
  readonly name: Name;
  readonly type: number;
  readonly answer: readonly RRset[];
  readonly authority: readonly RRset[];
  readonly target: Name | undefined;
  readonly zone: Name;
  /** For an A or AAAA answer, the addresses end to end. A hit reads them here, which spares it a CPU cache miss. */
  readonly addresses: Octets;
  proof: Proof | undefined = undefined;
  note: ExtendedError | undefined = undefined;
  /** The cached wildcard RRset from which the answer was synthesised, if it was. */
  wildcard: RRset | undefined = undefined;
  /** Whether the step came from a mirror of its zone. */
  isMirrored = false;
  /** Whether it may be served after its expiry, when its servers fail. */
  mayGoStale = true;
  delegationTtl: Readonly<DelegationTtl> = NO_DELEGATION_TTL;
  /** A hit after this time starts a prefetch. */
  refreshAt = Infinity;

  constructor(
    statement: Statement,
    readonly security: Security,
    readonly source: 'local' | 'blocked' | 'cache' | 'synthesis' | 'stale',
    /** Both times are on the monotonic clock. All records of a step expire with the first of them. */
    readonly stored: number,
    readonly expires: number,
  ) {
    this.kind = statement.kind;
    this.name = statement.name;
    this.type = statement.type;
    this.answer = statement.answer;
    this.authority = statement.authority;
    this.target = statement.target;
    this.zone = statement.zone;
    this.addresses = addressesOf(statement);
  }
}

function addressesOf({ type, answer }: Statement): Octets {
  const isAddress = type === RrType.A || type === RrType.AAAA;
  return isAddress && answer.length === 1 && answer[0]?.type === type ? answer[0].rdata.join('') : '';
}

/** The TTL to hand out. A fresh step shows its whole TTL, though some microseconds have passed. */
export function ttlLeft({ expires }: Step, now: number): number {
  return Math.max(Math.floor(expires - now + 0.05), 0);
}

export function sizeOfStep({ answer, authority, proof }: Step): number {
  const size = (sum: number, rrset: RRset): number => sum + sizeOfRRset(rrset);
  return answer.reduce(size, authority.reduce(size, 400 + (proof ? 250 * authority.length : 0)));
}
