import { HostPacker, LOCAL_TTL } from '../../local/host-table.js';
import type { LocalSettings } from '../../resolver/settings.js';
import { stampOf } from '../../system/file-stamp.js';
import { formatType, RrType } from '../../wire/codes.js';
import { NameMap } from '../../wire/name-map.js';
import { formatName } from '../../wire/name-text.js';
import { nameToWire } from '../../wire/name-wire.js';
import { fromLabels, isWildcard, isWithin, type Name } from '../../wire/name.js';
import { FormatError, type Octets } from '../../wire/octets.js';
import { reverseName } from '../../wire/reverse-name.js';
import { groupRecords, type ResourceRecord, type RRset } from '../../wire/rrset.js';
import { parseHosts } from '../formats/hosts-file.js';
import type { Place } from '../formats/place.js';
import type { Tables } from './schema.js';
import { readLines } from '../formats/text-file.js';
import { parseZoneFile } from '../formats/zone-file.js';

type Owner = Pick<ResourceRecord, 'name' | 'ttl'>;

/** A message, less its header, question and options. */
const MAX_RRSET_SIZE = 65_000;
const RECORD_OVERHEAD = 12;
const LOCALHOST = fromLabels(['localhost']);
const LOOPBACK = ['\x7f\0\0\x01', `${'\0'.repeat(15)}\x01`];

/** All that is needed to read the hosts files again without the config file, which somebody may be editing. */
export interface HostsSource {
  /** Its paths are absolute. */
  readonly table: Tables['local'];
  /** Of the files, from before they were read. */
  readonly stamps: readonly string[];
}

/** Undefined without hosts files, or if one is a pipe, which can be read only once. */
export function hostsSource(local: Tables['local'], place: Place): HostsSource | undefined {
  const files = local['hosts-files'].map((file) => place.resolveQuietly(file));
  const stamps = files.map(stampOf).filter((stamp) => stamp !== undefined);
  if (files.length === 0 || stamps.length < files.length) return undefined;
  return { table: { ...local, 'hosts-files': files }, stamps };
}

/** `local.records` and the hosts files, with a reverse name for each address. */
export function localSettings(local: Tables['local'], place: Place): LocalSettings {
  const entries = place
    .at('records')
    .each(local.records, (text, item) => ({ records: parseRecords(text), item }));
  const records = entries.flatMap((entry) => entry.records);
  const owners = new NameMap(records.map(({ name }) => [name, true]));
  const firstByAddress = new Map<Octets, Owner>();
  for (const { name, type, ttl, rdata } of records) {
    const isAddress = type === RrType.A || type === RrType.AAAA;
    if (isAddress && !isWildcard(name) && !firstByAddress.has(rdata))
      firstByAddress.set(rdata, { name, ttl });
  }

  const packer = new HostPacker();
  const add = (record: ResourceRecord): void => {
    if (owners.get(record.name)) records.push(record);
    else packer.add(record.name, record.type, record.rdata);
  };
  const firstHosts = new Map<Octets, Name>();
  const loopbackNames = new Set<Name>();
  const addHost = (name: Name, rdata: Octets): void => {
    // RFC 6761 §6.3: no other machine is ever localhost.
    if (isWithin(name, LOCALHOST) && !LOOPBACK.includes(rdata) && !rdata.startsWith('\x7f')) return;
    if (!firstHosts.has(rdata) && !firstByAddress.has(rdata)) firstHosts.set(rdata, name);
    if (local['special-use'] && LOOPBACK.includes(rdata) && isWithin(name, LOCALHOST))
      loopbackNames.add(name);
    add(addressRecord(name, rdata));
  };
  place
    .at('hosts-files')
    .each(local['hosts-files'], (file, item) =>
      item.withFile(file, (path, inFile) => parseHosts(readLines(path), inFile, addHost)),
    );
  // A file that gives localhost one loopback address does not mean to take the other away (RFC 6761 §6.3).
  for (const name of loopbackNames) for (const rdata of LOOPBACK) add(addressRecord(name, rdata));

  checkAliases(entries, records);
  // An address points back at its first name, unless its reverse name has a record of its own.
  const taken = new Set(
    records.flatMap(({ name, type }) => (type === RrType.PTR || type === RrType.CNAME ? [name] : [])),
  );
  const pointBack = (address: Octets, { name, ttl }: Owner): ResourceRecord[] => {
    const owner = reverseName(address);
    // 0.0.0.0 and :: block a name; they are nobody's address.
    const isWanted = !taken.has(owner) && address !== '\0'.repeat(address.length);
    return isWanted ? [{ name: owner, type: RrType.PTR, ttl, rdata: nameToWire(name) }] : [];
  };
  for (const [address, owner] of firstByAddress) records.push(...pointBack(address, owner));
  for (const [address, name] of firstHosts) pointBack(address, { name, ttl: LOCAL_TTL }).forEach(add);
  return {
    specialUse: local['special-use'],
    records: place.attempt(() => groupRecords(records).map(checkSize)) ?? [],
    hosts: packer.finish(),
  };
}

function checkSize(rrset: RRset): RRset {
  const size = rrset.rdata.reduce((sum, { length }) => sum + RECORD_OVERHEAD + length, 0);
  if (size <= MAX_RRSET_SIZE) return rrset;
  const what = `the ${formatType(rrset.type)} records of ${formatName(rrset.name)}`;
  throw new FormatError(`${what} take ${size} bytes, and a reply has room for ${MAX_RRSET_SIZE}`);
}

function addressRecord(name: Name, rdata: Octets): ResourceRecord {
  return { name, type: rdata.length === 4 ? RrType.A : RrType.AAAA, ttl: LOCAL_TTL, rdata };
}

/** A CNAME stands alone (RFC 2181 §10.1). */
function checkAliases(
  entries: readonly { records: ResourceRecord[]; item: Place }[],
  records: readonly ResourceRecord[],
): void {
  const aliases = new Map<Name, { alias: ResourceRecord; item: Place }>();
  for (const { records, item } of entries) {
    for (const alias of records) if (alias.type === RrType.CNAME) aliases.set(alias.name, { alias, item });
  }
  for (const { name, type, rdata } of records) {
    const entry = aliases.get(name);
    if (!entry || (type === RrType.CNAME && rdata === entry.alias.rdata)) continue;
    entry.item.error(
      `${formatName(name)} has a CNAME, so it can have no other ${formatType(type)} record; remove one of them`,
    );
    aliases.delete(name);
  }
}

function parseRecords(text: string): ResourceRecord[] {
  const records = parseZoneFile(text, LOCAL_TTL);
  if (records.length === 0)
    throw new FormatError('holds no record; write one such as "nas.home.arpa. A 192.168.1.10"');
  return records;
}
