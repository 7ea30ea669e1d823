import type { Security, Step } from '../cache/step.js';
import { Rcode } from '../wire/codes.js';
import { Ede, type ExtendedError, type Failure } from '../wire/extended-error.js';

export type Source = Step['source'] | 'upstream';

/** The chain of steps from a question's name to its data or denial. */
export interface Answer {
  readonly steps: readonly Step[];
  /** The most remote source of any step, in the order of `DISTANCE`. */
  readonly source: Source;
  /** Why the chain breaks off, if it does. */
  readonly failure: Failure | undefined;
  /** What a policy wants in place of an ordinary reply: none, or one that sends a UDP client to TCP. */
  readonly delivery?: 'drop' | 'tcp-only';
  /** The A records, if DNS64 has made the last step from them. */
  readonly madeFrom?: Step;
}

const DISTANCE: Record<Source, number> = {
  local: 0,
  cache: 1,
  synthesis: 2,
  upstream: 3,
  stale: 4,
  blocked: 5,
};
const SYNTHESISED: ExtendedError = { code: Ede.Synthesized, text: '' };

export function furtherOf(a: Source, b: Source): Source {
  return DISTANCE[a] >= DISTANCE[b] ? a : b;
}

/** An answer is as secure as its weakest step. */
export function securityOf({ steps, failure }: Answer): Security {
  if (failure) return 'bogus';
  let security: Security = 'secure';
  for (const step of steps) if (security !== 'bogus' && step.security !== 'secure') security = step.security;
  return security;
}

/**
 * A client that gets the NSEC of a compact denial can validate NXDOMAIN only if it knows NXNAME, which
 * it says with CO. All others get NXDOMAIN back (RFC 9824 §5).
 */
export function rcodeOf({ steps, failure }: Answer, restoreNxdomain = true): number {
  if (failure) return Rcode.SERVFAIL;
  const kind = steps[steps.length - 1]?.kind;
  if (kind === 'nxdomain' || (kind === 'nxname' && restoreNxdomain)) return Rcode.NXDOMAIN;
  return kind === 'yxdomain' ? Rcode.YXDOMAIN : Rcode.NOERROR;
}

export function extendedErrorOf({ steps, failure }: Answer): ExtendedError | undefined {
  if (failure) return failure;
  let synthesised: ExtendedError | undefined;
  for (const step of steps) {
    if (step.note) return step.note;
    if (step.source === 'synthesis') synthesised = SYNTHESISED;
  }
  return synthesised;
}
