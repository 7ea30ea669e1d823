import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import type { Outcome } from '../../query-log/entry.js';
import { compact, sum, timeOfDay } from './format.js';
import { colourOf, OUTCOME_LABELS, useIsDark } from './theme.js';

export interface ChartProps {
  readonly label: string;
  readonly times: readonly number[];
  readonly range: readonly [number, number];
  /** From the bottom of the stack up. */
  readonly layers: readonly (readonly [Outcome, readonly number[]])[];
  readonly formatTime?: (time: number) => string;
  /** Is told the index of the step under the pointer. */
  readonly onPoint?: (index: number | undefined) => void;
}

/** Rates over time, stacked. */
export function Chart(props: ChartProps): VNode {
  const { label, times, range, layers } = props;
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const latest = useRef(props);
  latest.current = props;
  const isDark = useIsDark();

  useEffect(() => {
    const element = box.current;
    if (!element) return undefined;
    const size = (): { width: number; height: number } => ({
      width: element.clientWidth,
      height: element.clientHeight,
    });
    const chart = (plot.current = new uPlot(
      { ...size(), ...optionsFor(() => latest.current) },
      stacked(latest.current),
      element,
    ));
    const observer = new ResizeObserver(() => chart.setSize(size()));
    observer.observe(element);
    return () => {
      observer.disconnect();
      chart.destroy();
    };
  }, [isDark, layers.map(([outcome]) => outcome).join()]);
  useEffect(() => plot.current?.setData(stacked(props)), [times, range[1]]);

  return <div class="chart" role="img" aria-label={label} ref={box} />;
}

/** The top layer comes first, so that each is painted over the ones above it. */
function stacked({ times, layers }: ChartProps): uPlot.AlignedData {
  const heights = layers.map((_, top) =>
    times.map((_, index) => sum(layers.slice(0, top + 1).map(([, rates]) => rates[index] ?? 0))),
  );
  return [[...times], ...heights.reverse()];
}

function optionsFor(current: () => ChartProps): Omit<uPlot.Options, 'width' | 'height'> {
  const { layers, formatTime, onPoint } = current();
  const axis = {
    stroke: colourOf('muted'),
    font: `11px ${getComputedStyle(document.body).fontFamily}`,
    ticks: { show: false },
  };
  const clock = (time: number): string => timeOfDay(1000 * time).replace(/:00$/, '');
  return {
    legend: { show: false },
    padding: [8, 14, 0, 0],
    cursor: { show: onPoint !== undefined, y: false, points: { show: false }, drag: { x: false } },
    hooks: { setCursor: [({ cursor }) => current().onPoint?.(cursor.idx ?? undefined)] },
    scales: {
      x: { time: !formatTime, range: () => [...current().range] },
      y: { range: (_, __, most) => [0, Math.max(1.08 * most, 1)] },
    },
    axes: [
      { ...axis, size: 26, space: 80, grid: { show: false }, values: (_, at) => at.map(formatTime ?? clock) },
      {
        ...axis,
        size: 42,
        space: 40,
        grid: { stroke: colourOf('line'), width: 1 },
        values: (_, at) => at.map(compact),
      },
    ],
    series: [
      {},
      ...layers.toReversed().map(([outcome]) => ({
        label: OUTCOME_LABELS[outcome],
        fill: colourOf(outcome),
        width: 0,
        points: { show: false },
      })),
    ],
  };
}

export function Legend({ items }: { items: readonly (readonly [Outcome, string])[] }): VNode {
  return (
    <ul class="legend">
      {items.map(([outcome, value]) => (
        <li key={outcome} data-tone={outcome}>
          {OUTCOME_LABELS[outcome]} <b>{value}</b>
        </li>
      ))}
    </ul>
  );
}
