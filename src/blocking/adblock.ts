/** The part of Adblock's syntax that says something about a whole name or an address. */
import { formatName } from '../wire/name-text.js';
import { ROOT } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import { parseSubnet } from './addresses.js';
import type { ListBuilder } from './compiled-list.js';
import { readExpression } from './expressions.js';
import { parseListedName } from './listed-name.js';
import { readModifiers } from './modifiers.js';
import { isException, Kind, makeRule, NAME, Reach } from './rule.js';

/** An exception's mark; a regular expression, or a start, a body and an end; and modifiers. */
const RULE = /^(@@)?(?:\/(.+)\/|(\|\||\||:\/\/|)([^$^|]+)(\^\||\^|\||))(?:\$([^/]+))?$/;
/** No host name has these, so a body that does is a URL or a rule about a page's elements. */
const NOT_IN_A_NAME = /[\0-)+,/:-@[-^`{-~]/;
/** The start of an IPv4 address. One number alone is as likely to begin a name, as in `||163.`. */
const ADDRESS_PATTERN = /^(?:\|\d{1,3}\.|\|\|\d{1,3}\.(?:\d|\*\.\*)|\d{1,3}\.\d)[\d.*]*$/;

interface Pattern {
  /** `||` is the start of any label, and `|` that of the first. */
  readonly start: '||' | '|' | '';
  readonly body: string;
  readonly hasEnd: boolean;
  readonly kind: Kind;
  /** The rule's text, with this in the place of the body. */
  readonly quote: (body: string) => string;
}

export function readAdblockRule(line: string, list: ListBuilder): void {
  const parts = RULE.exec(line);
  if (!parts) throw unknownForm();
  const [, exception = '', regex, start = '', written = '', end = '', options] = parts;
  const { isImportant, isBadFilter, exempt, text: modifiers } = readModifiers(options, exception !== '');
  const kinds = exception ? [Kind.Exception, Kind.ImportantException] : [Kind.Block, Kind.ImportantBlock];
  const kind = kinds[Number(isImportant)] ?? Kind.Block;
  const body = normalised(written, start !== '' && end === '');
  const quote = (middle: string): string => exception + start + middle + end + modifiers;
  const text = quote(regex === undefined ? body : `/${regex}/`);
  const subnet = parseSubnet(body);
  if (!subnet && NOT_IN_A_NAME.test(body)) throw unknownForm();
  if (subnet && exempt.length > 0) throw new FormatError('$denyallow is not supported for an address');

  if (isBadFilter) {
    list.cancel(text);
    return;
  }
  if (regex !== undefined) readExpression(regex, kind, text, list);
  else if (subnet) list.addAddress(subnet, makeRule(kind, text));
  else if (body === '*' && exempt.length > 0) list.addName(ROOT, makeRule(kind, text, Reach.Below));
  else
    readPattern(
      { start: start === '||' ? start : start && '|', body, hasEnd: end !== '', kind, quote },
      list,
    );
  for (const name of exempt) list.exempt(name, text);
}

function readPattern(pattern: Pattern, list: ListBuilder): void {
  const { start, body, hasEnd, kind, quote } = pattern;
  const isPlain = !body.includes('*');
  const hasMark = start !== '' || hasEnd;
  const addName = (from: number, reach: Reach): void =>
    list.addName(parseListedName(body.slice(from)), makeRule(kind, quote(body.slice(0, from) + NAME), reach));
  const literal = makeRule(kind, quote(body));

  if (ADDRESS_PATTERN.test(start + body)) list.addRegex(addressExpression(pattern), literal, 'ipv4');
  else if (isPlain && start !== '' && hasEnd) addName(0, start === '||' ? Reach.Subtree : Reach.Name);
  else if (hasEnd && /^(?:\|\|?\*|\*|)\.[^*]+$/.test(start + body))
    addName(body.indexOf('.') + 1, Reach.Below);
  else if (hasMark) list.addGlob(start, body, hasEnd ? '^' : '', literal);
  // With no mark at either end, a pattern is taken to be about names only if it looks like a domain.
  else if (!(isPlain ? /[^.]\.[^.]/ : /.\.[\w-]+\.[a-z][\w-]+$/).test(body))
    throw new FormatError('it could be any part of a URL');
  // As in AdGuard, an exception then holds for any part of a name, since a missed one breaks a site.
  else if (isException(literal)) list.addGlob('', body, '', literal);
  else if (!isPlain) list.addGlob('|', body, '^', literal);
  else if (body.startsWith('.')) addName(1, Reach.Below);
  else addName(0, Reach.Subtree);
}

/** In lower case, with A-labels, and without a final dot, unless that stands for the start of more labels. */
function normalised(written: string, isPrefix: boolean): string {
  const body = isPrefix ? written : written.replace(/(?<=[^\d.])\.$/, '');
  if (/^[!-~]*$/.test(body) || NOT_IN_A_NAME.test(body)) return body.toLowerCase();
  const toALabel = (label: string): string =>
    /^[!-~]*$/.test(label) ? label.toLowerCase() : formatName(parseListedName(label)).slice(0, -1);
  return body.split('.').map(toALabel).join('.');
}

function addressExpression({ body, hasEnd }: Pattern): string {
  return `^${body.replaceAll('.', '\\.').replaceAll('*', '.*')}${hasEnd ? '$' : ''}`;
}

function unknownForm(): FormatError {
  return new FormatError('it is for a browser, or in no form that is known');
}
