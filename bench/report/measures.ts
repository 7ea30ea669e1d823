/** The figures that the page and the chart show. */
import type { ColdWorkload } from '../suites/cold.js';
import type { EverydayWorkload } from '../suites/everyday.js';
import type { SuiteName } from '../suites/index.js';
import type { ShieldWorkload } from '../suites/shield.js';
import type { ResolverName } from '../suites/suite.js';
import type { WarmWorkload } from '../suites/warm.js';
import { MIB, MS, PERCENT, WHOLE, type Format } from './format.js';
import { rowsOf, type Results } from './results.js';

interface Figure {
  readonly key: string;
  readonly label: string;
  readonly better: 'more' | 'less';
  readonly format: Format;
}

export interface Measure extends Figure {
  readonly suite: SuiteName;
  readonly workload: string;
  /** The workload's name for a reader. */
  readonly title: string;
}

const more = (key: string, label: string, format: Format): Figure => ({ key, label, better: 'more', format });
const less = (key: string, label: string, format: Format): Figure => ({ key, label, better: 'less', format });

const SPEED = more('perCpuSecond', 'per CPU-second', WHOLE);
const ANSWERED = more('correct', 'answered', PERCENT);
const MEAN = less('meanMs', 'mean wait', MS);
const TAIL = less('p99', '99th percentile', MS);
const UPSTREAM = less('upstream', 'upstream queries', WHOLE);
const MEMORY = less('mib', 'memory', MIB);

const from =
  <Workload extends string>(suite: SuiteName) =>
  (workload: Workload, title: string, ...figures: Figure[]): Measure[] =>
    figures.map((figure) => ({ suite, workload, title, ...figure }));

const everyday = from<EverydayWorkload>('everyday');
const warm = from<WarmWorkload>('warm');
const cold = from<ColdWorkload>('cold');
const shield = from<ShieldWorkload>('shield');

export const ORDINARY = [
  everyday('First visits', 'First visits', MEAN, UPSTREAM),
  everyday('First visits with loss', 'With loss', MEAN, TAIL),
  everyday('Mixed', 'Mixed load', MEAN, TAIL),
  everyday('Misses', 'Misses', SPEED, MEMORY),
].flat();

export const HITS = [
  warm('Cache hits, dnsperf', 'dnsperf', SPEED),
  warm('Cache hits, 512 sockets', 'Our generator', SPEED),
  warm('Cache hits', 'Ours, one socket', SPEED),
].flat();

export const FLOODS = [
  warm('NSEC3, 512 sockets', 'Warm', SPEED),
  cold('NSEC3 at 40,000/s', 'Cold', ANSWERED, UPSTREAM, more('real', 'real names answered', PERCENT), MEMORY),
  cold('NSEC3, 50,000 names', 'Large zone', ANSWERED),
  shield('Unsigned', 'Unsigned', UPSTREAM, more('fresh', 'real names answered', PERCENT)),
  everyday('Spread flood', 'Spread', UPSTREAM, more('correct', 'others answered', PERCENT)),
].flat();

/** NaN if it was not measured. */
export const valueOf = (results: Results, { suite, workload, key }: Measure, name: ResolverName): number =>
  rowsOf(results, suite).median(workload, name, key);
