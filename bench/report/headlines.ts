/** The README's table. Its rows are fixed here, so that a loss is shown as surely as a win. */
import { DEADLINE_MS } from '../rig/deadline.js';
import { PEER_NAMES } from '../rig/peers.js';
import { HONEST } from '../suites/addresses.js';
import { emphasise, placeOf } from './comparison.js';
import { SECONDS, titleOf } from './format.js';
import { measured, measureOf, valueOf, type Measure } from './measures.js';
import type { Results } from './results.js';
import { provenance } from './runs.js';
import { table } from './table.js';

const row = (title: string, label: string, onPage: string, key: string): Measure => ({
  ...measureOf(onPage, key),
  title,
  label,
});

const SOON = `within ${SECONDS(HONEST.deadlineMs)}`;

const ROWS = [
  row('First visit to a domain', 'Mean wait', 'First visits', 'meanMs'),
  row('First visit, with loss and dead servers', 'Mean wait', 'With loss', 'meanMs'),
  row('Mixed load from a cold start', 'Mean wait', 'Mixed load', 'meanMs'),
  row('Cache misses', 'Answers per CPU-second', 'Misses', 'perCpuSecond'),
  row('Cache misses', 'Memory', 'Misses', 'mib'),
  row('Cache hits over UDP', 'Answers per CPU-second', 'dnsperf', 'perCpuSecond'),
  row('Cache hits over HTTPS', 'Answers per CPU-second', 'HTTPS', 'perCpuSecond'),
  row('Warm flood on a signed zone', 'Answers per CPU-second', 'Warm', 'perCpuSecond'),
  row('Cold flood on a signed zone', 'Real names answered', 'Cold', 'real'),
  row('Cold flood on a large signed zone', 'Queries answered', 'Large zone', 'correct'),
  row('Many addresses flood a large signed zone', `Other names ${SOON}`, 'Large signed', 'other'),
  row('Many addresses flood an unsigned zone', `Its real names ${SOON}`, 'Unsigned victim', 'same'),
  row(
    "Misses at 3× the best peer's capacity",
    `Answers a second within ${SECONDS(DEADLINE_MS)}`,
    '3× capacity',
    'goodput',
  ),
];

function bestPeer(results: Results, measure: Measure): string {
  const best = PEER_NAMES.map((name) => ({ name, value: valueOf(results, measure, name) }))
    .filter(({ value }) => Number.isFinite(value))
    .sort((a, b) => (measure.better === 'more' ? b.value - a.value : a.value - b.value))[0];
  return best ? `${emphasise(results, measure, best.name)}, ${titleOf(best.name)}` : '–';
}

export function headlines(results: Results): string[] {
  const rows = measured(results, ROWS);
  const body = rows.map((measure) => [
    measure.title,
    measure.label,
    emphasise(results, measure, 'lacuna'),
    bestPeer(results, measure),
    placeOf(results, measure, 'lacuna'),
  ]);
  return [
    table(['On one core', 'Measure', 'Lacuna', 'Best peer', "Lacuna's place"], body, 2),
    provenance(results, rows),
  ];
}
