/** The figures that the page, the charts and the README show. */
import type { AddressesWorkload } from '../suites/addresses.js';
import type { ColdWorkload } from '../suites/cold.js';
import type { EverydayWorkload } from '../suites/everyday.js';
import type { SuiteName } from '../suites/index.js';
import { LOADS, stepOf } from '../suites/overload.js';
import type { ProtocolsWorkload } from '../suites/protocols.js';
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

const SPEED = more('perCpuSecond', 'answers per CPU-second', WHOLE);
const ANSWERED = more('correct', 'answered', PERCENT);
const REAL = more('real', 'real names answered', PERCENT);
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
const addresses = from<AddressesWorkload>('addresses');
const overload = from('overload');
const protocols = from<ProtocolsWorkload>('protocols');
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
  protocols('TCP', 'TCP', SPEED),
  protocols('TLS', 'TLS', SPEED),
  protocols('HTTPS', 'HTTPS', SPEED),
].flat();

export const FLOODS = [
  warm('NSEC3, 512 sockets', 'Warm', SPEED),
  cold('NSEC3, fast', 'Cold', ANSWERED, UPSTREAM, REAL, MEMORY),
  cold('NSEC3, 50,000 names', 'Large zone', ANSWERED, REAL),
  shield('Unsigned', 'Unsigned', UPSTREAM, more('fresh', 'real names answered', PERCENT)),
  everyday('Spread flood', 'Spread', UPSTREAM, more('correct', 'others answered', PERCENT)),
].flat();

const HONEST = [more('other', 'another zone', PERCENT), more('same', 'the flooded zone', PERCENT)];

export const ADDRESSES = [
  addresses('Small signed zone', 'Small signed', ...HONEST),
  addresses('Large signed zone', 'Large signed', ...HONEST),
  addresses('Unsigned zone', 'Unsigned victim', ...HONEST),
].flat();

export const GOODPUT = LOADS.map(stepOf).flatMap((step) =>
  overload(step, step, more('goodput', 'answers a second', WHOLE)),
);

/** The measure that the page shows under this title. */
export function measureOf(title: string, key: string): Measure {
  const all = [...ORDINARY, ...HITS, ...FLOODS, ...ADDRESSES, ...GOODPUT];
  const measure = all.find((each) => each.title === title && each.key === key);
  if (!measure) throw new Error(`the page has no ${key} of ${title}`);
  return measure;
}

/** Those whose suite has been run. */
export const measured = <T extends Measure>({ suites }: Results, measures: readonly T[]): T[] =>
  measures.filter(({ suite }) => suite in suites);

/** NaN if it was not measured. */
export const valueOf = (results: Results, { suite, workload, key }: Measure, name: ResolverName): number =>
  rowsOf(results, suite).median(workload, name, key);
