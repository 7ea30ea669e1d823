import type { Secure, ZoneFacts } from '../denial/statement.js';
import { startJob, type Job } from '../system/job.js';
import { NameMap } from '../wire/name-map.js';
import { isWithin, parentOf, ROOT, type Name } from '../wire/name.js';
import type { DelegationTtl } from './delegation-ttl.js';
import { isReusable, RangeTable, type Addition, type Arrival } from './range-table.js';
import { Sweeper } from './sweeper.js';

/** Eviction frees this share of the budget at once, so that it seldom runs. */
const EVICTED_SHARE = 0.05;
/** No table is trimmed below this size, where it would be of no use. Whole tables are dropped instead. */
const MIN_TABLE_BYTES = 16384;
/** No table is trimmed below this share of the budget, or many idle zones would leave a busy one no room. */
const MIN_TABLE_SHARE = 1 / 32;
/** Eviction lets queries be answered after it has looked at so many tables, or trimmed so many bytes from one. */
const STEP = { tables: 512, bytes: 2 ** 20 };

/** One range table per signer, within one byte budget. */
export class RangeCache {
  bytes = 0;
  private readonly tables = new NameMap<RangeTable>();
  private readonly sweeper = new Sweeper<RangeTable>(
    () => this.tables.values(),
    (table) => this.remove(table),
  );
  private isEvicting = false;

  constructor(private budget: number) {}

  /** Settles when the tables that were dropped in bulk no longer count in `bytes`. */
  get swept(): Promise<void> | undefined {
    return this.sweeper.done;
  }

  get(zone: Name): RangeTable | undefined {
    const table = this.tables.get(zone);
    return table && this.sweeper.keeps(table) ? table : undefined;
  }

  closest(name: Name): RangeTable | undefined {
    let table = this.tables.closest(name);
    while (table && !this.sweeper.keeps(table)) table = this.tables.closest(name);
    return table;
  }

  /** The table that may answer for the name: the closest, unless its zone lies above `floor`. */
  usable(name: Name, floor: Name, now: number): RangeTable | undefined {
    const table = this.closest(name);
    return table && table.zone.length >= floor.length && table.isUsable(now) ? table : undefined;
  }

  all(): RangeTable[] {
    return [...this.tables.values()].filter((table) => this.sweeper.keeps(table));
  }

  /** Takes in what a reply proved, and returns the ranges that were not known. */
  learn(facts: Secure<ZoneFacts>, arrival: Arrival): Addition[] {
    const { zone, ranges } = facts;
    if (arrival.origin) this.dropFormerZones(zone, parentOf(arrival.origin.name));
    let table = this.get(zone);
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
      table.generation = this.sweeper.generation;
      this.tables.set(zone, table);
      this.bytes += table.bytes;
    }
    const added = this.change(table, (held) => held.learn(facts, arrival));
    this.keepToBudget(arrival.now);
    return added;
  }

  /**
   * Drops whatever could deny the name, or answer for it by a wildcard. `onDrop` has heard how many ranges that was
   * by the time that `swept` settles.
   */
  flush(name: Name, subtree: boolean, onDrop?: (ranges: number) => void): void {
    if (subtree) {
      this.sweeper.drop(({ zone, chains }) => {
        const isDoomed = isWithin(zone, name);
        if (isDoomed) for (const { size } of chains) onDrop?.(size);
        return isDoomed;
      });
    }
    for (let zone = name; ; zone = parentOf(zone)) {
      const table = this.get(zone);
      const dropped = table ? this.change(table, () => flushTable(table, name, subtree)) : 0;
      onDrop?.(dropped);
      if (zone === ROOT) return;
    }
  }

  /** `isDoomed` may be asked later, but only of the zones that have a table now. */
  deleteWhere(isDoomed: (zone: Name) => boolean): void {
    this.sweeper.drop(({ zone }) => isDoomed(zone));
  }

  resize(budget: number, now: number): void {
    this.budget = budget;
    this.keepToBudget(now);
  }

  /** A signer that answers for a name shows that any zone between them is gone. Its table would hide the signer's. */
  private dropFormerZones(signer: Name, name: Name): void {
    for (let table; (table = this.closest(name)) && table.zone.length > signer.length;) {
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

  private keepToBudget(now: number): void {
    if (this.bytes > this.budget && !this.isEvicting) void startJob(this.evict(now));
  }

  /**
   * Drops the tables that have expired. Then trims the largest to one level, so that a zone with endless
   * ranges evicts only its own. If that is not enough, the tables that were used longest ago go.
   */
  private *evict(now: number): Job {
    this.isEvicting = true;
    while (this.bytes > this.budget) {
      const sizes: number[] = [];
      yield* this.visit((table) => (table.expires <= now ? this.remove(table) : sizes.push(table.bytes)));
      const level = Math.max(fairShare(sizes, this.target), MIN_TABLE_BYTES, this.budget * MIN_TABLE_SHARE);
      const large: RangeTable[] = [];
      yield* this.visit((table) => table.bytes > level && large.push(table));
      for (const table of large) yield* this.trim(table, level, now);
      while (this.bytes > this.budget * (1 - EVICTED_SHARE / 2)) yield* this.dropIdlest();
    }
    this.isEvicting = false;
  }

  private get target(): number {
    return this.budget * (1 - EVICTED_SHARE);
  }

  private *trim(table: RangeTable, level: number, now: number): Job {
    const isTooLarge = (): boolean => table.bytes > level && this.tables.get(table.zone) === table;
    while (isTooLarge()) {
      this.change(table, () => table.shrink(Math.max(table.bytes - STEP.bytes, level), now));
      if (isTooLarge()) yield;
    }
  }

  /** Drops as large a share of the tables as there are bytes too many, which may not be quite enough. */
  private *dropIdlest(): Job {
    const lastUse = ({ zone, lookup }: RangeTable): number => (zone === ROOT ? Infinity : lookup.now);
    const uses: number[] = [];
    yield* this.visit((table) => uses.push(lastUse(table)));
    const last = ascending(uses)[Math.floor(uses.length * (1 - this.target / this.bytes))] ?? Infinity;
    yield* this.visit((table) => this.bytes > this.target && lastUse(table) <= last && this.remove(table));
  }

  private *visit(action: (table: RangeTable) => unknown): Job {
    let seen = 0;
    for (const table of this.tables.values()) {
      if (this.sweeper.keeps(table)) action(table);
      if (++seen % STEP.tables === 0) yield;
    }
  }
}

function ascending(numbers: readonly number[]): Float64Array {
  return new Float64Array(numbers).sort();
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
function fairShare(sizes: readonly number[], bytes: number): number {
  let left = bytes;
  let tables = sizes.length;
  for (const size of ascending(sizes)) {
    const share = left / tables--;
    if (size > share) return share;
    left -= size;
  }
  return Infinity;
}

function flushTable(table: RangeTable, name: Name, subtree: boolean): number {
  table.dropWildcards(name, subtree);
  let dropped = table.dropDenials(name);
  if (subtree) for (const chain of table.chains) dropped += chain.deleteWithin(name);
  return dropped;
}
