import { RESOLVER_NAMES } from '../suites/suite.js';
import { titleOf } from './format.js';
import { FLOODS, HITS, ORDINARY, valueOf, type Measure } from './measures.js';
import type { Results } from './results.js';

type Panel = Measure & { readonly heading: string };

function panel(heading: string, title: string, key: string): Panel {
  const measure = [...ORDINARY, ...HITS, ...FLOODS].find((each) => each.title === title && each.key === key);
  if (!measure) throw new Error(`the page has no ${key} of ${title}`);
  return { ...measure, heading };
}

/** Ordinary traffic takes the first two rows, and floods the last. */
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
];

const COLUMNS = 3;
const [MARGIN, PANEL_WIDTH, LABEL_WIDTH, BAR_WIDTH, HEAD_HEIGHT, ROW_HEIGHT] = [24, 290, 100, 100, 48, 22];

// The chart brings its own background, since a page's theme need not be the one that the system reports.
const STYLE = `
  text { font: 13px system-ui, 'Segoe UI', Helvetica, Arial, sans-serif; fill: #1f2328 }
  .title, .ours { font-weight: 600 } .title { font-size: 15px } .note { font-size: 12px; fill: #59636e }
  .card { fill: #fff; stroke: #d1d9e0 } rect.peer { fill: #9aa4af } rect.ours { fill: #0969da }
  @media (prefers-color-scheme: dark) {
    text { fill: #f0f6fc } .note { fill: #9198a1 }
    .card { fill: #0d1117; stroke: #3d444d } rect.peer { fill: #656c76 } rect.ours { fill: #4493f8 }
  }`;

function text(x: number, y: number, style: string, content: string): string {
  return `<text x="${x}" y="${y}" class="${style}">${content.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;
}

function draw(results: Results, panel: Panel): string[] {
  const bars = RESOLVER_NAMES.map((name) => [name, valueOf(results, panel, name)] as const);
  const longest = Math.max(...bars.map(([, value]) => value || 0), 1);
  return [
    text(0, 14, 'title', panel.heading),
    text(0, 32, 'note', `${panel.label}; ${panel.better} is better`),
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

export function chart(results: Results): string {
  const hardware = Object.values(results.suites)[0]?.conditions.hardware ?? 'Not measured';
  const pitch = HEAD_HEIGHT + ROW_HEIGHT * RESOLVER_NAMES.length + 16;
  const width = 2 * MARGIN + COLUMNS * PANEL_WIDTH;
  const height = 2 * MARGIN + Math.ceil(PANELS.length / COLUMNS) * pitch + 8;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">`,
    `<title>Lacuna's benchmark: ${PANELS.map(({ heading }) => heading).join('; ')}</title>`,
    `<style>${STYLE}\n</style>`,
    `<rect x="0.5" y="0.5" width="${width - 1}" height="${height - 1}" rx="8" class="card"/>`,
    ...PANELS.flatMap((panel, at) => [
      `<g transform="translate(${MARGIN + (at % COLUMNS) * PANEL_WIDTH} ${MARGIN + Math.floor(at / COLUMNS) * pitch})">`,
      ...draw(results, panel),
      '</g>',
    ]),
    text(
      MARGIN,
      height - MARGIN + 4,
      'note',
      `Each resolver on one core. ${hardware}. Method and more figures: docs/benchmark.md`,
    ),
    '</svg>\n',
  ].join('\n');
}
