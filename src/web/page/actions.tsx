import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { BlockingStatus, ListStatus } from '../../blocking/status.js';
import type { ListedAnchor } from '../../daemon/main/negative-anchors.js';
import { command, nameMeant } from './client.js';
import { counted, hostName, period } from './format.js';
import { Badge, Card, Empty, Form, NameInput } from './parts.js';
import { flush, useAction } from './use-action.js';

const PAUSES = { '5 minutes': 300, '30 minutes': 1800, '2 hours': 7200, 'Until resumed': 0 };
const LIFETIMES = { '1 hour': 3600, '1 day': 86400, '1 week': 604800 };
const REFRESH_MS = 5000;

export function Actions({ blocking }: { blocking: BlockingStatus | undefined }): VNode {
  return (
    <div class="actions">
      <Flush />
      <Anchors />
      {blocking?.enabled && <Pause {...blocking} />}
      {blocking?.enabled && <Lists lists={blocking.lists} />}
      {blocking?.enabled === false && (
        <Card title="Blocking" class="wide">
          <Empty title="Nothing is blocked">
            Name some lists under <code>[blocking]</code> in the config file, and reload.
          </Empty>
        </Card>
      )}
    </div>
  );
}

function Flush(): VNode {
  const { run, result } = useAction();
  return (
    <Card title="Flush a name" aside={<code>ctl flush</code>}>
      <p class="hint">Forgets a name and whatever denies it, such as after you have added it to its zone.</p>
      <Form onSubmit={(field) => run(() => flush(field('name'), field('subtree') !== ''))}>
        <NameInput label="Name to flush" placeholder="new.example.org" />
        <label>
          <input type="checkbox" name="subtree" /> and all below it
        </label>
        <button class="primary">Flush</button>
      </Form>
      {result}
    </Card>
  );
}

function Anchors(): VNode {
  const { run, result } = useAction();
  const [anchors, setAnchors] = useState<ListedAnchor[]>([]);
  useEffect(() => {
    // The banner tells of a server that does not answer.
    const load = (): void => void command<ListedAnchor[]>('nta-list').then(setAnchors, () => undefined);
    const timer = setInterval(load, REFRESH_MS);
    load();
    return () => clearInterval(timer);
  }, []);
  const add = async (typed: string, lifetime: number): Promise<string> => {
    const { name } = await nameMeant('nta-add', typed);
    setAnchors(await command<ListedAnchor[]>('nta-add', { name, lifetime }));
    return `${hostName(name)} is not validated for the next ${period(lifetime)}.`;
  };
  const remove = async (name: string): Promise<string> => {
    setAnchors(await command<ListedAnchor[]>('nta-remove', { name }));
    return `${hostName(name)} is validated again.`;
  };
  return (
    <Card title="Negative trust anchors" aside={<code>ctl nta</code>}>
      <p class="hint">Stops validating a broken zone for a while. Be sure first that it is no attack.</p>
      <Form onSubmit={(field) => run(() => add(field('name'), Number(field('seconds'))))}>
        <NameInput label="Zone not to validate" placeholder="broken.example" />
        <Period label="Lifetime" options={LIFETIMES} />
        <button class="primary">Add</button>
      </Form>
      {result}
      <ul class="rows">
        {anchors.map(({ zone, expiresIn }) => (
          <li key={zone}>
            <b>{hostName(zone)}</b>
            <span>{expiresIn === null ? 'from the config file' : `${period(expiresIn)} left`}</span>
            {expiresIn !== null && (
              <button aria-label={`Remove ${hostName(zone)}`} onClick={() => run(() => remove(zone))}>
                Remove
              </button>
            )}
          </li>
        ))}
      </ul>
    </Card>
  );
}

function Pause({ paused, resumesIn }: BlockingStatus): VNode {
  const { run, result } = useAction();
  const toggle = async (seconds: number): Promise<string> => {
    await (paused
      ? command('blocking-resume')
      : command('blocking-pause', { duration: seconds || undefined }));
    return paused ? 'Blocking is back on.' : 'Blocking is paused.';
  };
  return (
    <Card title="Pause blocking" aside={<code>ctl blocking pause</code>}>
      <p class="hint">
        Lets every name through, for all clients, to see whether a list is what breaks a site.
      </p>
      <Form onSubmit={(field) => run(() => toggle(Number(field('seconds'))))}>
        <span class="state">
          <Badge tone={paused ? 'upstream' : 'secure'}>
            {!paused
              ? 'Blocking'
              : resumesIn === null
                ? 'Paused until resumed'
                : `Paused for ${period(resumesIn)}`}
          </Badge>
        </span>
        {!paused && <Period label="Length of the pause" options={PAUSES} />}
        <button class="primary">{paused ? 'Resume' : 'Pause'}</button>
      </Form>
      {result}
    </Card>
  );
}

function Lists({ lists }: { lists: readonly ListStatus[] }): VNode {
  const { run, result } = useAction();
  const update = async (): Promise<string> => {
    const updated = (await command<BlockingStatus>('blocking-update')).lists;
    const failed = updated.filter(({ error }) => error !== null).length;
    if (failed > 0) throw new Error(`${failed} of ${counted(updated.length, 'list')} could not be updated`);
    return `Updated ${counted(updated.length, 'list')}.`;
  };
  return (
    <Card title="Block lists" aside={<code>ctl blocking update</code>}>
      <p class="hint">Reads and fetches the lists now. One that fails keeps the rules that it had.</p>
      <Form onSubmit={() => run(update)}>
        <span class="state">{counted(lists.length, 'list')}</span>
        <button class="primary" disabled={lists.length === 0}>
          Update lists
        </button>
      </Form>
      {result}
      <ul class="rows">
        {lists.map(({ name, source, kind, rules, age, error }, index) => (
          <li key={index}>
            <b title={source}>{name}</b>
            <span>
              {counted(rules, `${kind === 'allow' ? 'allow ' : ''}rule`)} ·{' '}
              {age === null ? 'not loaded' : `${period(age)} old`}
            </span>
            {error && (
              <p class="result" data-tone="failed">
                {error}
              </p>
            )}
          </li>
        ))}
      </ul>
    </Card>
  );
}

function Period({ label, options }: { label: string; options: Record<string, number> }): VNode {
  return (
    <select name="seconds" aria-label={label}>
      {Object.entries(options).map(([text, seconds]) => (
        <option key={text} value={seconds}>
          {text}
        </option>
      ))}
    </select>
  );
}
