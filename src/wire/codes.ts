// prettier-ignore
export const RrType = {
  A: 1, NS: 2, MD: 3, MF: 4, CNAME: 5, SOA: 6, MB: 7, MG: 8, MR: 9, NULL: 10, WKS: 11, PTR: 12, HINFO: 13,
  MINFO: 14, MX: 15, TXT: 16, RP: 17, AFSDB: 18, RT: 21, SIG: 24, KEY: 25, PX: 26, AAAA: 28, LOC: 29, NXT: 30,
  SRV: 33, NAPTR: 35, KX: 36, CERT: 37, DNAME: 39, OPT: 41, DS: 43, SSHFP: 44, IPSECKEY: 45, RRSIG: 46,
  NSEC: 47, DNSKEY: 48, DHCID: 49, NSEC3: 50, NSEC3PARAM: 51, TLSA: 52, SMIMEA: 53, CDS: 59, CDNSKEY: 60,
  OPENPGPKEY: 61, CSYNC: 62, ZONEMD: 63, SVCB: 64, HTTPS: 65, SPF: 99, NXNAME: 128, TKEY: 249, TSIG: 250,
  IXFR: 251, AXFR: 252, MAILB: 253, MAILA: 254, ANY: 255, URI: 256, CAA: 257,
} as const;

// prettier-ignore
export const Rcode = {
  NOERROR: 0, FORMERR: 1, SERVFAIL: 2, NXDOMAIN: 3, NOTIMP: 4, REFUSED: 5, YXDOMAIN: 6, BADVERS: 16,
  BADCOOKIE: 23,
} as const;

/** Bits of the header's second word. */
// prettier-ignore
export const Flag = {
  QR: 0x8000, OPCODE: 0x7800, AA: 0x0400, TC: 0x0200, RD: 0x0100, RA: 0x0080, AD: 0x0020, CD: 0x0010,
} as const;

/** DNSSEC answer OK (RFC 3225) and Compact Answers OK (RFC 9824). */
export const EdnsFlag = { DO: 0x8000, CO: 0x4000 } as const;

export const EdnsOption = { NSID: 3, COOKIE: 10, PADDING: 12, EXTENDED_ERROR: 15 } as const;

export const CLASS_IN = 1;
export const CLASS_CH = 3;
export const CLASS_ANY = 255;

const TYPES_BY_NAME = new Map<string, number>(Object.entries(RrType));
const TYPE_NAMES = new Map([...TYPES_BY_NAME].map(([name, type]) => [type, name]));
const RCODE_NAMES = new Map<number, string>(Object.entries(Rcode).map(([name, rcode]) => [rcode, name]));

export function formatType(type: number): string {
  return TYPE_NAMES.get(type) ?? `TYPE${type}`;
}

/** Reads a mnemonic or `TYPEnnn` (RFC 3597), in any letter case. */
export function parseType(text: string): number | undefined {
  const number = Number(/^TYPE(\d{1,5})$/i.exec(text)?.[1]);
  return number <= 0xffff ? number : TYPES_BY_NAME.get(text.toUpperCase());
}

export function formatRcode(rcode: number): string {
  return RCODE_NAMES.get(rcode) ?? `RCODE${rcode}`;
}

/** Types that hold data, and ANY. The other meta-types, NXNAME among them, never leave (RFC 6895 §3.1, RFC 9824 §3.5). */
export function isAskable(type: number): boolean {
  return type !== 0 && type !== RrType.OPT && (type < RrType.NXNAME || type >= RrType.ANY);
}
