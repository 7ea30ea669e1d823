/** Lists with a rule on each line. Every line shows its own form, so a list may mix them. */
import { isIP } from 'node:net';
import { FormatError } from '../wire/octets.js';
import { readAdblockRule } from './adblock.js';
import { parseSubnet } from './addresses.js';
import type { ListBuilder } from './compiled-list.js';
import { readExpression } from './expressions.js';
import { parseListedName } from './listed-name.js';
import { Kind, makeRule, NAME, Reach } from './rule.js';

/** Room for a `$denyallow` of a few thousand names. */
const MAX_LINE_LENGTH = 60_000;
/** `##.banner` and its kin are rules for a browser, and not comments. */
const COMMENT = /^(?:#(?![@?$%]*#[.#[a-z])|###+(?![\w-]+$)|[!;]|\/\/(?!.*\/$)|\[adblock|server:$)/i;
const TRAILING_COMMENT = /\s(?:[#!;]|\/\/)/;
const NOWHERE = new Set(['0.0.0.0', '127.0.0.1', '0', '::', '::0', '::1']);
/** What hosts files say of the machine itself. */
const OWN_NAME = /^(?:localhost[46]?(?:\.localdomain[46]?)?|local|broadcasthost|ip6-[a-z]+|0\.0\.0\.0)\.?$/i;
const DNSMASQ = /^(address|server|local) ?= ?\/(.+)\/([^/]*)$/i;
const UNBOUND_ZONE = /^local-zone: ?["']?([^"' ]+)["']? (\w+)$/i;
const UNBOUND_DATA = /^local-data: ?["']([^"' ]+)(?: \d+)?(?: IN)? (A|AAAA) ([^"' ]+)["']$/i;
const BLOCKING_ZONE_TYPE =
  /^(?:always_(?:null|nxdomain|nodata|refuse|deny)|(?:inform_)?(?:deny|redirect)|refuse|static)$/i;
/** Pi-hole's expressions have no slashes around them. No rule of another form opens like this. */
const BARE_EXPRESSION = /^[(^].*(?:\\\.|\[|\$$)/;
/** A word with one capital is more likely a heading or an error message. */
const TOP_LEVEL_DOMAIN = /^(?:\p{Ll}|\p{Lo}|\p{Lu}{2})[\p{L}\p{M}\d-]*(?<!-)$/u;

/** Nearly every line of a large list has one of these forms, which are worth a shorter way. */
const USUAL_LINE = /^(\|\||\*\.|(?:0\.0\.0\.0|127\.0\.0\.1) |address=\/|)(\w[\w.-]*\.[a-z]+)(\^|\/#|)$/;
const USUAL_FORMS = [
  { before: '||', after: '^', reach: Reach.Subtree },
  { before: '*.', after: '', reach: Reach.Subtree },
  { before: 'address=/', after: '/#', reach: Reach.Subtree },
  { before: '0.0.0.0 ', after: '', reach: Reach.Name },
  { before: '127.0.0.1 ', after: '', reach: Reach.Name },
  { before: '', after: '', reach: Reach.Name },
].map(({ before, after, reach }) => ({
  before,
  after,
  rule: makeRule(Kind.Block, before + NAME + after, reach),
}));

export interface LineOptions {
  /** Whether a name stands for all below it too. Only then is a word by itself a top-level domain. */
  readonly subdomains: boolean;
}

export function isComment(line: string): boolean {
  return line === '' || COMMENT.test(line);
}

/** Adds the rules of a trimmed line that is no comment. Throws a FormatError if it is not understood. */
export function readLine(whole: string, list: ListBuilder, options: LineOptions): void {
  if (whole.length > MAX_LINE_LENGTH) throw new FormatError('the line is too long');
  const [, before, name = '', after] = USUAL_LINE.exec(whole) ?? [];
  const usual = USUAL_FORMS.find((form) => form.before === before && form.after === after);
  if (usual && !name.startsWith('localhost')) list.addName(parseListedName(name), usual.rule);
  else readOtherLine(whole, list, options);
}

function readOtherLine(whole: string, list: ListBuilder, options: LineOptions): void {
  const comment = whole.search(TRAILING_COMMENT);
  const line = comment < 0 ? whole : whole.slice(0, comment).trimEnd();
  const space = line.search(/\s/);
  if (line.includes('=') && /^(?:address|server|local)\s*=/i.test(line)) readDnsmasq(tidy(line), list);
  else if (/^local-(?:zone|data):/i.test(line)) readUnbound(tidy(line), list);
  else if (space >= 0) readHosts(line.slice(0, space), line.slice(space + 1), list);
  else if (NOWHERE.has(line)) throw new FormatError('it is a hosts line without a name');
  else if (BARE_EXPRESSION.test(line)) readExpression(line, Kind.Block, line, list);
  else if (/[|^$@/#]|.\*/.test(line) || parseSubnet(line)) readAdblockRule(line, list);
  else if (!OWN_NAME.test(line)) readBareName(line, list, options);
}

function tidy(line: string): string {
  return line.replace(/\s+/g, ' ');
}

function readBareName(text: string, list: ListBuilder, { subdomains }: LineOptions): void {
  const isBelow = text.startsWith('.');
  const name = isBelow ? text.slice(1) : text;
  // In Adblock's syntax, `.ad.` and `-ads.` are parts of a URL.
  const isWord = !/\../.test(name);
  if (
    isWord &&
    !((subdomains || isBelow) && TOP_LEVEL_DOMAIN.test(isBelow ? name : name.replace(/\.$/, '')))
  ) {
    const hint = TOP_LEVEL_DOMAIN.test(name) ? '; a top-level domain needs subdomains = true' : '';
    throw new FormatError(`it is not a domain name${hint}`);
  }
  if (isBelow) list.addName(parseListedName(name), makeRule(Kind.Block, `.${NAME}`, Reach.Below));
  else readName(name, '', list);
}

function readName(text: string, before: string, list: ListBuilder): void {
  const [star, reach] = text.startsWith('*.') ? ['*.', Reach.Subtree] : ['', Reach.Name];
  list.addName(parseListedName(text.slice(star.length)), makeRule(Kind.Block, before + star + NAME, reach));
}

function readHosts(address: string, rest: string, list: ListBuilder): void {
  const names = (rest.replace(/[#;].*/, '').match(/\S+/g) ?? []).filter((name) => !OWN_NAME.test(name));
  if (NOWHERE.has(address)) readEach(names, (name) => readName(name, `${address} `, list));
  else if (!isIP(address)) throw new FormatError('it is in no form that is known');
  else if (names.length > 0) throw redirects();
}

function readDnsmasq(line: string, list: ListBuilder): void {
  const [, key = '', names, target = ''] = DNSMASQ.exec(line.replaceAll('"', '')) ?? [];
  if (names === undefined) throw new FormatError('it names no domain');
  const isAddress = key.toLowerCase() === 'address';
  if (target !== '' && target !== '#' && !(isAddress && NOWHERE.has(target))) throw redirects();
  // As a server, `#` stands for the usual ones.
  const kind = target === '#' && !isAddress ? Kind.ZoneException : Kind.Block;
  const quote = (name: string): string => `${key}=/${name}/${target}`;
  readEach(names.toLowerCase().split('/'), (name) => {
    if (name.startsWith('*.'))
      list.addName(parseListedName(name.slice(2)), makeRule(kind, quote(`*.${NAME}`), Reach.Below));
    else if (/^\*[^*]+$/.test(name)) list.addGlob('', name, '^', makeRule(kind, quote(name)));
    else list.addName(parseListedName(name.replace(/^\./, '')), makeRule(kind, quote(NAME), Reach.Subtree));
  });
}

function readUnbound(line: string, list: ListBuilder): void {
  const [, zone, zoneType = ''] = UNBOUND_ZONE.exec(line) ?? [];
  if (zone !== undefined) {
    const isException = zoneType.toLowerCase() === 'always_transparent';
    if (!isException && !BLOCKING_ZONE_TYPE.test(zoneType))
      throw new FormatError(`a ${zoneType} zone blocks nothing`);
    const text = `local-zone: "${NAME}." ${zoneType}`;
    list.addName(
      parseListedName(zone),
      makeRule(isException ? Kind.ZoneException : Kind.Block, text, Reach.Subtree),
    );
    return;
  }
  const [, name, type = '', address = ''] = UNBOUND_DATA.exec(line) ?? [];
  if (name === undefined || !NOWHERE.has(address)) throw new FormatError('it blocks nothing');
  list.addName(parseListedName(name), makeRule(Kind.Block, `local-data: "${NAME}. ${type} ${address}"`));
}

/** One bad name does not cost a line its others. The first fault is thrown once all have been read. */
function readEach(names: readonly string[], read: (name: string) => void): void {
  let fault: FormatError | undefined;
  for (const name of names) {
    try {
      read(name);
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      fault ??= error;
    }
  }
  if (fault) throw fault;
}

function redirects(): FormatError {
  return new FormatError('it sends the name somewhere, and does not block it');
}
