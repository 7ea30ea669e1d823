import { followsAlias } from '../cache/exact-cache.js';
import { Step } from '../cache/step.js';
import type { Statement } from '../denial/statement.js';
import { RrType } from '../wire/codes.js';
import type { Question } from '../wire/message.js';
import { NameMap } from '../wire/name-map.js';
import type { NameTable } from '../wire/name-table.js';
import { isWildcard, isWithin, parentOf, ROOT, type Name } from '../wire/name.js';
import { makeRRset, targetOf, type RRset } from '../wire/rrset.js';
import { isApexType } from './apex.js';
import { blocksCanary } from './canaries.js';
import { hostRecords, isHostAncestor, noteAncestors } from './host-table.js';
import { specialRecords, specialSoa } from './special-use.js';

export interface LocalSettings {
  readonly specialUse: boolean;
  /** From the config file, and the reverse names of their addresses. */
  readonly records: readonly RRset[];
  /** The names that only hosts files have and their reverse names, as a HostPacker packs them. */
  readonly hosts: NameTable | undefined;
}

/** The operator's own records and the special-use names, answered before anything else. */
export class LocalData {
  private readonly names = new NameMap<RRset[]>();
  private readonly hosts: LocalSettings['hosts'];
  /** The RRsets of each `*.x`, under `x`. */
  private readonly wildcards = new NameMap<{ parent: Name; rrsets: RRset[] }>();
  /** The empty non-terminals of special-use zones. Elsewhere, such names are resolved like any other. */
  private readonly ancestors = new Set<Name>();

  constructor({ records, hosts }: LocalSettings) {
    for (const rrset of records) {
      const { name } = rrset;
      const rrsets = (this.names.get(name) ?? []).concat(rrset);
      this.names.set(name, rrsets);
      if (isWildcard(name)) this.wildcards.set(parentOf(name), { parent: parentOf(name), rrsets });
      noteAncestors(name, this.ancestors);
    }
    this.hosts = hosts;
  }

  has(name: Name): boolean {
    return this.recordsAt(name, ROOT) !== undefined;
  }

  /** A name that has local records has no others, but for the questions that `givesWay` leaves to its real zone. */
  find(name: Name, type: number, specialUse: Name | undefined, now: number): Step | undefined {
    const own = this.recordsAt(name, specialUse ?? ROOT);
    if (specialUse === undefined)
      return own && !this.givesWay(name, type, own)
        ? this.stepOf({ name, type }, own, undefined, now)
        : undefined;
    // A validating client must be able to ask the real parent whether the zone is unsigned (RFC 8375 §4).
    if (type === RrType.DS && name === specialUse && parentOf(name).length > 1) return undefined;
    const isOwn = own && (name !== specialUse || !isApexType(type) || hasType(own, type));
    const held =
      (isOwn ? own : specialRecords(name, specialUse)) ?? own ?? (this.isAncestor(name) ? [] : undefined);
    return this.stepOf({ name, type }, held, specialUse, now);
  }

  /** The answer to a question that local data has left to the real zone, for when that has nothing to give. */
  fallback(name: Name, type: number, now: number): Step | undefined {
    const own = this.recordsAt(name, ROOT);
    return own && this.givesWay(name, type, own)
      ? this.stepOf({ name, type }, own, undefined, now)
      : undefined;
  }

  /**
   * A name may be the apex of a real zone. Below a wildcard, a name such as `_acme-challenge.www` is no host
   * (RFC 8552), so the wildcard was not meant for it.
   */
  private givesWay(name: Name, type: number, own: readonly RRset[]): boolean {
    if (type === RrType.A || type === RrType.AAAA || hasType(own, type)) return false;
    const isApex = isApexType(type);
    if (!isApex && !name.includes('\0_')) return false;
    return isApex === (this.recordsOwnedBy(name) !== undefined);
  }

  /** `held` is undefined if the name does not exist. */
  private stepOf(
    { name, type }: Question,
    held: readonly RRset[] | undefined,
    specialUse: Name | undefined,
    now: number,
  ): Step {
    const zone = specialUse ?? name;
    const data = held?.filter((rrset) => rrset.type === type || type === RrType.ANY) ?? [];
    const alias =
      data.length === 0 && followsAlias(type)
        ? held?.find((rrset) => rrset.type === RrType.CNAME)
        : undefined;
    const answer = alias ? [alias] : data;
    const authority = answer.length === 0 && specialUse !== undefined ? [specialSoa(zone)] : [];
    const kind = alias ? 'alias' : data.length > 0 ? 'data' : held ? 'nodata' : 'nxdomain';
    const statement: Statement = {
      kind,
      name,
      type,
      answer,
      authority,
      target: alias && targetOf(alias),
      zone,
    };
    const ttls = [...answer, ...authority].map(({ ttl }) => ttl);
    return new Step(statement, 'insecure', 'local', now, now + (ttls.length > 0 ? Math.min(...ttls) : 0));
  }

  /** A wildcard above `floor` does not reach the name, so `*.arpa` leaves `home.arpa` alone. */
  private recordsAt(name: Name, floor: Name): RRset[] | undefined {
    const own = this.recordsOwnedBy(name);
    if (own) return blocksCanary(name, own) ? [] : own;
    if (this.wildcards.size === 0 || name === ROOT) return undefined;
    // Unlike in a zone (RFC 4592 §3.3.1), a local name does not hide the wildcard from its neighbours:
    // one entry of a block list would send them all upstream.
    const wildcard = this.wildcards.closest(parentOf(name));
    if (!wildcard || !isWithin(wildcard.parent, floor)) return undefined;
    return wildcard.rrsets.map(({ type, ttl, rdata }) => makeRRset(name, type, ttl, rdata));
  }

  private recordsOwnedBy(name: Name): RRset[] | undefined {
    return this.names.get(name) ?? (this.hosts && hostRecords(this.hosts, name));
  }

  private isAncestor(name: Name): boolean {
    return this.ancestors.has(name) || (this.hosts !== undefined && isHostAncestor(this.hosts, name));
  }
}

function hasType(rrsets: readonly RRset[], type: number): boolean {
  return rrsets.some((rrset) => rrset.type === type);
}
