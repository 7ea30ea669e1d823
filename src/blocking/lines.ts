/** Lists with a rule on each line. Every line shows its own form, so a list may mix them. */
import { isIP } from 'node:net';
import { FormatError } from '../wire/octets.js';
import { readAdblockRule } from './adblock.js';
import type { ListBuilder } from './compiled-list.js';
import { parseListedName } from './listed-name.js';
import { Kind, makeRule, Reach } from './rule.js';

const MAX_LINE_LENGTH = 4096;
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

/** Nearly every line of a large list has one of these forms, which are worth a shorter way. */
const USUAL_LINE = /^(\|\||\*\.|(?:0\.0\.0\.0|127\.0\.0\.1) |address=\/|)([\w.-]+\.[a-z]+)(\^|\/#|)$/;
const USUAL_FORMS = [
  { before: '||', after: '^', reach: Reach.Subtree },
  { before: '*.', after: '', reach: Reach.Subtree },
  { before: 'address=/', after: '/#', reach: Reach.Subtree },
  { before: '0.0.0.0 ', after: '', reach: Reach.Name },
  { before: '127.0.0.1 ', after: '', reach: Reach.Name },
  { before: '', after: '', reach: Reach.Name },
].map(({ before, after, reach }) => ({ before, after, rule: makeRule(Kind.Block, reach, before, after) }));

export function isComment(line: string): boolean {
  return line === '' || COMMENT.test(line);
}

/** Adds the rules of a trimmed line that is no comment. Throws a FormatError if it is not understood. */
export function readLine(whole: string, list: ListBuilder): void {
  if (whole.length > MAX_LINE_LENGTH) throw new FormatError('the line is too long');
  const [, before, name = '', after] = USUAL_LINE.exec(whole) ?? [];
  const usual = USUAL_FORMS.find((form) => form.before === before && form.after === after);
  if (usual && !name.startsWith('localhost')) list.addName(parseListedName(name), usual.rule);
  else readOtherLine(whole, list);
}

function readOtherLine(whole: string, list: ListBuilder): void {
  const comment = whole.search(TRAILING_COMMENT);
  const line = comment < 0 ? whole : whole.slice(0, comment).trimEnd();
  const space = line.search(/\s/);
  if (line.includes('=') && /^(?:address|server|local)\s*=/i.test(line)) readDnsmasq(tidy(line), list);
  else if (space < 0 && /[|^$@/]|.\*/.test(line)) readAdblockRule(line, list);
  else if (space < 0) readName(line, '', list);
  else if (/^local-/i.test(line)) readUnbound(tidy(line), list);
  else readHosts(line.slice(0, space), line.slice(space + 1), list);
}

function tidy(line: string): string {
  return line.replace(/\s+/g, ' ');
}

function readName(text: string, before: string, list: ListBuilder): void {
  if (OWN_NAME.test(text)) return;
  if (text.startsWith('*.')) {
    list.addName(parseListedName(text.slice(2)), makeRule(Kind.Block, Reach.Subtree, `${before}*.`));
    return;
  }
  // A word by itself is more likely a heading or an error message than a top-level domain.
  if (before === '' && !text.includes('.')) throw new FormatError('it is not a domain name');
  list.addName(parseListedName(text), makeRule(Kind.Block, Reach.Name, before));
}

function readHosts(address: string, rest: string, list: ListBuilder): void {
  const names = rest.replace(/[#;].*/, '').match(/\S+/g) ?? [];
  if (NOWHERE.has(address)) for (const name of names) readName(name, `${address} `, list);
  else if (!isIP(address)) throw new FormatError('it is in no form that is known');
  else if (!names.every((name) => OWN_NAME.test(name))) throw redirects();
}

function readDnsmasq(line: string, list: ListBuilder): void {
  const [, key = '', names, target = ''] = DNSMASQ.exec(line.replaceAll('"', '')) ?? [];
  if (names === undefined) throw new FormatError('it names no domain');
  const isNull = key.toLowerCase() === 'address' && (target === '#' || NOWHERE.has(target));
  if (target !== '' && !isNull) throw redirects();
  const rule = makeRule(Kind.Block, Reach.Subtree, `${key}=/`, `/${target}`);
  for (const name of names.split('/')) list.addName(parseListedName(name.replace(/^\./, '')), rule);
}

function readUnbound(line: string, list: ListBuilder): void {
  const [, zone, zoneType = ''] = UNBOUND_ZONE.exec(line) ?? [];
  if (zone !== undefined) {
    if (!BLOCKING_ZONE_TYPE.test(zoneType)) throw new FormatError(`a ${zoneType} zone blocks nothing`);
    list.addName(
      parseListedName(zone),
      makeRule(Kind.Block, Reach.Subtree, 'local-zone: "', `." ${zoneType}`),
    );
    return;
  }
  const [, name, type = '', address = ''] = UNBOUND_DATA.exec(line) ?? [];
  if (name === undefined || !NOWHERE.has(address)) throw new FormatError('it blocks nothing');
  list.addName(
    parseListedName(name),
    makeRule(Kind.Block, Reach.Name, 'local-data: "', `. ${type} ${address}"`),
  );
}

function redirects(): FormatError {
  return new FormatError('it sends the name somewhere, and does not block it');
}
