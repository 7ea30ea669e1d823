/** Types that are read from zone files, since a mirrored zone may have them. Elsewhere they are plain bytes. */
import { RrType } from './codes.js';
import { isNot, parseBase64, parseHex, parseIp, parseNumber } from './field-text.js';
import { FormatError, uint16, uint32, uint8, type Octets } from './octets.js';

/** The words of one record's data, and the readers of fields that several types share. */
export interface Words {
  readonly left: string[];
  one(): string;
  name(): Octets;
  algorithm(): Octets;
}

const [APL, HIP, EUI48, EUI64] = [42, 55, 108, 109];
export const RARE_TYPES = new Map(Object.entries({ APL, HIP, EUI48, EUI64 }));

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
  [APL, ({ left }) => left.splice(0).map(parseAplItem).join('')],
  [HIP, parseHip],
  [EUI48, (words) => parseEui(words.one(), 6)],
  [EUI64, (words) => parseEui(words.one(), 8)],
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
  return uint16(type) + uint16(keyTag) + words.algorithm() + parseBase64(words.left.splice(0).join(''));
}

/** RFC 4025 §3.1. */
function parseIpseckey(words: Words): Octets {
  const [precedence, form, algorithm] = [0xff, 3, 0xff].map((max) => parseNumber(words.one(), max));
  let gateway = '';
  if (form === 0) words.one();
  else gateway = form === 3 ? words.name() : parseIp(words.one(), form === 1 ? 4 : 6);
  const head = String.fromCharCode(precedence ?? 0, form ?? 0, algorithm ?? 0);
  return head + gateway + parseBase64(words.left.splice(0).join(''));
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
