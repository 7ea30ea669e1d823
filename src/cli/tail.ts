import { parseTypedZones } from '../config/formats/typed-names.js';
import { parseSubnet, subnetsCalled } from '../config/formats/values.js';
import type { TailRequest } from '../control/protocol.js';
import type { TailBatch } from '../daemon/main/following.js';
import { paintFor, type Colour, type Paint } from '../explain/layout.js';
import { printable } from '../system/printable.js';
import type { Entry } from '../query-log/entry.js';
import { OUTCOMES } from '../query-log/filter.js';
import { Ede } from '../wire/extended-error.js';
import { isNot } from '../wire/field-text.js';
import { formatName } from '../wire/name-text.js';
import { followServer } from '../control/client.js';

const COLOURS: Partial<Record<Entry['source'], Colour>> = {
  synthesis: 'cyan',
  blocked: 'yellow',
  stale: 'yellow',
  failed: 'red',
  rejected: 'red',
};

export interface TailFlags {
  readonly config?: string;
  readonly json?: boolean;
  readonly client?: string[];
  readonly name?: string[];
  readonly outcome?: string[];
}

/** Prints queries until the server or the reader of the output goes. Throws a FormatError or a ControlError. */
export async function tail(flags: TailFlags): Promise<void> {
  const paint = paintFor(process.stdout, process.env);
  const format = (entry: Entry): string =>
    flags.json ? printable(JSON.stringify(entry)) : entryText(entry, paint);
  let isFirst = true;
  for await (const batch of followServer(flags.config, requestOf(flags))) {
    const { entries, skipped } = batch as TailBatch;
    if (isFirst) console.error('Following queries; Ctrl-C stops.');
    isFirst = false;
    if (entries.length > 0 && !(await print(`${entries.map(format).join('\n')}\n`))) return;
    if (skipped > 0) console.error(`(${skipped} skipped: they came faster than they were read)`);
  }
}

function requestOf({ client = [], name = [], outcome = [] }: TailFlags): TailRequest {
  const itemsOf = (values: string[]): string[] => values.flatMap((text) => text.trim().split(/\s*,\s*/));
  const clients = itemsOf(client).flatMap(subnetsCalled);
  for (const text of clients) parseSubnet(text);
  const outcomes = itemsOf(outcome).map((word) => word.toLowerCase());
  for (const word of outcomes) if (!OUTCOMES.includes(word)) isNot(word, `one of ${OUTCOMES.join(', ')}`);
  return {
    command: 'tail',
    clients,
    names: itemsOf(name).flatMap(parseTypedZones).map(formatName),
    outcomes,
  };
}

/** False if the reader has gone, as `head` does. */
function print(text: string): Promise<boolean> {
  return new Promise((resolve) => process.stdout.write(text, (error) => resolve(!error)));
}

function entryText(entry: Entry, paint: Paint): string {
  const { time, client, protocol, name, type, rcode, security, source, duration, extendedError } = entry;
  const date = new Date(time);
  const colour = COLOURS[source];
  const note = extendedError?.code === Ede.Synthesized ? undefined : extendedError;
  return [
    paint('dim', `${date.toTimeString().slice(0, 8)}${time.slice(19, 23)}`),
    client.padEnd(15),
    protocol.padEnd(5),
    rcode.padEnd(8),
    (security === 'indeterminate' ? '-' : security).padEnd(8),
    colour ? paint(colour, source.padEnd(9)) : source.padEnd(9),
    `${Math.round(1000 * duration)} ms`.padStart(7),
    printable(name === null ? '(no question)' : `${name} ${type ?? ''}`),
    ...(note ? [paint('dim', printable(`(${[note.name, note.text].filter(Boolean).join(': ')})`))] : []),
  ].join(' ');
}
