import type { EverydayWorkload } from '../suites/everyday.js';
import { CACHE_MIB, LAST_STEP, NAMES } from '../suites/memory.js';
import { ONE_WORKER, SCALING, TWO_WORKERS } from '../suites/sharing.js';
import { STARTUP } from '../suites/startup.js';
import type { WarmWorkload } from '../suites/warm.js';
import { MIB, MS, TIMES, WHOLE } from './format.js';
import { rowsOf, type Results } from './results.js';
import { provenance } from './runs.js';
import { table } from './table.js';

const GOAL = 1_000_000;
const UTILISATION = 0.5;
const SOURCES = [
  { title: 'Hits and the flood', suite: 'warm' },
  { title: 'Misses', suite: 'everyday' },
  { title: 'Two workers', suite: 'sharing' },
  { title: 'The start', suite: 'startup' },
  { title: 'The full cache', suite: 'memory' },
] as const;

/** Cores and memory, from what one worker was measured to do. */
export function sizing(results: Results): string[] {
  const warm = (workload: WarmWorkload): number =>
    rowsOf(results, 'warm').median(workload, 'lacuna', 'perCpuSecond');
  const workers = (name: string): number => rowsOf(results, 'sharing').median(SCALING, name, 'perCpuSecond');
  const hits = warm('Cache hits, dnsperf');
  const misses = rowsOf(results, 'everyday').median(
    'Misses' satisfies EverydayWorkload,
    'lacuna',
    'perCpuSecond',
  );
  const scaling = Math.min(workers(TWO_WORKERS) / workers(ONE_WORKER), 1);
  const mix = (missed: number): number => 1 / ((1 - missed) / hits + missed / misses);
  const traffic = [
    ['A warm flood', warm('NSEC3, 512 sockets')],
    ['Only hits', hits],
    ['1% misses', mix(0.01)],
    ['10% misses', mix(0.1)],
  ] as const;
  const body = traffic.map(([what, rate]) => [
    what,
    WHOLE(rate),
    WHOLE(Math.ceil(GOAL / (rate * scaling * UTILISATION))),
  ]);
  const started = rowsOf(results, 'startup').cell(STARTUP, 'lacuna');
  const full = rowsOf(results, 'memory').cell(NAMES, LAST_STEP);
  return [
    table(['Traffic', 'Answers per CPU-second', `Cores for ${WHOLE(GOAL)} a second`], body),
    `The mixes are computed from dnsperf's hits and misses. The cores are a projection: each is ` +
      `${100 * UTILISATION}% busy, and as efficient as one of two workers (${TIMES(scaling)} a lone one).`,
    `A worker starts in ${MS(started('ms'))} with ${MIB(started('mib'))}. After ${WHOLE(full('names'))} ` +
      `distinct names, with the default \`cache.size\` of ${MIB(CACHE_MIB)} full, it takes ${MIB(full('mib'))}.`,
    provenance(results, SOURCES),
  ];
}
