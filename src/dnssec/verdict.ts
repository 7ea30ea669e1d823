import type { Proof } from '../denial/proof.js';
import type { Secure, Statement, ZoneFacts } from '../denial/statement.js';
import type { ExtendedError } from '../wire/extended-error.js';

/** The validator's word on a statement that is not bogus. */
export interface Verdict {
  readonly security: 'secure' | 'insecure';
  /** A signed statement has lost the records that did not validate, and has the kind that its proof shows. */
  readonly statement: Statement;
  readonly proof?: Proof;
  /** What the reply proved of its zone. An insecure statement has facts too, if it rests on an opt-out range. */
  readonly facts?: Secure<ZoneFacts>;
  /** Why a signed statement is insecure all the same. */
  readonly note?: ExtendedError;
}
