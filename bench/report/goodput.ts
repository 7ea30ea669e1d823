/** The chart of goodput against offered load. */
import { RESOLVER_NAMES, type ResolverName } from '../suites/suite.js';
import { DEADLINE_MS } from '../rig/deadline.js';
import { SECONDS, titleOf, WHOLE } from './format.js';
import { GOODPUT, valueOf } from './measures.js';
import type { Results } from './results.js';
import { machinesOf, stampOf } from './runs.js';
import { card, MARGIN, text } from './svg.js';

const [WIDTH, HEIGHT] = [918, 440];
const PLOT = { left: 84, right: 730, top: 76, bottom: 350 };
const [LEGEND_X, LEGEND_PITCH] = [PLOT.right + 24, 24];
const TITLE = 'Goodput against offered load';

/** The lines differ in their dashes too, for readers who cannot tell the colours apart. */
const PENS: Record<ResolverName, { colour: string; dashes: string }> = {
  lacuna: { colour: '#1f7aec', dashes: 'none' },
  unbound: { colour: '#d97706', dashes: '9 4' },
  bind: { colour: '#a371f7', dashes: '2 4' },
  knot: { colour: '#2da44e', dashes: '12 4 2 4' },
  pdns: { colour: '#db61a2', dashes: '5 5' },
};

type Point = readonly [x: number, y: number];

function curveOf(results: Results, name: ResolverName): Point[] {
  return GOODPUT.map((step): Point => [
    valueOf(results, { ...step, key: 'rate' }, name),
    valueOf(results, step, name),
  ]).filter(([, goodput]) => Number.isFinite(goodput));
}

/** Round values from 0 to at least `most`. */
function ticksTo(most: number): number[] {
  const power = 10 ** Math.floor(Math.log10(most / 8));
  const step = power * ([1, 2, 5].find((factor) => 8 * factor * power >= most) ?? 10);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, at) => at * step);
}

const line = (points: readonly Point[], attributes: string): string =>
  `<polyline points="${points.join(' ')}" fill="none" ${attributes}/>`;

function drawCurve(name: ResolverName, points: readonly Point[], row: number): string[] {
  const { colour, dashes } = PENS[name];
  const pen = `stroke="${colour}" stroke-width="${name === 'lacuna' ? 3 : 2}" stroke-dasharray="${dashes}"`;
  const [x, y] = [LEGEND_X, PLOT.top + LEGEND_PITCH * row];
  return [
    line(points, pen),
    ...points.map(([cx, cy]) => `<circle cx="${cx}" cy="${cy}" r="3.5" fill="${colour}"/>`),
    `<path d="M${x} ${y}h34" ${pen}/>`,
    text(x + 42, y + 4, name === 'lacuna' ? 'ours' : 'peer', titleOf(name)),
  ];
}

export function goodputChart(results: Results): string {
  const { left, right, top, bottom } = PLOT;
  const conditions = results.suites.overload?.conditions;
  const curves = RESOLVER_NAMES.map((name) => ({ name, points: curveOf(results, name) })).filter(
    ({ points }) => points.length > 0,
  );
  const all = curves.flatMap(({ points }) => points);
  const ticksOf = (axis: 0 | 1): number[] => ticksTo(Math.max(...all.map((point) => point[axis]), 100));
  const [xTicks, yTicks] = [ticksOf(0), ticksOf(1)];
  const x = (rate: number): number => Math.round(left + ((right - left) * rate) / Math.max(...xTicks));
  const y = (rate: number): number => Math.round(bottom - ((bottom - top) * rate) / Math.max(...yTicks));
  const ideal = Math.min(Math.max(...xTicks), Math.max(...yTicks));
  const footer = `Each resolver on one core. ${machinesOf(results, GOODPUT)}. ${stampOf(conditions)}`;
  return card(WIDTH, HEIGHT, TITLE, [
    text(MARGIN, MARGIN + 14, 'title', TITLE),
    text(
      MARGIN,
      MARGIN + 32,
      'note',
      `Right answers a second that came within ${SECONDS(DEADLINE_MS)}; more is better`,
    ),
    ...yTicks.flatMap((tick) => [
      `<path d="M${left} ${y(tick)}H${right}" class="grid"/>`,
      text(left - 8, y(tick) + 4, 'note end', WHOLE(tick)),
    ]),
    ...xTicks.map((tick) => text(x(tick), bottom + 20, 'note middle', WHOLE(tick))),
    text((left + right) / 2, bottom + 40, 'middle', 'Cache misses offered a second'),
    `<path d="M${left} ${bottom}L${x(ideal)} ${y(ideal)}" class="grid"/>`,
    `<path d="M${LEGEND_X} ${top + LEGEND_PITCH * curves.length}h34" class="grid"/>`,
    text(LEGEND_X + 42, top + LEGEND_PITCH * curves.length + 4, 'note', 'All answered'),
    ...curves.flatMap(({ name, points }, row) =>
      drawCurve(
        name,
        points.map(([offered, goodput]) => [x(offered), y(goodput)]),
        row,
      ),
    ),
    text(MARGIN, HEIGHT - MARGIN + 4, 'note', footer),
  ]);
}
