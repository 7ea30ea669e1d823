import { RrType } from './codes.js';
import { endOfName } from './name-wire.js';
import { MAX_LABEL_LENGTH, MAX_NAME_LENGTH } from './name.js';
import { foldCase, type Octets } from './octets.js';

/**
 * One field of RDATA.
 * - `compressible-name` may be compressed when sent (RFC 3597 §4), `name` only ever on receipt; both are
 *   folded to lower case for signing (RFC 4034 §6.2). `cased-name` is not folded (RFC 6840 §5.1).
 * - `string`, `salt`, `hash` and `tag` start with a length byte.
 * - The kinds of `TailField` take all that is left.
 */
export type Field = NameField | FixedField | CountedField | TailField;
type NameField = 'compressible-name' | 'name' | 'cased-name';
type FixedField = 'u8' | 'u16' | 'type' | 'u32' | 'period' | 'time' | 'ipv4' | 'ipv6';
type CountedField = 'string' | 'salt' | 'hash' | 'tag';
type TailField = 'strings' | 'text' | 'hex' | 'base64' | 'bitmap' | 'svc-params';

const T = RrType;
const LAYOUT_ROWS: [types: number[], fields: Field[]][] = [
  [[T.A], ['ipv4']],
  [[T.AAAA], ['ipv6']],
  [[T.NS, T.MD, T.MF, T.CNAME, T.MB, T.MG, T.MR, T.PTR], ['compressible-name']],
  [[T.SOA], ['compressible-name', 'compressible-name', 'u32', 'period', 'period', 'period', 'period']],
  [[T.HINFO], ['string', 'string']],
  [[T.MINFO], ['compressible-name', 'compressible-name']],
  [[T.MX], ['u16', 'compressible-name']],
  [[T.TXT, T.SPF], ['strings']],
  [[T.RP], ['name', 'name']],
  [[T.AFSDB, T.RT, T.KX], ['u16', 'name']],
  [[T.PX], ['u16', 'name', 'name']],
  [[T.NXT], ['name', 'hex']],
  [[T.SRV], ['u16', 'u16', 'u16', 'name']],
  [[T.NAPTR], ['u16', 'u16', 'string', 'string', 'string', 'name']],
  [[T.DNAME], ['name']],
  [[T.DS, T.CDS], ['u16', 'u8', 'u8', 'hex']],
  [[T.SSHFP], ['u8', 'u8', 'hex']],
  [[T.RRSIG, T.SIG], ['type', 'u8', 'u8', 'u32', 'time', 'time', 'u16', 'name', 'base64']],
  [[T.NSEC], ['cased-name', 'bitmap']],
  [[T.DNSKEY, T.CDNSKEY, T.KEY], ['u16', 'u8', 'u8', 'base64']],
  [[T.DHCID, T.OPENPGPKEY], ['base64']],
  [[T.NSEC3], ['u8', 'u8', 'u16', 'salt', 'hash', 'bitmap']],
  [[T.NSEC3PARAM], ['u8', 'u8', 'u16', 'salt']],
  [[T.TLSA, T.SMIMEA], ['u8', 'u8', 'u8', 'hex']],
  [[T.CSYNC], ['u32', 'u16', 'bitmap']],
  [[T.ZONEMD], ['u32', 'u8', 'u8', 'hex']],
  [[T.SVCB, T.HTTPS], ['u16', 'cased-name', 'svc-params']],
  [[T.URI], ['u16', 'u16', 'text']],
  [[T.CAA], ['u8', 'tag', 'text']],
]; // prettier-ignore

const LAYOUTS = new Map(LAYOUT_ROWS.flatMap(([types, fields]) => types.map((type) => [type, fields])));

/** Undefined for a type that passes through untouched (RFC 3597). */
export function layoutOf(type: number): readonly Field[] | undefined {
  return LAYOUTS.get(type);
}

export function isNameField(field: Field): field is NameField {
  return field === 'compressible-name' || field === 'name' || field === 'cased-name';
}

/** The width of a field other than a name, given its first byte and how many bytes are left. */
export function widthOf(field: Exclude<Field, NameField>, firstByte: number, left: number): number {
  switch (field) {
    case 'u8':
      return 1;
    case 'u16':
    case 'type':
      return 2;
    case 'u32':
    case 'period':
    case 'time':
    case 'ipv4':
      return 4;
    case 'ipv6':
      return 16;
    case 'string':
    case 'salt':
    case 'hash':
    case 'tag':
      return firstByte + 1;
    default:
      return left;
  }
}

/** Whether the bytes are well-formed, uncompressed RDATA of this layout. */
export function fitsLayout(layout: readonly Field[], rdata: Octets): boolean {
  let at = 0;
  for (const field of layout) {
    if (!isNameField(field)) {
      at += widthOf(field, rdata.charCodeAt(at), Math.max(rdata.length - at, 0));
      continue;
    }
    const start = at;
    for (; rdata.charCodeAt(at) > 0; at += rdata.charCodeAt(at) + 1) {
      if (rdata.charCodeAt(at) > MAX_LABEL_LENGTH) return false;
    }
    if (++at - start > MAX_NAME_LENGTH) return false;
  }
  return at === rdata.length;
}

/** Splits well-formed, uncompressed RDATA along its layout. */
export function splitRdata(layout: readonly Field[], rdata: Octets): [Field, Octets][] {
  let at = 0;
  return layout.map((field) => {
    const start = at;
    at = isNameField(field)
      ? endOfName(rdata, at)
      : at + widthOf(field, rdata.charCodeAt(at), rdata.length - at);
    return [field, rdata.slice(start, at)];
  });
}

/** The form that is signed (RFC 4034 §6.2). */
export function canonicalRdata(type: number, rdata: Octets): Octets {
  const layout = layoutOf(type);
  if (!layout?.some(isFolded)) return rdata;
  return splitRdata(layout, rdata)
    .map(([field, value]) => (isFolded(field) ? foldCase(value) : value))
    .join('');
}

function isFolded(field: Field): boolean {
  return field === 'compressible-name' || field === 'name';
}
