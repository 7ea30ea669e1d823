import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Overview as Figures, Ranked, Span } from '../api.js';
import { Chart, Legend } from './chart.js';
import { useLive } from './client.js';
import { compact, counted, hostName, milliseconds, percent, sum, timeOfDay, whole } from './format.js';
import { linkTo } from './location.js';
import { Card, Choice, Empty, Figure } from './parts.js';

const SPANS = [
  ['5m', '5 min'],
  ['1h', '1 hour'],
  ['24h', '24 hours'],
] as const;

/** Those that a flood swells are on top. */
const SOURCES = ['local', 'blocked', 'stale', 'cache', 'upstream', 'synthesis', 'failed'] as const;

export function Overview({ listen }: { listen: readonly string[] }): VNode | null {
  const [span, setSpan] = useState<Span>('5m');
  const [pointed, setPointed] = useState<number | undefined>(undefined);
  const { data } = useLive<Figures>('overview', { span }, 1000);
  if (!data) return null;
  const { answers, rates, times, latency, top } = data;
  const total = sum(Object.values(answers));
  const { synthesis = 0, blocked = 0 } = answers;
  const share = (count: number): string => percent(count / Math.max(total, 1));
  const sources = SOURCES.filter((source) => answers[source]);
  const pointedAt = pointed === undefined ? undefined : times[pointed];
  const legendOf = (source: string): string =>
    pointed === undefined ? whole(answers[source] ?? 0) : `${compact(rates[source]?.[pointed] ?? 0)}/s`;
  const lately = sum(sources.map((source) => rates[source]?.at(-1) ?? 0));
  return (
    <div class="overview">
      <dl class="figures">
        <Figure label="Answers" value={whole(total)} tone="cache">
          {compact(lately)} a second now
        </Figure>
        <Figure label="Queries saved" value={whole(synthesis)} tone="synthesis">
          {whole(data.upstreamQueries)} sent upstream
        </Figure>
        <Figure label="Blocked" value={share(blocked)} tone="blocked">
          {counted(blocked, 'answer')}
        </Figure>
        <Figure label="Median latency" value={quantile(latency, 0.5)} tone="upstream">
          99% take {quantile(latency, 0.99)}
        </Figure>
      </dl>
      <Card
        title="Answers a second, by source"
        class="wide"
        aside={<Choice label="Time span" options={SPANS} value={span} onChange={setSpan} />}
      >
        {total === 0 ? (
          <Empty title="No queries in this time">
            Point a client at {listen.join(' or ')}, and they show here.
          </Empty>
        ) : (
          <>
            <Chart
              label="Answers a second over time. The legend has the totals."
              times={times}
              range={[data.from, data.to]}
              layers={sources.map((source) => [source, rates[source] ?? []])}
              onPoint={setPointed}
            />
            <footer>
              <Legend items={sources.map((source) => [source, legendOf(source)])} />
              {pointedAt !== undefined && <span class="muted">at {timeOfDay(1000 * pointedAt)}</span>}
            </footer>
          </>
        )}
      </Card>
      <Top title="Top names" rows={top.names} tone="cache" />
      <Top title="Top blocked" rows={top.blocked} tone="blocked" />
      <Top title="Top clients" rows={top.clients} tone="synthesis" />
      <Card title="Latency" aside="share of answers">
        <Latency buckets={latency} />
      </Card>
    </div>
  );
}

function Top({ title, rows, tone }: { title: string; rows: readonly Ranked[]; tone: string }): VNode {
  return (
    <Card title={title} aside="last hour">
      {rows.length === 0 && <Empty title="None yet" />}
      <ol class="bars" data-tone={tone}>
        {rows.map(({ key, count }) => (
          <li key={key} style={{ '--share': count / (rows[0]?.count ?? 1) }}>
            <a href={linkTo('queries', { search: key })} title={key}>
              {hostName(key)}
            </a>
            <span>{compact(count)}</span>
          </li>
        ))}
      </ol>
    </Card>
  );
}

function Latency({ buckets }: { buckets: Figures['latency'] }): VNode {
  const total = sum(buckets.map(({ count }) => count));
  if (total === 0) return <Empty title="None yet" />;
  const bounds = [0.001, 0.005, 0.025, 0.1, 0.25, 1, 5, Infinity];
  const upTo = (bound = 0): number =>
    sum(buckets.map((bucket) => ((bucket.upTo ?? Infinity) <= bound ? bucket.count : 0)));
  return (
    <ol class="bars" data-tone="upstream">
      {bounds.map((bound, index) => {
        const count = upTo(bound) - upTo(bounds[index - 1]);
        return (
          <li key={bound} style={{ '--share': count / total }}>
            <span>{bound === Infinity ? 'longer' : `up to ${milliseconds(bound)}`}</span>
            <span>{count > 0 && count < total / 1000 ? '< 0.1%' : percent(count / total)}</span>
          </li>
        );
      })}
    </ol>
  );
}

/** The histogram tells only the bucket that it is in. */
function quantile(buckets: Figures['latency'], share: number): string {
  let left = share * sum(buckets.map(({ count }) => count));
  if (left === 0) return '–';
  const index = buckets.findIndex(({ count }) => (left -= count) <= 0);
  const bound = buckets[index]?.upTo;
  return bound ? `≤ ${milliseconds(bound)}` : `> ${milliseconds(buckets[index - 1]?.upTo ?? 0)}`;
}
