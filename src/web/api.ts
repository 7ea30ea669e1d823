/** What the server tells its own page. Both come from one build, so this is no public interface. */
import type { BlockingStatus } from '../blocking/status.js';
import type { Entry, Outcome } from '../query-log/entry.js';

export type Tally = Readonly<Record<string, number>>;

export interface Notice {
  readonly kind: 'outage' | 'flood' | 'clock' | 'list' | 'query-log' | 'workers';
  readonly title: string;
  readonly text: string;
  readonly zone?: string;
}

export interface Status {
  readonly uptime: number;
  readonly listen: readonly string[];
  readonly notices: readonly Notice[];
  readonly blocking: BlockingStatus;
}

export interface Ranked {
  readonly key: string;
  readonly count: number;
}

export type Span = '5m' | '1h' | '24h';

/** The figures are of the span, and the lists of about the last hour. */
export interface Overview {
  /** Seconds since 1970: the span's ends, and the end of each step in it. */
  readonly from: number;
  readonly to: number;
  readonly times: readonly number[];
  /** Answers a second in each step, by source. */
  readonly rates: Readonly<Record<string, readonly number[]>>;
  readonly answers: Tally;
  readonly upstreamQueries: number;
  /** The last bucket has no bound. */
  readonly latency: readonly { readonly upTo: number | null; readonly count: number }[];
  readonly top: Readonly<Record<'names' | 'blocked' | 'clients', readonly Ranked[]>>;
}

export interface RecentQuery extends Entry {
  readonly id: number;
  readonly outcome: Outcome;
}

/** What is being done about a flood. */
export interface Guard {
  readonly kind: 'hold-back' | 'shield';
  readonly shed: number;
}

/** An `opt-out` range is held but denies nothing, and an `expired` one only shows where a gap was. */
export type ArcState = 'known' | 'opt-out' | 'expired';

/** A range's place on the ring, in turns from the top. The one that wraps round ends after 1. */
export interface Arc {
  readonly from: number;
  readonly to: number;
  readonly state: ArcState;
  readonly start: string;
  readonly end: string;
  readonly age: number;
  readonly expiresIn: number;
}

export interface ZoneSummary {
  readonly zone: string;
  /** Null for a zone under flood of which no range is held. */
  readonly denial: 'NSEC' | 'NSEC3' | null;
  readonly ranges: number;
  /** The stretches of the ring that are known, in turns. */
  readonly known: readonly (readonly [from: number, to: number])[];
  /** The share of random names that would be answered from ranges, from 0 to 1. */
  readonly coverage: number;
  readonly guard: Guard | null;
}

export interface ZoneChain extends ZoneSummary {
  /** Ranges that are too narrow to be seen are left out, and their neighbours stand for them. */
  readonly arcs: readonly Arc[];
  /** Where some of the latest queries fell. */
  readonly sparks: readonly { readonly at: number; readonly outcome: Outcome }[];
}

export interface Survey {
  readonly zones: readonly ZoneSummary[];
  /** How many zones match the search, listed or not. */
  readonly total: number;
  readonly chain: ZoneChain | null;
}

export interface Zones extends Survey {
  /** Changes when there are new sparks. */
  readonly tick: number;
  /** The chain's queries a second by outcome, over the last minute. */
  readonly activity: readonly Tally[];
}
