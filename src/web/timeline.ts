import { LATENCY_BOUNDS } from '../system/latency.js';
import type { Overview, Span, Tally } from './api.js';

/** Seconds between two readings of a span. */
const STEPS: Record<Span, number> = { '5m': 1, '1h': 12, '24h': 288 };
const POINTS = 300;

/** Counters that run from the server's start. */
export interface Counters {
  readonly answers: Tally;
  readonly upstreamQueries: number;
  readonly latency: { readonly counts: readonly number[] };
}

interface Reading extends Counters {
  /** On the monotonic clock. */
  readonly at: number;
}

/** The counters as they were, more sparsely the further back a span reaches. */
export class Timeline {
  private readonly readings: Record<Span, Reading[]>;
  private latest: Reading;

  constructor(start: number) {
    const zero = (this.latest = { at: start, answers: {}, upstreamQueries: 0, latency: { counts: [] } });
    this.readings = { '5m': [zero], '1h': [zero], '24h': [zero] };
  }

  add({ answers, upstreamQueries, latency }: Counters, at: number): void {
    this.latest = { at, answers, upstreamQueries, latency };
    for (const [span, step] of Object.entries(STEPS)) {
      const readings = this.readings[span as Span];
      if (at - (readings.at(-1)?.at ?? 0) < step) continue;
      readings.push(this.latest);
      if (readings.length > POINTS + 1) readings.shift();
    }
  }

  /** `wallOffset` turns the monotonic clock into the time of day. */
  over(span: Span, wallOffset: number): Omit<Overview, 'top'> {
    const { latest } = this;
    const [first = latest, ...rest] = this.readings[span];
    const sources = Object.keys(latest.answers);
    const gain = (source: string, from: Reading, to: Reading): number =>
      (to.answers[source] ?? 0) - (from.answers[source] ?? 0);
    const ratesOf = (source: string): number[] =>
      rest.map((reading, index) => {
        const before = rest[index - 1] ?? first;
        return Math.round((1000 * gain(source, before, reading)) / (reading.at - before.at)) / 1000;
      });
    return {
      // A young server's short history would be a sliver of the whole span.
      from: Math.min(first.at + STEPS[span], latest.at - (POINTS / 5) * STEPS[span]) + wallOffset,
      to: latest.at + wallOffset,
      times: rest.map(({ at }) => at + wallOffset),
      rates: Object.fromEntries(sources.map((source) => [source, ratesOf(source)])),
      answers: Object.fromEntries(sources.map((source) => [source, gain(source, first, latest)])),
      upstreamQueries: latest.upstreamQueries - first.upstreamQueries,
      latency: [...LATENCY_BOUNDS, null].map((upTo, bucket) => ({
        upTo,
        count: (latest.latency.counts[bucket] ?? 0) - (first.latency.counts[bucket] ?? 0),
      })),
    };
  }
}
