/** Types that are read from zone files, since a mirrored zone may have them. Elsewhere they are plain bytes. */
import { RrType } from './codes.js';
import { isNot, parseBase64, parseHex, parseIp, parseNumber } from './field-text.js';
import { foldCase, FormatError, uint16, uint32, uint8, type Octets } from './octets.js';
import type { Field } from './rdata-layout.js';

/** The words of one record's data, and the readers of fields that several types share. */
export interface Words {
  readonly left: string[];
  one(): string;
  name(): Octets;
  algorithm(): Octets;
  fields(...fields: Field[]): Octets;
}

// prettier-ignore
const T = {
  X25: 19, ISDN: 20, NSAP: 22, 'NSAP-PTR': 23, GPOS: 27, EID: 31, NIMLOC: 32, ATMA: 34, A6: 38, SINK: 40, APL: 42,
  HIP: 55, NINFO: 56, RKEY: 57, TALINK: 58, DSYNC: 66, HHIT: 67, BRID: 68, UINFO: 100, UID: 101, GID: 102,
  UNSPEC: 103, NID: 104, L32: 105, L64: 106, LP: 107, EUI48: 108, EUI64: 109, AVC: 258, DOA: 259, AMTRELAY: 260,
  RESINFO: 261, WALLET: 262, CLA: 263, IPN: 264, TA: 32768, DLV: 32769,
} as const;

export const RARE_TYPES = new Map<string, number>(Object.entries(T));

const LAYOUT_ROWS: [types: number[], fields: Field[]][] = [
  [[T.X25], ['string']],
  [[T.ISDN, T.GPOS, T.NINFO, T.AVC, T.RESINFO, T.WALLET, T.CLA], ['strings']],
  [[T['NSAP-PTR']], ['cased-name']],
  [[T.EID, T.NIMLOC], ['hex']],
  [[T.RKEY], ['u16', 'u8', 'u8', 'base64']],
  [[T.TALINK], ['cased-name', 'cased-name']],
  [[T.HHIT, T.BRID], ['base64']],
  [[T.L32], ['u16', 'ipv4']],
  [[T.LP], ['u16', 'cased-name']],
  [[T.TA, T.DLV], ['u16', 'u8', 'u8', 'hex']],
]; // prettier-ignore

/** These types consist of ordinary fields. The others that have a text form are in `RARE_PARSERS`. */
export const RARE_LAYOUTS = new Map(
  LAYOUT_ROWS.flatMap(([types, fields]) => types.map((type) => [type, fields])),
);

// prettier-ignore
const CERTIFICATE_TYPES = new Map(Object.entries({
  PKIX: 1, SPKI: 2, PGP: 3, IPKIX: 4, ISPKI: 5, IPGP: 6, ACPKIX: 7, IACPKIX: 8, URI: 253, OID: 254,
}));

/** A LOC record counts from the equator and the prime meridian, and from 100 km below the ground. */
const LOC_ZERO = { angle: 2 ** 31, altitude: 10_000_000 };
const LOC_DEFAULT_SIZES = ['1', '10000', '10'];

export const RARE_PARSERS = new Map<number, (words: Words) => Octets>([
  [RrType.LOC, parseLoc],
  [RrType.CERT, parseCert],
  [RrType.IPSECKEY, parseIpseckey],
  [T.APL, ({ left }) => left.splice(0).map(parseAplItem).join('')],
  [T.HIP, parseHip],
  [T.EUI48, (words) => parseEui(words.one(), 6)],
  [T.EUI64, (words) => parseEui(words.one(), 8)],
  // Unlike a DNSKEY, a KEY may say by its flags that there is no key (RFC 2535 §3.1.2).
  [RrType.KEY, (words) => words.fields('u16', 'u8') + words.algorithm() + restAsBase64(words)],
  [RrType.WKS, parseWks],
  [T.NSAP, (words) => parseHex(words.one().replace(/^0x|\./gi, ''))],
  [T.ATMA, (words) => parseAtma(words.one())],
  [T.A6, parseA6],
  [T.SINK, (words) => words.fields('u8', 'u8', 'u8') + restAsBase64(words)],
  [T.DSYNC, parseDsync],
  [T.NID, parseLocator],
  [T.L64, parseLocator],
  [T.DOA, (words) => words.fields('u32', 'u32', 'u8', 'string') + restAsBase64(words)],
  [T.AMTRELAY, parseAmtRelay],
  [T.IPN, (words) => parseUint64(words.one())],
]);

/** RFC 1876 §3. */
function parseLoc(words: Words): Octets {
  const angles = parseAngle(words, 'NS', 90) + parseAngle(words, 'EW', 180);
  const altitude = parseCentimetres(words.one(), -LOC_ZERO.altitude, 2 ** 32 - 1 - LOC_ZERO.altitude);
  const sizes = LOC_DEFAULT_SIZES.map((usual) => {
    const digits = String(parseCentimetres(words.left.shift() ?? usual, 0, 9e9));
    return uint8((Number(digits[0]) << 4) | (digits.length - 1));
  });
  return `\0${sizes.join('')}${angles}${uint32(LOC_ZERO.altitude + altitude)}`;
}

/** Degrees, perhaps minutes and seconds, and a hemisphere, of which the first is the positive one. */
function parseAngle(words: Words, hemispheres: string, maxDegrees: number): Octets {
  let thousandths = 0;
  let word = words.one();
  for (const unit of [3_600_000, 60_000, 1000]) {
    if (!/^\d+(\.\d{1,3})?$/.test(word)) break;
    thousandths += Math.round(Number(word) * unit);
    word = words.one();
  }
  const side = word.length === 1 ? hemispheres.indexOf(word.toUpperCase()) : -1;
  if (side < 0) isNot(word, `one of ${hemispheres.split('').join(' and ')}`);
  if (thousandths > maxDegrees * 3_600_000) throw new FormatError(`an angle is over ${maxDegrees} degrees`);
  return uint32(LOC_ZERO.angle + (side === 0 ? thousandths : -thousandths));
}

function parseCentimetres(word: string, min: number, max: number): number {
  const value = Math.round(100 * Number(/^(-?\d+(?:\.\d{1,2})?)m?$/i.exec(word)?.[1]));
  return value >= min && value <= max ? value : isNot(word, `from ${min / 100} to ${max / 100} metres`);
}

/** RFC 4398 §2.2. */
function parseCert(words: Words): Octets {
  const word = words.one();
  const type = CERTIFICATE_TYPES.get(word.toUpperCase()) ?? parseNumber(word, 0xffff);
  const keyTag = parseNumber(words.one(), 0xffff);
  return uint16(type) + uint16(keyTag) + words.algorithm() + restAsBase64(words);
}

/** RFC 4025 §3.1. */
function parseIpseckey(words: Words): Octets {
  const precedence = words.fields('u8');
  const form = parseNumber(words.one(), 3);
  return precedence + uint8(form) + words.fields('u8') + parseGateway(words, form) + restAsBase64(words);
}

/** RFC 8777 §4.3. */
function parseAmtRelay(words: Words): Octets {
  const precedence = words.fields('u8');
  const isDiscoveryOptional = parseNumber(words.one(), 1);
  const form = parseNumber(words.one(), 3);
  return precedence + uint8((isDiscoveryOptional << 7) | form) + parseGateway(words, form);
}

/** The forms are none, IPv4, IPv6 and a name. None is written as a dot, which BIND leaves out at the end of a record. */
function parseGateway(words: Words, form: number): Octets {
  if (form > 0) return form === 3 ? words.name() : parseIp(words.one(), form === 1 ? 4 : 6);
  words.left.shift();
  return '';
}

/** The data may be missing, or be a hyphen for none. */
function restAsBase64({ left }: Words): Octets {
  return parseBase64(left.splice(0).join('').replace(/^-$/, ''));
}

/** RFC 9859 §2.2. */
function parseDsync(words: Words): Octets {
  const type = words.fields('type');
  const word = words.one();
  const scheme = word.toUpperCase() === 'NOTIFY' ? 1 : parseNumber(word, 0xff);
  return type + uint8(scheme) + words.fields('u16', 'cased-name');
}

/** RFC 6742 §2.1, §2.3. */
function parseLocator(words: Words): Octets {
  const preference = words.fields('u16');
  const word = words.one();
  if (!/^[\da-f]{1,4}(:[\da-f]{1,4}){3}$/i.test(word)) isNot(word, 'four groups of hexadecimal digits');
  return preference + parseIp(`${word}::`, 6).slice(0, 8);
}

/** RFC 1035 §3.4.2. Services must be numbers, as signers write them, since their names differ between machines. */
function parseWks(words: Words): Octets {
  const address = words.fields('ipv4');
  const word = words.one();
  const protocol = /^tcp$/i.test(word) ? 6 : /^udp$/i.test(word) ? 17 : parseNumber(word, 0xff);
  const bitmap: number[] = [];
  for (const port of words.left.splice(0).map((service) => parseNumber(service, 0xffff)))
    bitmap[port >> 3] = (bitmap[port >> 3] ?? 0) | (0x80 >> (port & 7));
  return address + uint8(protocol) + String.fromCharCode(...bitmap);
}

/** RFC 2874 §3.1.3. The name is signed in lower case (RFC 4034 §6.2), and nothing later would fold it. */
function parseA6(words: Words): Octets {
  const prefix = parseNumber(words.one(), 128);
  const suffix = prefix < 128 ? words.fields('ipv6').slice(prefix >> 3) : '';
  return uint8(prefix) + suffix + (prefix > 0 ? foldCase(words.name()) : '');
}

/** An ATM address is an E.164 number after a plus sign, or else hexadecimal. Dots only group the digits. */
function parseAtma(word: string): Octets {
  const digits = word.replaceAll('.', '');
  return /^\+\d+$/.test(digits) ? `\x01${digits.slice(1)}` : `\0${parseHex(digits)}`;
}

function parseUint64(word: string): Octets {
  if (!/^\d{1,20}$/.test(word) || BigInt(word) >= 2n ** 64n) isNot(word, 'a number of 64 bits');
  return parseHex(BigInt(word).toString(16).padStart(16, '0'));
}

/** RFC 3123 §4, §5. */
function parseAplItem(word: string): Octets {
  const [, negation, family, host = '', prefix = ''] = /^(!?)([12]):(.+)\/(\d+)$/.exec(word) ?? [];
  if (family === undefined) isNot(word, 'a prefix such as 1:192.0.2.0/24');
  const address = parseIp(host, family === '1' ? 4 : 6);
  const significant = address.replace(/\0+$/, '');
  const length = uint8((negation ? 0x80 : 0) | significant.length);
  return uint16(Number(family)) + uint8(parseNumber(prefix, 8 * address.length)) + length + significant;
}

/** RFC 8005 §5, §6. */
function parseHip(words: Words): Octets {
  const algorithm = uint8(parseNumber(words.one(), 0xff));
  const tag = parseHex(words.one());
  const key = parseBase64(words.one());
  if (tag.length > 0xff) throw new FormatError('the host identity tag is longer than 255 bytes');
  let servers = '';
  while (words.left.length > 0) servers += words.name();
  return uint8(tag.length) + algorithm + uint16(key.length) + tag + key + servers;
}

/** RFC 7043 §3.2, §4.2. */
function parseEui(word: string, length: number): Octets {
  const isWellFormed = word.length === 3 * length - 1 && /^[\da-f]{2}(-[\da-f]{2})*$/i.test(word);
  return isWellFormed ? parseHex(word.replaceAll('-', '')) : isNot(word, `${length} bytes with hyphens`);
}
