import type { Figures, Rows } from '../report/rows.js';
import type { Target } from '../report/targets.js';
import type { Authority } from '../rig/authority.js';
import { PEER_NAMES, type PeerName } from '../rig/peers.js';
import type { ZoneName } from '../rig/zones.js';

export type { Figures };
export type ResolverName = 'lacuna' | PeerName;
export const RESOLVER_NAMES: readonly ResolverName[] = ['lacuna', ...PEER_NAMES];

export interface Plan {
  readonly resolvers: readonly ResolverName[];
  /** Of throughput trials, and of Lacuna's headline trials. */
  readonly rounds: number;
  /** Of the other trials, which take most of the time. */
  readonly longRounds: number;
  /** Of a flood. The other trials are in proportion. */
  readonly seconds: number;
}

/** The plain misses that a resolver answers in a second on this machine. */
export interface Capacity {
  readonly resolver: ResolverName;
  readonly perSecond: number;
}

export interface Run extends Plan {
  /** That of the best peer. Rates are multiples of it. */
  readonly capacity: Capacity;
  readonly authority: Authority;
  /** For set-up that only some trials need. A failure is reported, and the suite goes on. */
  attempt(what: string, task: () => Promise<void>): Promise<void>;
  /** Records what `measure` returns, and stops what it started. A failure is reported, and the run goes on. */
  trial(workload: string, subject: string, measure: () => Promise<Figures>): Promise<void>;
}

export interface Suite {
  readonly zones: readonly ZoneName[];
  /** A peer or a program without which, or outside a namespace, it cannot run. */
  readonly needs?: PeerName | 'dnsperf';
  run(run: Run): Promise<void>;
  targets(rows: Rows): Target[];
}

/** The length of a flood for which the targets are set. */
export const FULL_SECONDS = 5;

/** Each subject once a round, each round starting one further on, so that drift in the machine favours none. */
export function alternate<T>(subjects: readonly T[], roundsOf: (subject: T) => number): T[] {
  const rounds = Math.max(0, ...subjects.map(roundsOf));
  return Array.from({ length: rounds }, (_, round) => {
    const first = round % subjects.length;
    return [...subjects.slice(first), ...subjects.slice(0, first)].filter((each) => round < roundsOf(each));
  }).flat();
}
