import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import type { Notice, Status } from '../api.js';
import { Actions } from './actions.js';
import { useLive } from './client.js';
import { period, sentence } from './format.js';
import { linkTo, usePlace, type Place } from './location.js';
import { Overview } from './overview.js';
import { Form } from './parts.js';
import { Queries } from './queries.js';
import { Zones } from './zones.js';

const VIEWS = { overview: 'Overview', queries: 'Queries', zones: 'Zones', actions: 'Actions' };

export function App(): VNode {
  const place = usePlace();
  return place.token === null ? <Locked isRefused={false} /> : <Unlocked key={place.token} {...place} />;
}

function Unlocked({ view: wanted, params }: Place): VNode {
  const { data: status, error } = useLive<Status>('status', {}, 1000);
  const view = (Object.hasOwn(VIEWS, wanted) ? wanted : 'overview') as keyof typeof VIEWS;
  useEffect(() => {
    document.title = `${VIEWS[view]} · Lacuna`;
  }, [view]);
  if (error?.status === 401) return <Locked isRefused />;
  const notices = error ? [] : (status?.notices ?? []);
  return (
    <>
      <header class="top">
        <Brand />
        <nav aria-label="Views">
          {Object.entries(VIEWS).map(([key, title]) => (
            <a key={key} href={linkTo(key)} aria-current={key === view ? 'page' : undefined}>
              {title}
              {key === 'overview' && notices.length > 0 && (
                <span class="alarm" role="img" aria-label="has notices" />
              )}
            </a>
          ))}
        </nav>
        <p class="link-state" data-tone={error ? 'failed' : 'secure'} title={status?.listen.join(', ')}>
          {error ? 'Disconnected' : status ? `Live · up ${period(status.uptime)}` : 'Connecting'}
        </p>
      </header>
      <main class={error ? 'is-stale' : ''}>
        <h1 class="unseen">{VIEWS[view]}</h1>
        <div class="notices" role="status">
          {error && (
            <div class="notice" data-tone="failed">
              <strong>Disconnected</strong>
              <p>{sentence(error.message)} What you see is the last that arrived. The page keeps trying.</p>
            </div>
          )}
          {/* The other views have controls that must not move when a flood comes or goes. */}
          {view === 'overview' && notices.map((notice) => <NoticeLine key={notice.title} {...notice} />)}
        </div>
        {view === 'overview' && <Overview listen={status?.listen ?? []} />}
        {view === 'queries' && <Queries params={params} />}
        {view === 'zones' && <Zones zone={params.get('zone') ?? ''} />}
        {view === 'actions' && <Actions blocking={status?.blocking} />}
      </main>
    </>
  );
}

function NoticeLine({ kind, title, text, zone }: Notice): VNode {
  return (
    <div class="notice" data-tone={kind === 'outage' || kind === 'clock' ? 'failed' : 'upstream'}>
      <strong>{title}</strong>
      <p>{sentence(text)}</p>
      {zone && <a href={linkTo('zones', { zone })}>Watch the zone</a>}
      {kind === 'list' && <a href={linkTo('actions')}>See the lists</a>}
    </div>
  );
}

function Locked({ isRefused }: { isRefused: boolean }): VNode {
  const unlock = (text: string): void => {
    location.hash = `token=${text.replace(/.*token=/, '')}`;
  };
  return (
    <main class="locked">
      <Brand />
      <h1>{isRefused ? 'This token is not valid' : 'This page needs its token'}</h1>
      <p>
        {isRefused ? 'The server makes a new one each time it starts.' : 'It shows what people look up.'} Run{' '}
        <code>lacuna ctl web</code> on the server, and open or paste what it prints.
      </p>
      <Form onSubmit={(field) => unlock(field('token'))}>
        <input
          name="token"
          autocomplete="off"
          aria-label="URL or token"
          placeholder="URL or token"
          required
        />
        <button class="primary">Open</button>
      </Form>
    </main>
  );
}

function Brand(): VNode {
  return (
    <span class="brand">
      <img src="icon.svg" alt="" width="26" height="26" />
      Lacuna
    </span>
  );
}
