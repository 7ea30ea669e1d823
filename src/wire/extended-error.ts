import { uint16At, type Octets } from './octets.js';

/** Extended DNS error codes (RFC 8914 and the IANA registry). */
export const Ede = {
  Other: 0,
  UnsupportedDnskeyAlgorithm: 1,
  UnsupportedDsDigestType: 2,
  StaleAnswer: 3,
  DnssecIndeterminate: 5,
  DnssecBogus: 6,
  SignatureExpired: 7,
  SignatureNotYetValid: 8,
  DnskeyMissing: 9,
  RrsigsMissing: 10,
  NoZoneKeyBitSet: 11,
  NsecMissing: 12,
  CachedError: 13,
  Blocked: 15,
  Prohibited: 18,
  NotAuthoritative: 20,
  NotSupported: 21,
  NoReachableAuthority: 22,
  NetworkError: 23,
  UnsupportedNsec3IterationsValue: 27,
  Synthesized: 29,
  InvalidQueryType: 30,
} as const;

export interface ExtendedError {
  readonly code: number;
  /** Printable ASCII. */
  readonly text: string;
}

/** Why a question has no answer. A client gets it as SERVFAIL with this extended error. */
export class Failure extends Error implements ExtendedError {
  constructor(
    readonly code: number,
    readonly text: string,
  ) {
    // A flood makes thousands of these a second, and nobody reads their stacks.
    const { stackTraceLimit } = Error;
    Error.stackTraceLimit = 0;
    super(text);
    Error.stackTraceLimit = stackTraceLimit;
  }
}

export function formatEde(code: number): string {
  const name = Object.entries(Ede).find(([, value]) => value === code)?.[0];
  return (
    name
      ?.replace(/(?<=.)[A-Z]/g, ' $&')
      .replace(/Dnssec|Dnskey|Nsec|Rrsig|Ds/g, (word) => word.toUpperCase()) ?? 'Unknown'
  );
}

export const MAX_EDE_TEXT = 400;

export function decodeExtendedError(option: Octets): ExtendedError {
  return { code: uint16At(option, 0), text: option.slice(2, 2 + MAX_EDE_TEXT).replace(/[^ -~]/g, '?') };
}

/** For `catch`: a Failure is expected and gives undefined, while a fault of our own is thrown on. */
export function ignoreFailure(error: unknown): undefined {
  if (!(error instanceof Failure)) throw error;
  return undefined;
}
