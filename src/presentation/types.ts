/** Answers as plain data. These types are public, so they name nothing of Node's or of a dependency's. */
import type { RrType } from '../wire/codes.js';

export interface Result<Record = DnsRecord> {
  /** The name that was asked, in ASCII and lower case. */
  name: string;
  type: string;
  /** `YXDOMAIN` says that a DNAME would make the name too long. */
  rcode: 'NOERROR' | 'NXDOMAIN' | 'YXDOMAIN';
  /** Of the type that was asked for. Empty if the name or the type does not exist. */
  records: Record[];
  /** What led from the name to the records, in order. */
  aliases: RecordOf<'CNAME' | 'DNAME'>[];
  /** Seconds for which the whole result holds, a denial too. */
  ttl: number;
  /** `secure` if DNSSEC proves all of it. Bogus data is never a result. */
  security: 'secure' | 'insecure';
  source: 'upstream' | 'cache' | 'synthesis' | 'local' | 'stale' | 'blocked';
  /** Why the result is stale, synthesised, or signed and yet insecure. */
  extendedError?: ExtendedError;
}

/** RFC 8914. */
export interface ExtendedError {
  code: number;
  /** Such as `Signature Expired`. */
  name: string;
  text: string;
}

/** Names have no final dot, and unusual bytes in them are escaped as in a zone file. */
export interface RecordData {
  A: string;
  AAAA: string;
  CAA: { flags: number; issuerCritical: boolean; tag: string; value: string };
  CNAME: string;
  DNAME: string;
  DNSKEY: { flags: number; algorithm: number; key: Uint8Array };
  DS: { keyTag: number; algorithm: number; digestType: number; digest: Uint8Array };
  HINFO: { cpu: string; os: string };
  MX: { preference: number; exchange: string };
  NAPTR: {
    order: number;
    preference: number;
    flags: string;
    services: string;
    regexp: string;
    replacement: string;
  };
  NS: string;
  PTR: string;
  SOA: {
    mname: string;
    rname: string;
    serial: number;
    refresh: number;
    retry: number;
    expire: number;
    minimum: number;
  };
  SRV: { priority: number; weight: number; port: number; target: string };
  SSHFP: { algorithm: number; hash: number; fingerprint: string };
  TLSA: { usage: number; selector: number; matchingType: number; certificate: Uint8Array };
  /** The record's strings, read as UTF-8. */
  TXT: string[];
}

interface TypedRecord<Type, Data> {
  name: string;
  type: Type;
  ttl: number;
  data: Data;
  /** The data as a zone file has it: exact, and printable ASCII. */
  text: string;
}

/** Testing `type` narrows `data`. Other types than those of `RecordData` have their RDATA as bytes. */
export type DnsRecord =
  | { [Type in keyof RecordData]: TypedRecord<Type, RecordData[Type]> }[keyof RecordData]
  | TypedRecord<Exclude<keyof typeof RrType, keyof RecordData> | `TYPE${number}`, Uint8Array>;

export type RecordOf<Type> = Type extends keyof RecordData ? TypedRecord<Type, RecordData[Type]> : DnsRecord;
