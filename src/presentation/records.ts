import { formatAddress } from '../wire/address.js';
import { formatType } from '../wire/codes.js';
import { splitStrings } from '../wire/field-text.js';
import { formatName } from '../wire/name-text.js';
import { nameAt } from '../wire/name-wire.js';
import { ROOT, type Name } from '../wire/name.js';
import { toBuffer, type Octets } from '../wire/octets.js';
import { fitsLayout, layoutOf, splitRdata } from '../wire/rdata-layout.js';
import { formatRdata } from '../wire/rdata-text.js';
import type { RRset } from '../wire/rrset.js';
import type { DnsRecord, RecordData } from './types.js';

/** RFC 8659 §4.1. */
const ISSUER_CRITICAL = 0x80;

const numberOf = (field: Octets): number => toBuffer(field).readUIntBE(0, field.length);
/** A copy with memory of its own, since the caller may change it or pass its buffer on. */
const bytesOf = (field: Octets): Uint8Array => Buffer.alloc(field.length, field, 'latin1');
const textOf = (field: Octets): string => toBuffer(field).toString();
const stringOf = (field: Octets): string => textOf(field.slice(1));
const hostOf = (field: Octets): string => hostNameOf(nameAt(field));

/** Each takes the fields of its type's layout. No code in a field, known or not, changes how the rest is read. */
const READERS: { [Type in keyof RecordData]: (...fields: Octets[]) => RecordData[Type] | undefined } = {
  A: formatAddress,
  AAAA: formatAddress,
  CAA: (flags, tag, value) => ({
    flags: numberOf(flags),
    tag: stringOf(tag),
    value: textOf(value),
    issuerCritical: (numberOf(flags) & ISSUER_CRITICAL) !== 0,
  }),
  CNAME: hostOf,
  DNAME: hostOf,
  DNSKEY: (flags, _protocol, algorithm, key) => ({
    flags: numberOf(flags),
    algorithm: numberOf(algorithm),
    key: bytesOf(key),
  }),
  DS: (keyTag, algorithm, digestType, digest) => ({
    keyTag: numberOf(keyTag),
    algorithm: numberOf(algorithm),
    digestType: numberOf(digestType),
    digest: bytesOf(digest),
  }),
  HINFO: (cpu, os) => ({ cpu: stringOf(cpu), os: stringOf(os) }),
  MX: (preference, exchange) => ({ preference: numberOf(preference), exchange: hostOf(exchange) }),
  NAPTR: (order, preference, flags, services, regexp, replacement) => ({
    order: numberOf(order),
    preference: numberOf(preference),
    flags: stringOf(flags),
    services: stringOf(services),
    regexp: stringOf(regexp),
    replacement: hostOf(replacement),
  }),
  NS: hostOf,
  PTR: hostOf,
  SOA: (mname, rname, serial, refresh, retry, expire, minimum) => ({
    mname: hostOf(mname),
    rname: hostOf(rname),
    serial: numberOf(serial),
    refresh: numberOf(refresh),
    retry: numberOf(retry),
    expire: numberOf(expire),
    minimum: numberOf(minimum),
  }),
  SRV: (priority, weight, port, target) => ({
    priority: numberOf(priority),
    weight: numberOf(weight),
    port: numberOf(port),
    target: hostOf(target),
  }),
  SSHFP: (algorithm, hash, fingerprint) => ({
    algorithm: numberOf(algorithm),
    hash: numberOf(hash),
    fingerprint: toBuffer(fingerprint).toString('hex').toUpperCase(),
  }),
  TLSA: (usage, selector, matchingType, certificate) => ({
    usage: numberOf(usage),
    selector: numberOf(selector),
    matchingType: numberOf(matchingType),
    certificate: bytesOf(certificate),
  }),
  TXT: (strings) => splitStrings(strings)?.map(textOf),
};

/** As Node's own `dns` writes names: without the final dot. */
export function hostNameOf(name: Name): string {
  return name === ROOT ? '.' : formatName(name).slice(0, -1);
}

/** Leaves out a record whose data does not have the form of its type. */
export function typedRecords({ name, type, rdata }: RRset, ttl: number): DnsRecord[] {
  return rdata.flatMap((octets) => {
    const data = dataOf(type, octets);
    const text = formatRdata(type, octets);
    const record = { name: hostNameOf(name), type: formatType(type), ttl, data, text };
    return data === undefined ? [] : [record as DnsRecord];
  });
}

function dataOf(type: number, rdata: Octets): unknown {
  const name = formatType(type);
  if (!Object.hasOwn(READERS, name)) return bytesOf(rdata);
  const layout = layoutOf(type);
  if (!layout || !fitsLayout(layout, rdata)) return undefined;
  return READERS[name as keyof RecordData](...splitRdata(layout, rdata).map(([, value]) => value));
}
