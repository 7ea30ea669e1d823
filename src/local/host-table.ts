/** The entries of hosts files, in a name table. As objects, a block list would take twenty times the room. */
import { NameMap } from '../wire/name-map.js';
import { findAt, NameTableBuilder, type NameTable } from '../wire/name-table.js';
import { parentOf, ROOT, type Name } from '../wire/name.js';
import { uint8, type Octets } from '../wire/octets.js';
import { groupRecords, type RRset } from '../wire/rrset.js';
import { SPECIAL_USE_ZONES } from './special-use.js';

/** Of hosts entries, and of records that give none. */
export const LOCAL_TTL = 300;

/** A value is a record's type in one byte and then its RDATA, or else this. */
const HAS_NAMES_BELOW = '';
const SPECIAL_USE = new NameMap(SPECIAL_USE_ZONES.map((zone) => [zone, true]));

export class HostPacker {
  private readonly table = new NameTableBuilder();
  private readonly ancestors = new Set<Name>();

  /** For A, AAAA and PTR. */
  add(name: Name, type: number, rdata: Octets): void {
    this.table.add(name, uint8(type) + rdata);
    noteAncestors(name, this.ancestors);
  }

  finish(): NameTable | undefined {
    for (const name of this.ancestors) this.table.add(name, HAS_NAMES_BELOW);
    return this.table.finish();
  }
}

/** Adds the names above one in a special-use zone, which exist because it does. */
export function noteAncestors(name: Name, ancestors: Set<Name>): void {
  if (!SPECIAL_USE.closest(name)) return;
  for (let above = parentOf(name); above !== ROOT && !ancestors.has(above); above = parentOf(above))
    ancestors.add(above);
}

/** In the order of the files, each record once. */
export function hostRecords(hosts: NameTable, name: Name): RRset[] | undefined {
  const records = findAt(hosts, name)
    ?.filter(({ value }) => value !== HAS_NAMES_BELOW)
    .map(({ value }) => ({ name, type: value.charCodeAt(0), ttl: LOCAL_TTL, rdata: value.slice(1) }));
  return records?.length ? groupRecords(records) : undefined;
}

export function isHostAncestor(hosts: NameTable, name: Name): boolean {
  return findAt(hosts, name) !== undefined;
}
