import type { Name } from './name.js';
import type { Octets } from './octets.js';
import type { RRset } from './rrset.js';

export const HEADER_SIZE = 12;
export const MAX_MESSAGE_SIZE = 65535;
/** The largest UDP message without EDNS. */
export const CLASSIC_UDP_SIZE = 512;
/** The largest UDP message that we send or invite; it fits the smallest IPv6 MTU. */
export const EDNS_UDP_SIZE = 1232;

export interface Question {
  readonly name: Name;
  readonly type: number;
}

export interface Edns {
  readonly udpSize: number;
  readonly version: number;
  /** Bits of `EdnsFlag`. */
  readonly flags: number;
  readonly options: readonly { readonly code: number; readonly data: Octets }[];
}

/** A decoded message of class IN. */
export interface Message {
  readonly id: number;
  /** Bits of `Flag`. */
  readonly flags: number;
  /** It includes the upper bits, which come in the OPT record. */
  readonly rcode: number;
  readonly question: Question | undefined;
  readonly answer: readonly RRset[];
  readonly authority: readonly RRset[];
  readonly additional: readonly RRset[];
  readonly edns: Edns | undefined;
}

export function makeMessage(parts: Partial<Message>): Message {
  return {
    id: 0,
    flags: 0,
    rcode: 0,
    question: undefined,
    answer: [],
    authority: [],
    additional: [],
    edns: undefined,
    ...parts,
  };
}
