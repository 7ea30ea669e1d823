/** The part of Adblock's syntax that says something about a whole name. */
import { isIPv4 } from 'node:net';
import { parseAddress } from '../wire/address.js';
import { FormatError } from '../wire/octets.js';
import type { ListBuilder } from './compiled-list.js';
import { parseListedName } from './listed-name.js';
import { Kind, makeRule, Reach } from './rule.js';

/** An exception's mark; a regular expression, or a start, a body and an end; and modifiers. */
const RULE = /^(@@)?(?:\/(.+)\/|(\|\||\||:\/\/|)([^\0-)+,/:-@[-^`{-~]+)(\^\||\^|\||))(?:\$([^/]+))?$/;

export function readAdblockRule(line: string, list: ListBuilder): void {
  const parts = RULE.exec(line);
  if (!parts) throw new FormatError('it is for a browser, or in no form that is known');
  const [, exception = '', regex, start = '', written = '', end = '', options] = parts;
  const modifiers = options?.toLowerCase().split(',') ?? [];
  const other = modifiers.find((modifier) => modifier !== 'important' && modifier !== 'badfilter');
  if (other !== undefined) throw new FormatError(`$${other} is not supported`);

  const isImportant = modifiers.includes('important');
  const kinds = exception ? [Kind.Exception, Kind.ImportantException] : [Kind.Block, Kind.ImportantBlock];
  const kind = kinds[Number(isImportant)] ?? Kind.Block;
  const body = written.toLowerCase();
  const before = exception + start;
  const after = end + (isImportant ? '$important' : '');
  const text = (): string => before + (regex === undefined ? body : `/${regex}/`) + after;
  const literal = (): string => makeRule(kind, Reach.Literal, text());
  const isWhole = start !== '' && end !== '' && !body.includes('*');

  if (modifiers.includes('badfilter')) list.cancel(text());
  else if (regex !== undefined) list.addRegex(regex, literal());
  else if (isWhole && body.charCodeAt(0) <= 0x39 && isIPv4(body))
    list.addAddress(parseAddress(body) ?? '', 32, literal());
  else if (isWhole)
    list.addName(
      parseListedName(body),
      makeRule(kind, start === '||' ? Reach.Subtree : Reach.Name, before, after),
    );
  else if (start === '' && end === '' && !body.includes('*'))
    list.addName(parseListedName(body), makeRule(kind, Reach.Name, before, after));
  else if (end !== '' && /^(?:\|\|\*|\*|)\.[^*]+$/.test(start + body)) {
    const dot = body.indexOf('.') + 1;
    list.addName(
      parseListedName(body.slice(dot)),
      makeRule(kind, Reach.Below, before + body.slice(0, dot), after),
    );
  } else if (/^[\w.*-]+$/.test(body) && (start !== '' || end !== ''))
    list.addGlob(start === '||' ? '||' : start && '|', body, end && '^', literal());
  // With no mark at either end, a pattern is taken to be a whole name only if it ends in a plain domain.
  else if (/^[\w.*-]+\.[\w-]+\.[a-z][\w-]+$/.test(body)) list.addGlob('|', body, '^', literal());
  else throw new FormatError('it could be any part of a URL');
}
