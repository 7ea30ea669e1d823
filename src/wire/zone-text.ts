import { formatType } from './codes.js';
import { cite, isNot, parsePeriod } from './field-text.js';
import { ROOT, type Name } from './name.js';
import { FormatError } from './octets.js';
import { Origin, parseCasedName, parseNameWord, parseRdata, parseTypeWord } from './rdata-parser.js';
import type { ResourceRecord } from './rrset.js';

const MAX_TTL = 2 ** 31 - 1;
const DEFAULT_TTL = 3600;
/** Room for the longest RDATA with every byte escaped. Far longer words overflow the stack of a RegExp. */
const MAX_LINE_LENGTH = 500_000;

export class ZoneTextError extends FormatError {
  constructor(
    /** Counted from 1. The message does not repeat it. */
    readonly line: number,
    message: string,
  ) {
    super(message);
  }
}

export interface ZoneTextOptions {
  /** What names without a final dot are relative to; the root unless given. */
  readonly origin?: Name;
  /** For records before any TTL is stated; an hour unless given. */
  readonly ttl?: number;
}

/** Reads a master file (RFC 1035 §5) of class IN, or throws a ZoneTextError. */
export function parseZoneText(text: string, options: ZoneTextOptions = {}): ResourceRecord[] {
  return [...zoneRecords(text.replace(/^\uFEFF/, '').split(/\r\n?|\n/), options)];
}

/** The same, one record at a time. */
export function* zoneRecords(
  lines: Iterable<string>,
  options: ZoneTextOptions = {},
): Generator<ResourceRecord> {
  const reader = new ZoneReader(options);
  for (const line of lines) {
    const record = reader.read(line);
    if (record) yield record;
  }
  reader.endEntry();
}

/** A record or a directive: one line, or several within parentheses. */
interface Entry {
  readonly line: number;
  readonly indented: boolean;
  readonly words: string[];
  depth: number;
}

/** A comment, a quoted string (perhaps after `key=`), a bare word, or one other character. */
const TOKEN = /;.*|(?:[\w-]{1,63}=)?"(?:[^"\\]|\\.)*"|(?:[^ \t"();\\]|\\.)+|[^ \t]/gs;

/** Reads a master file line by line. After a ZoneTextError it can go on with the next line. */
export class ZoneReader {
  private casedOrigin: Origin;
  private line = 0;
  private open: Entry | undefined;
  private owner: Name | undefined;
  private lastTtl: number;
  /** What the last record had after its owner, unless a directive has come since. */
  private last: (Omit<ResourceRecord, 'name'> & { words: readonly string[] }) | undefined;
  /** From $TTL, which takes the place of the last TTL stated (RFC 2308 §4). */
  private defaultTtl: number | undefined;

  constructor({ origin = ROOT, ttl = DEFAULT_TTL }: ZoneTextOptions = {}) {
    this.casedOrigin = new Origin(origin);
    this.lastTtl = ttl;
  }

  /** What names without a final dot are relative to. */
  get origin(): Name {
    return this.casedOrigin.name;
  }

  set origin(name: Name) {
    if (name !== this.origin) this.casedOrigin = new Origin(name);
  }

  get isWithinEntry(): boolean {
    return this.open !== undefined;
  }

  /** The record that this line completes, if any. */
  read(content: string): ResourceRecord | undefined {
    const line = ++this.line;
    const entry = this.open ?? { line, indented: /^[ \t]/.test(content), words: [], depth: 0 };
    this.open = undefined;
    addWords(entry, content, line);
    if (entry.depth > 0) this.open = entry;
    if (this.open || entry.words.length === 0) return undefined;
    try {
      if (!entry.words[0]?.startsWith('$')) return this.record(entry);
      this.directive(entry.words);
      return undefined;
    } catch (error) {
      throw error instanceof FormatError ? new ZoneTextError(entry.line, error.message) : error;
    }
  }

  /** Throws if an entry is still open, and forgets it. */
  endEntry(): void {
    const { open } = this;
    this.open = undefined;
    if (open) throw new ZoneTextError(open.line, 'a parenthesis is not closed');
  }

  private directive([word = '', value, extra]: readonly string[]): void {
    const directive = word.toUpperCase();
    this.last = undefined;
    if (directive !== '$ORIGIN' && directive !== '$TTL') {
      throw new FormatError(`${cite(word)} is not supported; the directives are $ORIGIN and $TTL`);
    }
    if (value === undefined || extra !== undefined) throw new FormatError(`${directive} takes one value`);
    if (directive === '$TTL') this.defaultTtl = parsePeriod(value, MAX_TTL);
    else
      this.casedOrigin = new Origin(
        parseNameWord(value, this.origin),
        parseCasedName(value, this.casedOrigin),
      );
  }

  private record({ indented, words }: Entry): ResourceRecord {
    if (!indented) {
      // The records that follow an unreadable owner must not go to the one before it.
      this.owner = undefined;
      this.owner = parseNameWord(words.shift() ?? '', this.origin);
    }
    if (this.owner === undefined) throw new FormatError('the first record is indented, so it has no owner');
    // In a feed, line after line differs only in its owner.
    const { last } = this;
    if (last?.words.length === words.length && last.words.every((word, at) => word === words[at]))
      return { name: this.owner, type: last.type, ttl: last.ttl, rdata: last.rdata };
    this.last = undefined;
    const written = [...words];
    const { type, ttl, rdata } = this.afterOwner(words);
    this.last = { words: written, type, ttl, rdata };
    return { name: this.owner, type, ttl, rdata };
  }

  private afterOwner(words: string[]): Omit<ResourceRecord, 'name'> {
    const classFirst = takeClass(words);
    const stated = /^\d/.test(words[0] ?? '') ? parsePeriod(words.shift() ?? '', MAX_TTL) : undefined;
    if (!classFirst) takeClass(words);
    this.lastTtl = stated ?? this.lastTtl;
    const ttl = stated ?? this.defaultTtl ?? this.lastTtl;

    const typeWord = words.shift();
    if (typeWord === undefined) throw new FormatError('the record has no type');
    const type = parseTypeWord(typeWord);
    try {
      return { type, ttl, rdata: parseRdata(type, words, this.casedOrigin) };
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      throw new FormatError(`bad ${formatType(type)} record: ${error.message}`);
    }
  }
}

function addWords(entry: Entry, content: string, line: number): void {
  if (content.length > MAX_LINE_LENGTH) throw new ZoneTextError(line, 'the line is too long');
  for (const token of content.match(TOKEN) ?? []) {
    if (token === '"') throw new ZoneTextError(line, 'a quote is not closed');
    if (token === '\\') throw new ZoneTextError(line, 'the line ends in a backslash');
    if (token === '(') entry.depth++;
    else if (token === ')') entry.depth--;
    else if (!token.startsWith(';')) entry.words.push(token);
    if (entry.depth < 0) throw new ZoneTextError(line, 'a parenthesis is closed that was not opened');
  }
}

function takeClass(words: string[]): boolean {
  const [word = ''] = words;
  if (!/^(IN|CH|HS|CS|CLASS\d+)$/i.test(word)) return false;
  if (!/^(IN|CLASS1)$/i.test(word)) isNot(word, 'class IN');
  words.shift();
  return true;
}
