import { existsSync, readFileSync } from 'node:fs';
import { availableParallelism, cpus, loadavg, release, totalmem, type } from 'node:os';
import { isInstalled, outputOf } from '../rig/machine.js';
import { isInNamespace } from '../rig/namespace.js';
import { PEERS } from '../rig/peers.js';
import { SUITES, type SuiteName } from '../suites/index.js';
import type { Capacity, Plan } from '../suites/suite.js';
import { Rows, type Trial } from './rows.js';
import type { Target } from './targets.js';

const FORMAT = 1;

export interface Conditions extends Plan {
  readonly date: string;
  readonly commit: string;
  readonly hardware: string;
  readonly versions: Readonly<Record<string, string>>;
  readonly authority: 'NSD' | 'lab';
  /** Over the minute before the run. */
  readonly loadAverage: number;
  /** Absent if the run had fixed rates. */
  readonly capacity?: Capacity;
}

export interface SuiteResult {
  readonly conditions: Conditions;
  /** How these results differ from what the page's method describes. It goes when the suite is run again. */
  readonly remark?: string;
  readonly trials: readonly Trial[];
  readonly failures: readonly string[];
  readonly targets?: readonly Target[];
}

/** Each suite keeps its own conditions, so that one can be run again without the others. */
export interface Results {
  readonly format: number;
  readonly suites: Partial<Record<SuiteName, SuiteResult>>;
}

export const rowsOf = ({ suites }: Results, suite: SuiteName): Rows => new Rows(suites[suite]?.trials);

export function readResults(path: string): Results {
  if (!existsSync(path)) return { format: FORMAT, suites: {} };
  const results = JSON.parse(readFileSync(path, 'utf8')) as Results;
  if (results.format !== FORMAT)
    throw new Error(`${path} is not in format ${FORMAT}; remove it to start afresh`);
  const current = Object.entries(results.suites).filter(([name]) => name in SUITES);
  return { format: FORMAT, suites: Object.fromEntries(current) };
}

function versionOf(command: string, flag: string): string {
  return /\d+\.\d+\.\d+/.exec(outputOf(command, flag))?.[0] ?? 'unknown';
}

function commit(): string {
  const hash = /^[0-9a-f]+$/.exec(outputOf('git', 'rev-parse', '--short', 'HEAD'))?.[0];
  if (!hash) return 'unknown';
  return outputOf('git', 'status', '--porcelain', 'src', 'bench') ? `${hash} with changes` : hash;
}

export function conditionsOf(plan: Plan): Conditions {
  const versions: Record<string, string> = { [type()]: release(), Node: process.versions.node };
  if (isInNamespace) versions.NSD = versionOf('nsd', '-v');
  if (isInstalled('dnsperf')) versions.dnsperf = versionOf('dnsperf', '-h');
  for (const name of plan.resolvers) {
    if (name !== 'lacuna') versions[PEERS[name].title] = versionOf(...PEERS[name].version);
  }
  const gib = Math.round(totalmem() / 2 ** 30);
  return {
    date: new Date().toISOString(),
    commit: commit(),
    hardware: `${cpus()[0]?.model ?? process.arch}, ${availableParallelism()} cores, ${gib} GiB`,
    versions,
    authority: isInNamespace ? 'NSD' : 'lab',
    loadAverage: loadavg()[0] ?? 0,
    ...plan,
  };
}
