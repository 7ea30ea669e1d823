import type { ExplainedRule } from '../blocking/status.js';
import { labelled, wrap } from './layout.js';

const COLUMN = 12;

const EFFECTS: Partial<Record<ExplainedRule['action'], string>> = {
  drop: 'Clients get no reply at all.',
  'tcp-only': 'Clients that ask over UDP are sent to TCP.',
  'local-data': "The zone's own records stand in for the real ones.",
};

export function titleOfRule({ action }: ExplainedRule): string {
  return action === 'allow' ? 'Allowed' : action === 'tcp-only' ? 'Only over TCP' : 'Blocked';
}

export function renderRule({ action, list, rule, alias, address, clients, advice }: ExplainedRule): string[] {
  const rows = { List: list, Rule: rule, Alias: alias, Address: address, Clients: clients?.join(', ') };
  const notes = [EFFECTS[action], advice].filter((note) => note !== undefined);
  return [
    ...Object.entries(rows).flatMap(([label, text]) => (text ? labelled(label, text, COLUMN, String) : [])),
    ...(notes.length > 0 ? ['', ...notes.flatMap((note) => wrap(note, 2))] : []),
  ];
}
