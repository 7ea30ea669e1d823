/** What `lacuna explain` knows, as plain data. Names are in presentation format, and times in seconds. */
import type { ExplainedRule } from '../blocking/status.js';
import type { Proof } from '../denial/proof.js';
import type { Statement } from '../denial/statement.js';
import type { ExtendedError } from '../presentation/types.js';
import type { Rewriter } from '../rewriting/altered-step.js';
import type { Source } from '../resolver/answer.js';

/** It crosses the control socket, and the two ends may be different releases. */
export const EXPLANATION_VERSION = 1;

export interface Explanation {
  readonly version: typeof EXPLANATION_VERSION;
  readonly name: string;
  readonly type: string;
  readonly rcode: string;
  readonly security: 'secure' | 'insecure' | 'bogus' | 'indeterminate';
  readonly source: Source;
  /** From the anchors down. A zone that several steps rest on is there once. */
  readonly chain: readonly Link[];
  /** One for each alias, and one for the data or the denial unless there is a failure. */
  readonly steps: readonly ExplainedStep[];
  readonly failure?: ExplainedFailure;
  /** The rule of `[blocking]` that decided the answer, if any did. */
  readonly blocking?: ExplainedRule;
  /** A rule that does not apply here, but blocks the name for the clients of its list. */
  readonly blockingForSome?: ExplainedRule;
}

export interface Key {
  readonly tag: number;
  readonly algorithm: string;
}

export type Link = { readonly zone: string } & (
  | {
      readonly status: 'secure';
      /** The zone whose DS record names the entry key; absent if a trust anchor does. */
      readonly parent?: string;
      readonly entryKey: Key;
      /** The zone's other keys, which the entry key signs. */
      readonly keys: readonly Key[];
    }
  /** An `unknown` link has expired from the cache and was not fetched again. */
  | { readonly status: 'insecure' | 'broken' | 'unknown'; readonly why: string }
);

export interface ExplainedStep {
  readonly name: string;
  readonly kind: Statement['kind'];
  readonly zone: string;
  readonly security: 'secure' | 'insecure' | 'bogus';
  /** The key tags of its signatures, if they were validated. */
  readonly signedBy: readonly number[];
  readonly records: readonly { name: string; type: string; ttl: number; text: string }[];
  readonly source: Source;
  /** The local copy of its zone that it comes from. */
  readonly mirror?: { readonly source: string; readonly serial: number };
  /** The setting that made or altered it, so that it is not what its zone says. */
  readonly rewrittenBy?: Rewriter;
  readonly age: number;
  readonly expiresIn: number;
  readonly proof?: ExplainedProof;
  readonly notSynthesised?: { readonly reason: string; readonly text: string };
  readonly extendedError?: ExtendedError;
}

export interface ExplainedProof {
  readonly kind: Proof['kind'];
  /** The salt is hexadecimal. */
  readonly nsec3?: { readonly iterations: number; readonly salt: string };
  readonly facts: readonly Fact[];
}

/** One thing that a proof shows about one name. */
export interface Fact {
  readonly role: 'name' | 'closest-encloser' | 'next-closer' | 'wildcard';
  readonly name: string;
  readonly hash?: string;
  /** An `empty` name has no records, only names below it. `unsigned` is absent, or an unsigned child zone. */
  readonly finding: 'exists' | 'lacks-type' | 'empty' | 'absent' | 'unsigned';
  /** Absent where the signature of a wildcard shows it. */
  readonly range?: ExplainedRange;
  /** An NSEC `implies` the closest encloser: one of its ends is that name, or below it. */
  readonly relation?: 'matches' | 'covers' | 'implies';
}

export interface ExplainedRange {
  /** Names for NSEC, and hashes for NSEC3. */
  readonly start: string;
  readonly end: string;
  /** The last range of a chain runs round to the first name or hash. */
  readonly wraps: boolean;
  /** Of the name at the start. */
  readonly types: readonly string[];
  readonly optOut: boolean;
  /** An online signer made it for one query, so its ends need not be real names. */
  readonly madeUp: boolean;
  /** The query that brought it in; absent if it came from another resolver or from the state directory. */
  readonly origin?: { readonly name: string; readonly type: string };
  readonly age: number;
  readonly expiresIn: number;
}

export interface ExplainedFailure {
  /** The name that was asked, or the target of its last alias. */
  readonly name: string;
  readonly extendedError: ExtendedError;
  /** For a bogus answer, the zone at fault. */
  readonly zone?: string;
  readonly advice: string;
  /** For how long the failure is remembered. */
  readonly expiresIn: number;
}
