import { RESOLVER_NAMES } from '../suites/suite.js';
import { titleOf } from './format.js';
import { measured, measureOf, valueOf, type Measure } from './measures.js';
import type { Results } from './results.js';
import { machinesOf } from './runs.js';
import { card, MARGIN, text } from './svg.js';

type Panel = Measure & { readonly heading: string };

const panel = (heading: string, title: string, key: string): Panel => ({ ...measureOf(title, key), heading });

/** Ordinary traffic takes the first two rows, and floods the rest. */
const PANELS = [
  panel('First visit to a domain', 'First visits', 'meanMs'),
  panel('First visit, with packet loss', 'With loss', 'meanMs'),
  panel('Mixed load from a cold start', 'Mixed load', 'meanMs'),
  panel('Cache hits, by dnsperf', 'dnsperf', 'perCpuSecond'),
  panel('Cache misses', 'Misses', 'perCpuSecond'),
  panel('After those misses', 'Misses', 'mib'),
  panel('Flood on a signed zone, warm', 'Warm', 'perCpuSecond'),
  panel('Flood on a signed zone, cold', 'Cold', 'upstream'),
  panel('Flood on an unsigned zone', 'Unsigned', 'fresh'),
  { ...panel('Many addresses, large zone', 'Large signed', 'other'), label: 'other zone answered' },
  { ...panel('Many addresses, unsigned zone', 'Unsigned victim', 'same'), label: 'real names answered' },
  panel("At 3× the best peer's capacity", '3× capacity', 'goodput'),
];

const COLUMNS = 3;
const [PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH, HEAD_HEIGHT, ROW_HEIGHT] = [290, 100, 100, 64, 22];

function draw(results: Results, panel: Panel): string[] {
  const bars = RESOLVER_NAMES.map((name) => [name, valueOf(results, panel, name)] as const);
  const run = results.suites[panel.suite]?.conditions;
  const longest = Math.max(...bars.map(([, value]) => value || 0), 1);
  return [
    text(0, 14, 'title', panel.heading),
    text(0, 32, 'note', `${panel.label}; ${panel.better} is better`),
    text(0, 48, 'note', run ? `${run.date.slice(0, 10)}, commit ${run.commit}` : ''),
    ...bars.flatMap(([subject, value], row) => {
      const style = subject === 'lacuna' ? 'ours' : 'peer';
      const y = HEAD_HEIGHT + row * ROW_HEIGHT;
      const width = Math.max(Math.round((BAR_WIDTH * value) / longest) || 0, 1);
      return [
        text(0, y + 10, style, titleOf(subject)),
        `<rect x="${LABEL_WIDTH}" y="${y - 2}" width="${width}" height="15" rx="2" class="${style}"/>`,
        text(LABEL_WIDTH + width + 6, y + 10, style, panel.format(value)),
      ];
    }),
  ];
}

/** A panel of bars for each of the main measures. */
export function chart(results: Results): string {
  const panels = measured(results, PANELS);
  const pitch = HEAD_HEIGHT + ROW_HEIGHT * RESOLVER_NAMES.length + 16;
  const width = 2 * MARGIN + COLUMNS * PANEL_WIDTH;
  const height = 2 * MARGIN + Math.ceil(panels.length / COLUMNS) * pitch + 8;
  const footer = `Each resolver on one core. ${machinesOf(results, panels)}. Method and more figures: docs/benchmark.md`;
  return card(width, height, `Lacuna's benchmark: ${panels.map(({ heading }) => heading).join('; ')}`, [
    ...panels.flatMap((panel, at) => [
      `<g transform="translate(${MARGIN + (at % COLUMNS) * PANEL_WIDTH} ${MARGIN + Math.floor(at / COLUMNS) * pitch})">`,
      ...draw(results, panel),
      '</g>',
    ]),
    text(MARGIN, height - MARGIN + 4, 'note', footer),
  ]);
}
