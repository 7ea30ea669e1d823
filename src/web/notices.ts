import type { BlockingStatus } from '../blocking/status.js';
import { formatName } from '../wire/name-text.js';
import { ROOT, type Name } from '../wire/name.js';
import type { Guard, Notice } from './api.js';

/** Of one kind. When the network is down, every zone has an outage. */
const MAX_ALIKE = 3;

/** What is wrong in one worker. */
export interface Troubles {
  readonly floods: readonly (Guard & { readonly zone: Name })[];
  readonly outages: readonly { readonly zone: Name; readonly text: string }[];
  /** Why the root's keys do not validate, if it is a matter of time. */
  readonly clock: string | undefined;
}

const FLOOD_TEXTS = {
  absorbed: "Known gaps are absorbing it, so it hardly reaches the zone's servers.",
  'hold-back': 'Its misses wait for the ranges that are on their way, and are then answered from them.',
  shield:
    "Ranges cannot absorb it, so the shield limits what reaches the zone's servers. The rest get SERVFAIL.",
};

/** The floods of all workers. Where they differ, the shield is what matters. */
export function floodsOf(troubles: readonly Troubles[]): Map<Name, Guard> {
  const merged = new Map<Name, Guard>();
  for (const { zone, kind, shed } of troubles.flatMap(({ floods }) => floods)) {
    const known = merged.get(zone);
    merged.set(zone, { kind: known?.kind === 'shield' ? 'shield' : kind, shed: shed + (known?.shed ?? 0) });
  }
  return merged;
}

/** The gravest first. */
export function noticesOf(
  troubles: readonly Troubles[],
  absorbing: Name | undefined,
  wall: number,
): Notice[] {
  const notices: Notice[] = [];
  const why = troubles.find(({ clock }) => clock)?.clock;
  if (why) {
    const time = new Date(1000 * wall).toUTCString();
    const text = `The root's keys do not validate: ${why}. The server believes that it is ${time}.`;
    notices.push({ kind: 'clock', title: "The server's clock seems to be wrong", text });
  }
  const outages = new Map(troubles.flatMap(({ outages }) => outages).map(({ zone, text }) => [zone, text]));
  for (const [zone, text] of [...outages].sort().slice(0, MAX_ALIKE)) {
    notices.push({ kind: 'outage', title: `No server answers for ${titleOf(zone)}`, text });
  }
  const floods = new Map<Name, { kind: keyof typeof FLOOD_TEXTS }>(floodsOf(troubles));
  if (absorbing && !floods.has(absorbing)) floods.set(absorbing, { kind: 'absorbed' });
  for (const [zone, { kind }] of [...floods].slice(0, MAX_ALIKE)) {
    const title = `A flood of names in ${titleOf(zone)}`;
    notices.push({ kind: 'flood', title, text: FLOOD_TEXTS[kind], zone: formatName(zone) });
  }
  return notices;
}

export function listNotices({ lists, paused }: BlockingStatus): Notice[] {
  const failed = lists.filter(({ error }) => error !== null);
  const notices = failed.slice(0, MAX_ALIKE).map(({ name, error, age }): Notice => {
    const meanwhile = age === null ? 'None of its rules is in force' : 'Its earlier rules stay in force';
    return { kind: 'list', title: `The list ${name} has failed`, text: `${meanwhile}: ${error ?? ''}` };
  });
  if (paused) notices.push({ kind: 'list', title: 'Blocking is paused', text: 'Every name is let through.' });
  return notices;
}

function titleOf(zone: Name): string {
  return zone === ROOT ? 'the root zone' : formatName(zone).slice(0, -1);
}
