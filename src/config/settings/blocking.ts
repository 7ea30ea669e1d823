import { isIP } from 'node:net';
import { basename } from 'node:path';
import { shownUrl } from '../../download/download.js';
import { parsePeriod } from '../../wire/field-text.js';
import type { Name } from '../../wire/name.js';
import { FormatError } from '../../wire/octets.js';
import type { Subnet } from '../../wire/subnets.js';
import { parseHostName } from '../formats/host-name.js';
import type { Place } from '../formats/place.js';
import type { Tables } from './schema.js';
import { checkFile } from '../formats/text-file.js';
import { parseClients, sourcesIn } from '../formats/values.js';

/** For one list, whether a file or a download. Ten million rules fit. */
export const LIST_LIMITS = { bytes: 512 * 2 ** 20, unpackedBytes: 512 * 2 ** 20, seconds: 300 };

export interface BlockingSettings {
  /** The block lists in their order, and then the allow lists. */
  readonly lists: readonly ListSettings[];
  readonly block: readonly Name[];
  readonly allow: readonly Name[];
  readonly answer: 'null' | 'nxdomain';
  /** Seconds between updates. */
  readonly refresh: number;
}

export interface ListSettings {
  /** What answers, logs and `explain` call it. */
  readonly name: string;
  /** An absolute path, or an `https://` URL that may hold a key. */
  readonly source: string;
  /** Whether its rules allow, where they would block in a block list. */
  readonly allows: boolean;
  /** Whether a rule for one name holds for all below it too. */
  readonly subdomains: boolean;
  /** Undefined if it applies to all. */
  readonly clients: readonly Subnet[] | undefined;
}

type ListEntry = Tables['blocking']['lists'][number];

export function isUrl(source: string): boolean {
  return /^https:\/\//i.test(source);
}

/** Undefined if nothing is to be blocked. The lists are only looked for here, and are read later. */
export function blockingSettings(table: Tables['blocking'], place: Place): BlockingSettings | undefined {
  const listsAt = (key: 'lists' | 'allow-lists'): ListSettings[] =>
    table[key].flatMap((entry, index) => {
      const item = place.at(key, index);
      const entries = typeof entry === 'string' ? sourcesIn(entry, item) : [entry];
      return entries.flatMap((one) => item.attempt(() => parseList(one, key === 'allow-lists', item)) ?? []);
    });
  const settings = {
    lists: [...listsAt('lists'), ...listsAt('allow-lists')],
    block: place.at('block').each(table.block, parseBlockedName),
    allow: place.at('allow').each(table.allow, parseBlockedName),
    answer: table.answer,
    refresh: place.at('refresh').attempt(() => parseRefresh(table.refresh)) ?? 0,
  };
  return table.lists.length + table.block.length > 0 ? settings : undefined;
}

function parseList(entry: ListEntry, allows: boolean, place: Place): ListSettings {
  const { source: text, name, clients, subdomains } = typeof entry === 'string' ? { source: entry } : entry;
  const source = parseSource(text, place);
  if (clients?.length === 0) place.at('clients').warn('is empty, so the list applies to nobody');
  return {
    name: name ?? (isUrl(source) ? shownUrl(source) : basename(source)),
    source,
    allows,
    subdomains: subdomains ?? false,
    clients: clients === undefined ? undefined : place.at('clients').each([clients].flat(), parseClients),
  };
}

function parseSource(text: string, place: Place): string {
  if (isUrl(text) && URL.canParse(text)) return new URL(text).href;
  // Pi-hole names its local lists by file:// URLs.
  const path = text.replace(/^file:\/\/(?=\/)/i, '');
  if (/^\w+:\/\//.test(path)) {
    throw new FormatError('must be a path or an https:// URL: anyone on the way could change another kind');
  }
  const file = place.resolve(path);
  try {
    checkFile(file, LIST_LIMITS.bytes);
  } catch (error) {
    throw error instanceof FormatError ? new FormatError(`${file} ${error.message}`) : error;
  }
  return file;
}

/** `*.ads.example`, `.ads.example` and `||ads.example^` are how lists say the same. */
function parseBlockedName(text: string, place: Place): Name {
  if (isIP(text)) place.warn('is an address, but only names are matched here');
  const name = text.replace(/^\*?\.(?=.)|^\|\|(?=.*\^$)|\^$/g, '');
  if (!/[!-,/:-@[-^`{-~]/.test(name)) return parseHostName(name);
  throw new FormatError(
    `${JSON.stringify(text)} is not a name such as "ads.example"; patterns and URLs go in a list`,
  );
}

function parseRefresh(value: string | number): number {
  const seconds = parsePeriod(String(value));
  if (seconds === 0) throw new FormatError('must be a time above zero, such as "24h"');
  return seconds;
}
