/** Response policy zones (draft-vixie-dnsop-dns-rpz). */
import { parseAddress } from '../wire/address.js';
import { RrType } from '../wire/codes.js';
import { formatName, parseName } from '../wire/name-text.js';
import { nameAt } from '../wire/name-wire.js';
import {
  commonAncestor,
  fromLabels,
  isWildcard,
  isWithin,
  labelsOf,
  parentOf,
  ROOT,
  type Name,
} from '../wire/name.js';
import { FormatError, type Octets } from '../wire/octets.js';
import { parsePlainName } from '../wire/plain-name.js';
import type { ResourceRecord } from '../wire/rrset.js';
import { ZoneReader } from '../wire/zone-text.js';
import type { Subnet } from './addresses.js';
import { UnsupportedTrigger, type ListBuilder } from './compiled-list.js';
import { makePolicy, NAME, Reach, recordOf, type Rule } from './rule.js';
import type { ExplainedRule } from './status.js';

const MAX_RDATA_LENGTH = 4096;
/** The start of a record with an owner, or of a directive. */
const ZONE_LINE = /^(?:\$(?:TTL|ORIGIN)|\S+(?:\s+(?:\d\w*|IN)){0,2}\s+(?:SOA|NS|CNAME|A|AAAA|TXT))\s+\S/i;
/** These make a zone, and are no policy. */
const STRUCTURE: readonly number[] = [RrType.SOA, RrType.NS, RrType.RRSIG, RrType.NSEC, RrType.NSEC3];
const ADDRESS_TRIGGERS = parseName('rpz-ip');
const CLIENT_TRIGGERS = parseName('rpz-client-ip');
const OTHER_TRIGGERS = ['rpz-nsdname', 'rpz-nsip'].map((label) => parseName(label));
const TRIGGER_LABEL = /^rpz-(?:ip|client-ip|nsdname|nsip)$/;
const ABSOLUTE_ORIGIN = /^\s*\$ORIGIN\s+([\w.-]*\.)\s*(?:;|$)/i;
const PASSTHRU = '\x0crpz-passthru\0';

/** By the target of a CNAME. */
const ACTIONS = new Map<Name, ExplainedRule['action']>([
  [ROOT, 'nxdomain'],
  [parseName('*'), 'nodata'],
  [nameAt(PASSTHRU), 'allow'],
  [parseName('rpz-drop'), 'drop'],
  [parseName('rpz-tcp-only'), 'tcp-only'],
]);

export function looksLikeZone(line: string): boolean {
  return ZONE_LINE.test(line);
}

export function actionOf(policy: Rule): ExplainedRule['action'] {
  const { type, rdata } = recordOf(policy);
  return (type === RrType.CNAME ? ACTIONS.get(nameAt(rdata)) : undefined) ?? 'local-data';
}

/** Returns whether the zone has an SOA. `lines` may be called twice. */
export function readPolicyZone(lines: () => Iterable<string>, list: ListBuilder): boolean {
  const reader = new ZoneReader();
  // The SOA's owner. Feeds leave the zone's name to the server's configuration, and some have no SOA.
  let apex: Name | undefined;
  let hasSoa = false;
  let isNamed = false;
  let hasOrigin = false;
  let number = 0;
  let opening = { number, line: '' };
  const endEntry = (): void => {
    try {
      reader.endEntry();
    } catch (error) {
      list.skip(opening.number, opening.line, error);
    }
  };
  for (const line of lines()) {
    number++;
    const trimmed = line.trimStart();
    if (trimmed.startsWith('#') || trimmed.startsWith('!')) continue;
    hasOrigin ||= trimmed.startsWith('$') && /^\$ORIGIN\s/i.test(trimmed);
    if (!isNamed && trimmed.startsWith('$') && ABSOLUTE_ORIGIN.test(trimmed)) {
      // The zone began as `@`, and only now shows what it is called.
      if (apex === ROOT) apex = zoneNameIn(lines());
      isNamed = true;
    }
    // A parenthesis that is never closed must not swallow the rest of the feed.
    if (reader.isWithinEntry && looksLikeZone(line)) endEntry();
    if (!reader.isWithinEntry) opening = { number, line };
    try {
      // An indented line that names an owner would otherwise be a record of the owner before it.
      const record = reader.read(trimmed !== line && /^\S+\.\S+\s/.test(trimmed) ? trimmed : line);
      if (!record) continue;
      hasSoa ||= record.type === RrType.SOA;
      apex ??= record.type === RrType.SOA || record.type === RrType.NS ? record.name : reader.origin;
      if (!hasOrigin) reader.origin = apex;
      addPolicy(record, apex, list);
    } catch (error) {
      list.skip(opening.number, opening.line, error);
    }
  }
  endEntry();
  return hasSoa;
}

/** The deepest name that holds every `$ORIGIN`, less the labels that are part of a trigger. */
function zoneNameIn(lines: Iterable<string>): Name {
  let zone: Name | undefined;
  for (const line of lines) {
    const origin = ABSOLUTE_ORIGIN.exec(line)?.[1];
    const name = origin === '.' ? ROOT : origin && parsePlainName(origin);
    if (name) zone = commonAncestor(zone ?? name, name);
  }
  const labels = labelsOf(zone ?? ROOT);
  return fromLabels(labels.slice(labels.findLastIndex((label) => TRIGGER_LABEL.test(label)) + 1));
}

function addPolicy({ name: owner, type, rdata }: ResourceRecord, apex: Name, list: ListBuilder): void {
  if (owner === apex || STRUCTURE.includes(type)) return;
  if (!isWithin(owner, apex)) throw new FormatError(`it is outside the zone ${formatName(apex)}`);
  const trigger = (apex === ROOT ? owner : owner.slice(apex.length - 1)) as Name;
  if (type === RrType.DNAME || rdata.length > MAX_RDATA_LENGTH) throw new FormatError('it is no action');
  const data = type === RrType.CNAME && rdata.length > 1 ? aliasData(rdata, trigger) : rdata;

  // No top-level domain is a number, so this is an address that lacks its `rpz-ip`.
  if (/^\d+\0/.test(trigger.slice(1))) throw new FormatError('it is not a domain name');
  const isSpecial = trigger.startsWith('\0rpz-');
  if (isSpecial && OTHER_TRIGGERS.some((kind) => trigger.startsWith(kind)))
    throw new UnsupportedTrigger(`${labelsOf(trigger).at(-1) ?? ''} triggers are not supported`);
  if (isSpecial) {
    const policy = makePolicy(formatName(trigger).slice(0, -1), type, data);
    if (trigger.startsWith(ADDRESS_TRIGGERS)) list.addAddress(subnetOf(trigger), policy);
    else if (trigger.startsWith(CLIENT_TRIGGERS)) list.addClient(subnetOf(trigger), policy);
    else throw new FormatError('it is no trigger that is known');
  } else if (isWildcard(trigger))
    list.addName(parentOf(trigger), makePolicy(`*.${NAME}`, type, data, Reach.Below));
  else list.addName(trigger, makePolicy(NAME, type, data));
}

function aliasData(rdata: Octets, trigger: Name): Octets {
  const target = nameAt(rdata);
  // An alias of itself is the first way in which a pass was written.
  if (target === trigger) return PASSTHRU;
  const isAction = labelsOf(target).some((label) => /^rpz-(?:passthru|drop|tcp-only)$/.test(label));
  if ((isAction || target.startsWith('\0rpz-')) && !ACTIONS.has(target))
    throw new FormatError(`${formatName(target)} is not a known action`);
  return rdata;
}

/** `24.0.2.0.192.rpz-ip` is 192.0.2.0/24, and `48.zz.1.db8.2001.rpz-ip` is 2001:db8:1::/48. */
function subnetOf(trigger: Name): Subnet {
  const [prefix = '', ...parts] = labelsOf(trigger).slice(0, -1);
  parts.reverse();
  const isIpv4 = parts.length === 4 && !parts.includes('zz');
  const address = parseAddress(isIpv4 ? parts.join('.') : parts.join(':').replace(/:?zz:?/, '::'));
  if (address === undefined || !/^\d+$/.test(prefix)) throw new FormatError('it is not a subnet');
  return { address, prefix: Number(prefix) };
}
