import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Tally, ZoneChain, Zones as Survey, ZoneSummary } from '../api.js';
import { Chart, Legend } from './chart.js';
import { useLive } from './client.js';
import { compact, counted, hostName, percent, sum, whole } from './format.js';
import { linkTo } from './location.js';
import { Badge, Card, Empty, Figure } from './parts.js';
import { Ring } from './ring.js';

const LAYERS = ['cache', 'upstream', 'synthesis', 'failed'] as const;
const ACTIVITY_SECONDS = 60;
/** The figures are the mean of so many of the last ticks. */
const SMOOTHING = 3;

export function Zones({ zone }: { zone: string }): VNode | null {
  const [search, setSearch] = useState('');
  const { data } = useLive<Survey>('zones', { zone, search }, 400);
  const shown = data?.chain?.zone;
  // The server picks the first zone, and then it stays.
  useEffect(() => {
    if (zone === '' && shown) location.replace(linkTo('zones', { zone: shown }));
  }, [zone, shown]);
  if (!data) return null;
  const { chain, zones, total, tick, activity } = data;
  if (!chain) {
    return (
      <Card title="Zones">
        <Empty title="No gaps are known yet">
          When a signed zone says that a name does not exist, it signs the gap that the name falls in. Lacuna
          then answers every other name in that gap by itself. <a href={linkTo('queries')}>Look up</a> a name
          that does not exist, and its zone shows here.
        </Empty>
      </Card>
    );
  }
  return (
    <div class="zones">
      <section class="card stage" aria-label={`The chain of ${hostName(chain.zone)}`}>
        <Ring key={chain.zone} chain={chain} tick={tick} />
        <Story chain={chain} activity={activity} />
      </section>
      <Card
        title={total > zones.length ? `The largest of ${whole(total)} zones` : counted(total, 'zone')}
        aside={
          <input
            type="search"
            aria-label="Search zones"
            placeholder="Search zones"
            value={search}
            onInput={(event) => setSearch(event.currentTarget.value)}
          />
        }
      >
        {zones.length === 0 && <Empty title="No zone matches" />}
        <ul class="tiles">
          {zones.map((each) => (
            <Tile key={each.zone} {...each} isShown={each.zone === chain.zone} />
          ))}
        </ul>
      </Card>
    </div>
  );
}

function Story({ chain, activity }: { chain: ZoneChain; activity: readonly Tally[] }): VNode {
  const rate = (outcome: string): number =>
    sum(activity.slice(-SMOOTHING).map((tally) => tally[outcome] ?? 0)) / SMOOTHING;
  const [tone, title, text] = stateOf(chain, rate('synthesis'));
  return (
    <div class="story">
      <header>
        <h2>{hostName(chain.zone)}</h2>
        {chain.denial && <Badge tone="local">{chain.denial}</Badge>}
      </header>
      <p class="callout" data-tone={tone}>
        <b>{title}</b> {text}
      </p>
      <dl class="figures">
        <Figure label="Gaps held" value={whole(chain.ranges)} />
        <Figure label="From gaps" value={`${compact(Math.round(rate('synthesis')))}/s`} tone="synthesis" />
        <Figure label="Fetched" value={`${compact(Math.round(rate('upstream')))}/s`} tone="upstream" />
        <Figure label="Shed" value={compact(chain.guard?.shed ?? 0)} tone="failed" />
      </dl>
      <h3>Queries a second</h3>
      <Chart
        label="The zone's queries a second over the last minute"
        times={activity.map((_, index) => ACTIVITY_SECONDS * ((index + 1) / activity.length - 1))}
        range={[-ACTIVITY_SECONDS, 0]}
        layers={LAYERS.map((outcome) => [outcome, activity.map((tally) => tally[outcome] ?? 0)])}
        formatTime={(time) => (time === 0 ? 'now' : `${time} s`)}
      />
      <Legend items={LAYERS.map((outcome) => [outcome, ''])} />
    </div>
  );
}

function stateOf(
  { guard, coverage, arcs }: ZoneChain,
  synthesised: number,
): [tone: string, title: string, text: string] {
  if (guard?.kind === 'shield') {
    return [
      'failed',
      'The shield is up.',
      "Gaps cannot absorb this flood, so only a few new names a second reach the zone's servers. The rest get SERVFAIL. Cached names are answered as ever.",
    ];
  }
  if (guard) {
    return [
      'upstream',
      'Holding back a flood.',
      'A few queries go to the servers, and the others wait for the gaps that those bring. The shield is down.',
    ];
  }
  if (coverage === 0 && arcs.some(({ state }) => state === 'opt-out')) {
    return [
      'local',
      'This zone opts out.',
      'An unsigned name may hide in any of its gaps, so they deny nothing. The shield is down.',
    ];
  }
  if (coverage === 0) {
    return ['local', 'No gap is known.', 'Every new name is a query to the servers. The shield is down.'];
  }
  return [
    'synthesis',
    synthesised > 0 ? 'Answering from gaps.' : 'All is quiet.',
    'Each segment is a gap in which the zone has signed that no name exists. A query that lands on one is answered here; only those that fall between reach the servers. The shield is down.',
  ];
}

function Tile({
  zone,
  denial,
  ranges,
  known,
  coverage,
  guard,
  isShown,
}: ZoneSummary & { isShown: boolean }): VNode {
  return (
    <li>
      <a href={linkTo('zones', { zone })} aria-current={isShown} onClick={() => scrollTo(0, 0)}>
        <svg viewBox="0 0 48 48" aria-hidden="true">
          <circle class="track" cx="24" cy="24" r="19" />
          {known.map(([from, to]) => (
            <circle
              key={from}
              cx="24"
              cy="24"
              r="19"
              pathLength={1}
              stroke-dasharray={`${to - from} ${1 - to + from}`}
              stroke-dashoffset={-from}
            />
          ))}
        </svg>
        <div>
          <b title={zone}>{hostName(zone)}</b>
          <span>{denial ? `${percent(coverage)} · ${counted(ranges, 'gap')}` : 'no gaps'}</span>
        </div>
        {guard && <Badge tone={guard.kind === 'shield' ? 'failed' : 'upstream'}>{guard.kind}</Badge>}
      </a>
    </li>
  );
}
