import type { Secure, ZoneFacts } from '../denial/statement.js';
import { NameMap } from '../wire/name-map.js';
import { isWithin, parentOf, ROOT, type Name } from '../wire/name.js';
import type { DelegationTtl } from './delegation-ttl.js';
import { isReusable, RangeTable, type Addition, type Arrival } from './range-table.js';

/** Eviction frees this share of the budget at once, so that it seldom runs. */
const EVICTED_SHARE = 0.05;
/** No table is trimmed below this size, where it would be of no use. Whole tables are dropped instead. */
const MIN_TABLE_BYTES = 16384;
/** No table is trimmed below this share of the budget, or many idle zones would leave a busy one no room. */
const MIN_TABLE_SHARE = 1 / 32;

/** One range table per signer, within one byte budget. */
export class RangeCache {
  bytes = 0;
  private readonly tables = new NameMap<RangeTable>();

  constructor(private budget: number) {}

  get(zone: Name): RangeTable | undefined {
    return this.tables.get(zone);
  }

  closest(name: Name): RangeTable | undefined {
    return this.tables.closest(name);
  }

  /** The table that may answer for the name: the closest, unless its zone lies above `floor`. */
  usable(name: Name, floor: Name, now: number): RangeTable | undefined {
    const table = this.tables.closest(name);
    return table && table.zone.length >= floor.length && table.isUsable(now) ? table : undefined;
  }

  all(): RangeTable[] {
    return [...this.tables.values()];
  }

  /** Takes in what a reply proved, and returns the ranges that were not known. */
  learn(facts: Secure<ZoneFacts>, arrival: Arrival): Addition[] {
    const { zone, ranges } = facts;
    if (arrival.origin) this.dropFormerZones(zone, parentOf(arrival.origin.name));
    let table = this.tables.get(zone);
    if (
      table &&
      arrival.delegationTtl &&
      endsTable(arrival.delegationTtl, table.delegationTtl, arrival.now)
    ) {
      this.remove(table);
      table = undefined;
    }
    if (!table) {
      if (!ranges.some((range) => isReusable(range, zone))) return [];
      table = new RangeTable(zone);
      table.lookup.now = arrival.now;
      this.tables.set(zone, table);
      this.bytes += table.bytes;
    }
    const added = this.change(table, (held) => held.learn(facts, arrival));
    if (this.bytes > this.budget) this.evict(arrival.now);
    return added;
  }

  /** Drops whatever could deny the name, or answer for it by a wildcard, and says how many ranges that was. */
  flush(name: Name, subtree: boolean): number {
    let dropped = 0;
    for (const table of this.all()) {
      if (subtree && isWithin(table.zone, name)) {
        dropped += table.chains.reduce((sum, { size }) => sum + size, 0);
        this.remove(table);
      } else if (isWithin(name, table.zone)) {
        dropped += this.change(table, () => flushTable(table, name, subtree));
      }
    }
    return dropped;
  }

  delete(zone: Name): void {
    const table = this.tables.get(zone);
    if (table) this.remove(table);
  }

  resize(budget: number, now: number): void {
    this.budget = budget;
    if (this.bytes > budget) this.evict(now);
  }

  /** A signer that answers for a name shows that any zone between them is gone. Its table would hide the signer's. */
  private dropFormerZones(signer: Name, name: Name): void {
    for (let table; (table = this.tables.closest(name)) && table.zone.length > signer.length;) {
      this.remove(table);
    }
  }

  private change<T>(table: RangeTable, action: (table: RangeTable) => T): T {
    const before = table.bytes;
    const result = action(table);
    this.bytes += table.bytes - before;
    if (table.isEmpty) this.remove(table);
    return result;
  }

  private remove(table: RangeTable): void {
    this.tables.delete(table.zone);
    this.bytes -= table.bytes;
  }

  /**
   * Drops the tables that have expired. Then trims the largest to one level, so that a zone with endless
   * ranges evicts only its own. If that is not enough, the tables that were used longest ago go.
   */
  private evict(now: number): void {
    for (const table of this.all()) if (table.expires <= now) this.remove(table);
    const target = this.budget * (1 - EVICTED_SHARE);
    const level = Math.max(fairShare(this.all(), target), MIN_TABLE_BYTES, this.budget * MIN_TABLE_SHARE);
    for (const table of this.all())
      if (table.bytes > level) this.change(table, () => table.shrink(level, now));
    if (this.bytes <= this.budget * (1 - EVICTED_SHARE / 2)) return;
    const lastUse = ({ zone, lookup }: RangeTable): number => (zone === ROOT ? Infinity : lookup.now);
    for (const table of this.all().sort((a, b) => lastUse(a) - lastUse(b))) {
      if (this.bytes > target) this.remove(table);
    }
  }
}

/**
 * Whether a table must start afresh, because its ranges came by a delegation that has ended and must not live on
 * under the new one. Two live delegations of different zones are no change: one server can hold parent and child.
 */
function endsTable(
  delegationTtl: Readonly<DelegationTtl>,
  old: Readonly<DelegationTtl>,
  now: number,
): boolean {
  return delegationTtl !== old && (old.expires <= now || delegationTtl.zone === old.zone);
}

/** The size to which the largest tables must be trimmed for all to fit in `bytes`. */
function fairShare(tables: readonly RangeTable[], bytes: number): number {
  const sizes = tables.map((table) => table.bytes).sort((a, b) => a - b);
  let left = bytes;
  for (const [index, size] of sizes.entries()) {
    const share = left / (sizes.length - index);
    if (size > share) return share;
    left -= size;
  }
  return Infinity;
}

function flushTable(table: RangeTable, name: Name, subtree: boolean): number {
  table.dropWildcards(name, subtree);
  let dropped = table.dropDenials(name);
  if (!subtree) return dropped;
  for (const chain of table.chains) {
    // Hashes scatter a subtree over the whole of an NSEC3 chain.
    for (const range of chain.values()) {
      if (!chain.parameters && !isWithin(range.start as Name, name)) continue;
      chain.delete(range);
      dropped++;
    }
  }
  return dropped;
}
