import type { BlockingStatus, ListStatus } from '../blocking/status.js';
import { formatDuration } from '../explain/layout.js';
import { printable } from '../system/printable.js';

const count = (number: number, noun: string): string =>
  `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;

export function blockingText(status: BlockingStatus): string {
  if (!status.enabled) return pauseText(status);
  const { block, allow, lists } = status;
  const own = `The config file blocks ${count(block, 'name')} and allows ${allow.toLocaleString('en')}.`;
  return [pauseText(status), ...(block + allow > 0 ? [own] : []), ...lists.flatMap(listLines)]
    .map(printable)
    .join('\n');
}

export function pauseText({ enabled, paused, resumesIn }: BlockingStatus): string {
  if (!enabled) return 'Blocking is off: the configuration has no lists and no names in [blocking].';
  if (!paused) return 'Blocking is on.';
  return resumesIn === null
    ? 'Blocking is paused until "lacuna ctl blocking resume".'
    : `Blocking is paused, and resumes in ${formatDuration(resumesIn)}.`;
}

function listLines(list: ListStatus): string[] {
  const { name, source, kind, clients, rules, exceptions, skipped, unsupported, example, age, error } = list;
  const triggers = unsupported > 0 ? `, of which ${unsupported} with a trigger that is not supported` : '';
  const rows = {
    source: source !== name && source,
    clients: clients?.join(', '),
    rules: rules.toLocaleString('en') + (exceptions > 0 ? `, with ${count(exceptions, 'exception')}` : ''),
    skipped: count(skipped, 'line') + triggers,
    example: example && `line ${example.line}: ${example.text} (${example.why})`,
    age: age === null ? 'not loaded yet' : formatDuration(age),
    update: list.updating && 'under way',
    error,
  };
  return [
    '',
    kind === 'allow' ? `${name} (allow list)` : name,
    ...Object.entries(rows).flatMap(([label, text]) => (text ? [`  ${label.padEnd(9)}${text}`] : [])),
  ];
}
