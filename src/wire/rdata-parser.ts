import { formatType, parseType, RrType } from './codes.js';
import {
  cite,
  counted,
  isNot,
  MAX_UINT32,
  parseBase64,
  parseHex,
  parseIp,
  parseNumber,
  parsePeriod,
  parseString,
  parseTime,
} from './field-text.js';
import { parseLabels, parseName } from './name-text.js';
import { nameToWire } from './name-wire.js';
import { ROOT, type Name } from './name.js';
import { FormatError, fromBase32Hex, uint16, uint32, uint8, type Octets } from './octets.js';
import { parsePlainName } from './plain-name.js';
import { fitsLayout, layoutOf, type Field } from './rdata-layout.js';
import { RARE_LAYOUTS, RARE_PARSERS, RARE_TYPES } from './rdata-rare.js';
import { parseSvcParams } from './svc-params.js';
import { encodeBitmap } from './type-bitmap.js';

const MAX_RDATA_LENGTH = 0xffff;

// prettier-ignore
const ALGORITHMS = new Map(Object.entries({
  RSAMD5: 1, DH: 2, DSA: 3, RSASHA1: 5, DSANSEC3SHA1: 6, NSEC3DSA: 6, RSASHA1NSEC3SHA1: 7, NSEC3RSASHA1: 7,
  RSASHA256: 8, RSASHA512: 10, ECCGOST: 12, ECDSAP256SHA256: 13, ECDSAP384SHA384: 14, ED25519: 15, ED448: 16,
  INDIRECT: 252, PRIVATEDNS: 253, PRIVATEOID: 254,
}));

/** Which field of a type is a DNSSEC algorithm, and so may be a mnemonic (RFC 4034 appendix A.1). */
const ALGORITHM_FIELD = new Map<number, number>([
  ...[RrType.DS, RrType.CDS, RrType.RRSIG, RrType.SIG].map((type) => [type, 1] as const),
  ...[RrType.DNSKEY, RrType.CDNSKEY].map((type) => [type, 2] as const),
]);

/** What relative names end in. Its letter case is part of theirs (RFC 1035 §5.1). */
export class Origin {
  readonly hasCapitals: boolean;

  constructor(
    readonly name: Name,
    readonly wire = nameToWire(name),
  ) {
    this.hasCapitals = wire !== nameToWire(name);
  }
}

/** Reads RDATA from the words of a zone file, which still have their quotes and escapes. */
export function parseRdata(type: number, words: readonly string[], origin: Origin): Octets {
  const layout = layoutOf(type);
  if (words[0] === '\\#') {
    const rdata = parseGeneric(words);
    if (layout && !fitsLayout(layout, rdata)) throw new FormatError('the bytes do not fit the type');
    return rdata;
  }
  const left = [...words];
  const fields = RARE_PARSERS.has(type) ? undefined : (layout ?? RARE_LAYOUTS.get(type));
  const rdata = fields ? takeFields(type, fields, left, origin) : takeRare(type, left, origin);
  if (left[0] !== undefined) throw new FormatError(`${cite(left[0])} follows the last field`);
  if (rdata.length > MAX_RDATA_LENGTH) throw new FormatError(`the data is over ${MAX_RDATA_LENGTH} bytes`);
  return rdata;
}

export function parseTypeWord(word: string): number {
  return parseType(word) ?? RARE_TYPES.get(word.toUpperCase()) ?? isNot(word, 'a record type');
}

export function parseNameWord(word: string, origin: Name): Name {
  if (word.includes('"') && !word.includes('\\"')) isNot(word, 'a domain name');
  return word === '@' ? origin : (parsePlainName(word, origin) ?? parseName(word, origin));
}

/** RFC 3597 §5. */
function parseGeneric([, length = '', ...hex]: readonly string[]): Octets {
  const rdata = parseHex(hex.join(''));
  if (parseNumber(length, MAX_RDATA_LENGTH) === rdata.length) return rdata;
  throw new FormatError(`the length is given as ${length}, but ${rdata.length} bytes follow`);
}

function parseAlgorithm(word: string): Octets {
  if (/^\d/.test(word)) return uint8(parseNumber(word, 0xff));
  return uint8(ALGORITHMS.get(word.toUpperCase().replaceAll('-', '')) ?? isNot(word, 'an algorithm'));
}

/** The wire form of a name. Unlike a `Name` it keeps the letter case, which some records' signatures depend on. */
export function parseCasedName(word: string, origin: Origin): Octets {
  if (word === '@') return origin.wire;
  const name = parseNameWord(word, origin.name);
  if (!origin.hasCapitals && !/[A-Z\\]/.test(word)) return nameToWire(name);
  const { labels, absolute } = parseLabels(word);
  return labels.map(counted).join('') + (absolute ? nameToWire(ROOT) : origin.wire);
}

/** A zone's signatures share a few dates, and reading a date is most of the work of reading a signature. */
const knownTimes = new Map<string, Octets>();
const MAX_KNOWN_TIMES = 16;

function parseSignatureTime(word: string): Octets {
  const time = knownTimes.get(word) ?? uint32(parseTime(word));
  if (knownTimes.size === MAX_KNOWN_TIMES) knownTimes.clear();
  knownTimes.set(word, time);
  return time;
}

function takeOne(words: string[]): string {
  const word = words.shift();
  if (word === undefined) throw new FormatError('a field is missing');
  return word;
}

function takeAll(words: string[]): string[] {
  return [takeOne(words), ...words.splice(0)];
}

function takeFields(type: number, layout: readonly Field[], words: string[], origin: Origin): Octets {
  const algorithmAt = ALGORITHM_FIELD.get(type);
  return layout
    .map((field, index) =>
      index === algorithmAt ? parseAlgorithm(takeOne(words)) : takeField(field, words, origin),
    )
    .join('');
}

function takeRare(type: number, left: string[], origin: Origin): Octets {
  const parse = RARE_PARSERS.get(type);
  if (!parse) throw new FormatError(`${formatType(type)} data must be written as \\# LENGTH HEX`);
  const one = (): string => takeOne(left);
  return parse({
    left,
    one,
    name: () => parseCasedName(one(), origin),
    algorithm: () => parseAlgorithm(one()),
    fields: (...fields) => fields.map((field) => takeField(field, left, origin)).join(''),
  });
}

function takeField(field: Field, words: string[], origin: Origin): Octets {
  switch (field) {
    case 'compressible-name':
    case 'name':
    case 'cased-name':
      return parseCasedName(takeOne(words), origin);
    case 'u8':
      return uint8(parseNumber(takeOne(words), 0xff));
    case 'u16':
      return uint16(parseNumber(takeOne(words), 0xffff));
    case 'u32':
      return uint32(parseNumber(takeOne(words), MAX_UINT32));
    case 'period':
      return uint32(parsePeriod(takeOne(words)));
    case 'type':
      return uint16(parseTypeWord(takeOne(words)));
    case 'time':
      return parseSignatureTime(takeOne(words));
    case 'ipv4':
      return parseIp(takeOne(words), 4);
    case 'ipv6':
      return parseIp(takeOne(words), 6);
    case 'string':
    case 'tag':
      return counted(parseString(takeOne(words)));
    case 'strings':
      return takeAll(words).map(parseString).map(counted).join('');
    case 'text':
      return parseString(takeOne(words));
    case 'salt':
      return counted(parseHex(takeOne(words).replace(/^-$/, '')));
    case 'hash': {
      const word = takeOne(words);
      return counted(fromBase32Hex(word) ?? isNot(word, 'base32hex'));
    }
    case 'hex':
      return parseHex(takeAll(words).join(''));
    case 'base64':
      return parseBase64(takeAll(words).join(''));
    case 'bitmap':
      return encodeBitmap(words.splice(0).map(parseTypeWord));
    case 'svc-params':
      return parseSvcParams(words.splice(0));
  }
}
