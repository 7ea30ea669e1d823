import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { ExplainedRule } from '../../blocking/status.js';
import type { ExplainedFailure, ExplainedStep, Explanation, Link } from '../../explain/explanation.js';
import type { RecentQuery } from '../api.js';
import { command, type Loaded, type RequestError } from './client.js';
import { hostName, period, sentence, timeOfDay } from './format.js';
import { linkTo } from './location.js';
import { Badge, OutcomeBadge } from './parts.js';
import { Proof } from './proof.js';
import { OUTCOME_LABELS } from './theme.js';
import { flush, useAction } from './use-action.js';

export interface Asked {
  readonly name: string;
  readonly type: string;
  /** The row that was chosen, if it was not typed. */
  readonly query?: RecentQuery;
}

const SUMMARIES: Record<ExplainedStep['kind'], string> = {
  nxdomain: 'does not exist',
  nxname: 'does not exist',
  nodata: 'has no record of this type',
  yxdomain: 'is redirected to a name that is too long',
  alias: 'is an alias',
  data: 'exists',
};

/** What `lacuna explain` says, drawn. */
export function Why({ asked, onClose }: { asked: Asked; onClose: () => void }): VNode {
  const { name, type, query } = asked;
  const [{ data, error }, setLoaded] = useState<Loaded<Explanation>>({});
  const panel = useRef<HTMLElement>(null);
  useEffect(() => {
    let isWanted = true;
    setLoaded({});
    panel.current?.focus();
    command<Explanation>('explain', { name, type }).then(
      (data) => isWanted && setLoaded({ data }),
      (error: unknown) => isWanted && setLoaded({ error: error as RequestError }),
    );
    return () => {
      isWanted = false;
    };
  }, [asked]);
  return (
    <section
      class="card why"
      aria-label="Explanation"
      tabIndex={-1}
      ref={panel}
      onKeyDown={({ key }) => key === 'Escape' && onClose()}
    >
      <header>
        <h2>
          {hostName(data?.name ?? name)} <span class="muted">{data?.type ?? type}</span>
        </h2>
        <button onClick={onClose}>Close</button>
      </header>
      {query && (
        <p class="hint">
          At {timeOfDay(query.time)}, {query.client} got {query.rcode} (
          {OUTCOME_LABELS[query.outcome].toLowerCase()}
          {data && data.rcode !== query.rcode && query.extendedError?.text && `: ${query.extendedError.text}`}
          ). This is the answer now.
        </p>
      )}
      {data ? (
        <Details {...data} />
      ) : (
        <p class="result" data-tone={error && 'failed'}>
          {error ? sentence(error.message) : 'Asking…'}
        </p>
      )}
    </section>
  );
}

function Details(explanation: Explanation): VNode {
  const { name, rcode, security, source, chain, steps, failure, blocking, blockingForSome } = explanation;
  const action = useAction();
  const isBlocked = source === 'blocked';
  const brokenZone = failure?.zone === '.' ? undefined : failure?.zone;
  const distrust = async (zone: string): Promise<string> => {
    await command('nta-add', { name: zone, lifetime: 3600 });
    return `${hostName(zone)} is not validated for the next hour.`;
  };
  return (
    <>
      <p class="conclusion">
        <strong>{summaryOf(explanation)}</strong>
        <Badge tone="local">{rcode}</Badge>
        {!isBlocked && <Badge tone={security}>{security}</Badge>}
        {!failure && <OutcomeBadge outcome={source} />}
      </p>
      {blocking && <Rule title={blocking.action === 'allow' ? 'Allowed by' : 'Blocked by'} {...blocking} />}
      {blockingForSome && <Rule title="Blocked for some clients by" {...blockingForSome} />}
      {chain.length > 0 && <Chain links={chain} />}
      {steps.map((step) => step.source !== 'blocked' && <Step key={step.name} {...step} />)}
      {failure && <Failure {...failure} />}
      {!isBlocked && source !== 'local' && (
        <footer>
          <button onClick={() => action.run(() => flush(name, false))}>Flush this name</button>
          {brokenZone && (
            <button onClick={() => action.run(() => distrust(brokenZone))}>
              Stop validating {hostName(brokenZone)} for an hour
            </button>
          )}
        </footer>
      )}
      {action.result}
    </>
  );
}

function summaryOf({ steps, failure, security, source }: Explanation): string {
  const last = steps.at(-1);
  if (source === 'blocked') return 'It is blocked.';
  if (failure || !last) return security === 'bogus' ? 'It failed validation.' : 'It could not be resolved.';
  return `It ${steps.length > 1 ? `leads to ${hostName(last.name)}, which ` : ''}${SUMMARIES[last.kind]}.`;
}

function Rule({
  title,
  list,
  rule,
  alias,
  address,
  clients,
  advice,
}: ExplainedRule & { title: string }): VNode {
  const matched = alias ? `the alias ${hostName(alias)}` : address && `the address ${address}`;
  return (
    <>
      <h3>
        {title} {list}
      </h3>
      <pre data-tone="blocked">{rule}</pre>
      {matched && <p>It matched {matched} in the answer.</p>}
      {clients && <p>The list applies to {clients.join(', ')}.</p>}
      {advice && <p class="hint">{advice}</p>}
    </>
  );
}

function Chain({ links }: { links: readonly Link[] }): VNode {
  return (
    <>
      <h3>Chain of trust</h3>
      <ol class="chain">
        {links.map((link) => (
          <li key={link.zone} data-tone={link.status}>
            <b>{hostName(link.zone)}</b>
            {link.status === 'secure' ? (
              <span>
                {link.parent ? "parent's DS" : 'trust anchor'} → key {link.entryKey.tag}
                {link.keys.length > 0 && ` → ${link.keys.map(({ tag }) => tag).join(', ')}`} ·{' '}
                {link.entryKey.algorithm}
              </span>
            ) : (
              <span>
                {link.status === 'broken' ? 'the chain of trust ends here' : `${link.status}: ${link.why}`}
              </span>
            )}
          </li>
        ))}
      </ol>
    </>
  );
}

function Step({
  kind,
  zone,
  records,
  proof,
  source,
  age,
  expiresIn,
  extendedError,
  notSynthesised,
}: ExplainedStep): VNode {
  return (
    <>
      <h3>{kind === 'alias' ? 'Alias' : records.length > 0 ? 'Answer' : proof ? 'Proof' : 'Denial'}</h3>
      {records.length > 0 && (
        <pre>{records.map(({ name, ttl, type, text }) => `${name} ${ttl} ${type} ${text}`).join('\n')}</pre>
      )}
      {proof && <Proof {...proof} />}
      <p class="hint">
        {source === 'synthesis' && 'No server was asked. '}
        {source === 'cache' && `Cached ${period(age)} ago. `}
        {source === 'local'
          ? 'From your own records, or a special-use name. '
          : `Expires in ${period(expiresIn)}. `}
        {extendedError?.text && `${sentence(extendedError.text)} `}
        {notSynthesised && notSynthesised.reason !== 'real-data' && `Not from gaps: ${notSynthesised.text}. `}
        {proof && <a href={linkTo('zones', { zone })}>See the gaps of {hostName(zone)}</a>}
      </p>
    </>
  );
}

function Failure({ extendedError: { name, code, text }, advice }: ExplainedFailure): VNode {
  return (
    <>
      <h3>What went wrong</h3>
      <p class="callout" data-tone="failed">
        <b>{name}</b> (extended error {code}): {text}
      </p>
      <p class="hint">{advice}</p>
    </>
  );
}
