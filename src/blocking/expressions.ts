/** Decides what a list's regular expression is about: one name, many names, or the addresses in an answer. */
import { FormatError } from '../wire/octets.js';
import { parsePlainName } from '../wire/plain-name.js';
import type { ListBuilder } from './compiled-list.js';
import { makeRule, Reach, type Kind } from './rule.js';

/** Pi-hole writes each wildcard entry as an expression. As names they take none of the room for expressions. */
const ONE_NAME = /^(.*?)((?:(?:[\w-]|\\-)+\\\.)*[a-z](?:[\w-]|\\-)*)\$$/i;
const MAX_ONE_NAME_LENGTH = 300;
const REACH_BY_OPENING = new Map<string, Reach>([
  ['^', Reach.Name],
  ...['(\\.|^)', '(^|\\.)', '^(.+\\.)?', '^(.*\\.)?'].map((opening) => [opening, Reach.Subtree] as const),
  ...['\\.', '.+\\.', '.*\\.', '^.+\\.', '^.*\\.'].map((opening) => [opening, Reach.Below] as const),
]);
/** Two numbers with a dot between them, and no letter after. Such an expression is meant for addresses. */
const SPELLS_IPV4 = /^\^?\d{1,3}\\?\.(?:\((?:\?:)?|\[)?\d(?:\\d|[^a-z])*$/i;
const PI_HOLE_OPTION = /;(?:querytype=|reply=|invert)/i;

/** `text` is the whole rule. Throws a FormatError if the expression is not understood, or could never match. */
export function readExpression(source: string, kind: Kind, text: string, list: ListBuilder): void {
  if (PI_HOLE_OPTION.test(source)) throw new FormatError("Pi-hole's options after a ; are not supported");
  const [, opening = '', escaped = ''] =
    (source.length <= MAX_ONE_NAME_LENGTH && ONE_NAME.exec(source)) || [];
  const reach = REACH_BY_OPENING.get(opening.replace('(?:', '('));
  const name = reach && parsePlainName(escaped.replaceAll('\\', ''));
  if (name) list.addName(name, makeRule(kind, text, reach));
  // Without the anchor, `62.76.` would block addresses that begin with 162 too.
  else if (SPELLS_IPV4.test(source)) list.addRegex(`^(?:${source})`, makeRule(kind, text), 'ipv4');
  else list.addRegex(source, makeRule(kind, text));
}
