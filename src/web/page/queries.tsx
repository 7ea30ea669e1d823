import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { RecentQuery } from '../api.js';
import { useLive } from './client.js';
import { hostName, milliseconds, timeOfDay } from './format.js';
import { Card, Choice, Empty, Form, NameInput, OutcomeBadge } from './parts.js';
import { OUTCOME_LABELS } from './theme.js';
import { Why, type Asked } from './why.js';

const FILTERS = (['cache', 'synthesis', 'upstream', 'blocked', 'bogus', 'failed'] as const).map(
  (outcome) => [outcome, OUTCOME_LABELS[outcome]] as const,
);
const TYPES = ['A', 'AAAA', 'CNAME', 'DNSKEY', 'DS', 'HTTPS', 'MX', 'NS', 'PTR', 'SOA', 'SRV', 'TXT'];
/** For how long the rows keep still after the pointer has moved over them. */
const STILL_MS = 2000;

export function Queries({ params }: { params: URLSearchParams }): VNode {
  const [search, setSearch] = useState(params.get('search') ?? '');
  const [outcome, setOutcome] = useState('');
  const [isPaused, setPaused] = useState(false);
  const [asked, setAsked] = useState<Asked | undefined>(undefined);
  const list = useRef<HTMLDivElement>(null);
  const opener = useRef<Element | null>(null);
  const pointedAt = useRef(-Infinity);
  const isHeld = (): boolean =>
    isPaused ||
    performance.now() - pointedAt.current < STILL_MS ||
    !!list.current?.querySelector(':focus-visible');
  const { data: queries } = useLive<RecentQuery[]>('queries', { search, outcome }, 1000, isHeld);

  const ask = (next: Asked): void => {
    opener.current = document.activeElement;
    setAsked(next);
  };
  const close = (): void => {
    setAsked(undefined);
    if (opener.current instanceof HTMLElement) opener.current.focus();
  };
  return (
    <div class="queries">
      <div class="side">
        <Card title="Look up a name">
          <Form onSubmit={(field) => ask({ name: field('name'), type: field('type') })}>
            <NameInput label="Name to look up" placeholder="example.org" />
            <select name="type" aria-label="Type">
              {TYPES.map((type) => (
                <option key={type}>{type}</option>
              ))}
            </select>
            <button class="primary">Explain</button>
          </Form>
          {!asked && <p class="hint">Or choose a query, to see why it got its answer.</p>}
        </Card>
        {asked && <Why asked={asked} onClose={close} />}
      </div>
      <Card
        title="Recent queries"
        class="list"
        aside={<button onClick={() => setPaused(!isPaused)}>{isPaused ? 'Resume' : 'Pause'}</button>}
      >
        <div class="filters">
          <input
            type="search"
            aria-label="Search queries"
            placeholder="Search names, clients, types"
            value={search}
            onInput={(event) => setSearch(event.currentTarget.value)}
          />
          <Choice<string>
            label="Outcome"
            options={[['', 'All'], ...FILTERS]}
            value={outcome}
            onChange={setOutcome}
          />
        </div>
        <div ref={list} onPointerMove={() => (pointedAt.current = performance.now())}>
          {queries?.length === 0 && (
            <Empty title={search || outcome ? 'No recent query matches' : 'No queries yet'}>
              They show here as they are answered.
            </Empty>
          )}
          {!!queries?.length && <Table queries={queries} chosen={asked?.query?.id} onChoose={ask} />}
        </div>
      </Card>
    </div>
  );
}

function Table(props: {
  queries: readonly RecentQuery[];
  chosen: number | undefined;
  onChoose: (asked: Asked) => void;
}): VNode {
  return (
    <table>
      <thead>
        <tr>
          {['Time', 'Name', 'Type', 'Client', 'Reply', 'Source', 'Took'].map((title) => (
            <th key={title} class={title.toLowerCase()}>
              {title}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {props.queries.map((query) => {
          const { id, name, type } = query;
          const choose = name && type ? () => props.onChoose({ name, type, query }) : undefined;
          return (
            <tr key={id} onClick={choose} aria-current={id === props.chosen}>
              <td class="time">{timeOfDay(query.time)}</td>
              <td class="name">{name ? <button title={name}>{hostName(name)}</button> : 'no question'}</td>
              <td class="type">{type}</td>
              <td class="client" title={`${query.client} over ${query.protocol}`}>
                {query.client}
              </td>
              <td class="reply">
                {query.rcode}
                {query.security === 'secure' && (
                  <span class="signed" role="img" aria-label="secure" title="Secure" />
                )}
              </td>
              <td class="source">
                <OutcomeBadge outcome={query.outcome} />
              </td>
              <td class="took">{milliseconds(query.duration)}</td>
            </tr>
          );
        })}
      </tbody>
    </table>
  );
}
