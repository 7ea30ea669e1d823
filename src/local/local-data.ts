import { followsAlias } from '../cache/exact-cache.js';
import { Step } from '../cache/step.js';
import type { Statement } from '../denial/statement.js';
import { RrType } from '../wire/codes.js';
import { NameMap } from '../wire/name-map.js';
import type { NameTable } from '../wire/name-table.js';
import { isWildcard, isWithin, parentOf, ROOT, type Name } from '../wire/name.js';
import { makeRRset, targetOf, type RRset } from '../wire/rrset.js';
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

  /** A name that has local records has no others. */
  find(name: Name, type: number, specialUse: Name | undefined, now: number): Step | undefined {
    const own = this.recordsAt(name, specialUse ?? ROOT);
    if (!own && specialUse === undefined) return undefined;
    // A validating client must be able to ask the real parent whether the zone is unsigned (RFC 8375 §4).
    if (!own && type === RrType.DS && name === specialUse && parentOf(name).length > 1) return undefined;
    const zone = specialUse ?? name;
    const held = own ?? specialRecords(name, zone) ?? (this.isAncestor(name) ? [] : undefined);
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
    const own = this.names.get(name) ?? (this.hosts && hostRecords(this.hosts, name));
    if (own) return own;
    if (this.wildcards.size === 0 || name === ROOT) return undefined;
    // Unlike in a zone (RFC 4592 §3.3.1), a local name does not hide the wildcard from its neighbours:
    // one entry of a block list would send them all upstream.
    const wildcard = this.wildcards.closest(parentOf(name));
    if (!wildcard || !isWithin(wildcard.parent, floor)) return undefined;
    return wildcard.rrsets.map(({ type, ttl, rdata }) => makeRRset(name, type, ttl, rdata));
  }

  private isAncestor(name: Name): boolean {
    return this.ancestors.has(name) || (this.hosts !== undefined && isHostAncestor(this.hosts, name));
  }
}
