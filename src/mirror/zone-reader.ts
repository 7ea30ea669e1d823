import { nsec3Hash } from '../denial/nsec3-hash.js';
import { RrType } from '../wire/codes.js';
import { childOf, isWithin, type Name } from '../wire/name.js';
import { toBase32Hex } from '../wire/octets.js';
import { groupRecords, type RRset } from '../wire/rrset.js';
import { ownerAt, recordsAt } from './packed-records.js';
import type { PackedZone } from './packed-zone.js';

/** Finds RRsets in a packed zone, by binary search. */
export class ZoneReader {
  readonly apex: readonly RRset[];

  constructor(readonly packed: PackedZone) {
    this.apex = this.rrsetsAt(0);
  }

  /** All that a name owns: nothing for an empty non-terminal, and undefined if there is no such name. */
  find(name: Name): readonly RRset[] | undefined {
    const { bytes, names } = this.packed;
    const start = names[this.countBefore(names, name)];
    if (start === undefined) return undefined;
    const next = ownerAt(bytes, start);
    if (next === name) return this.rrsetsAt(start).filter(({ type }) => type !== RrType.NSEC3);
    return isWithin(next, name) ? [] : undefined;
  }

  /** The NSEC or NSEC3 RRset that matches the name, or else the one that covers it. */
  rangeOf(name: Name): { rrset: RRset | undefined; matches: boolean } {
    const { zone, nsec3, bytes, chain } = this.packed;
    const owner = nsec3 ? childOf(zone, toBase32Hex(nsec3Hash(name, nsec3))) : name;
    const index = this.countBefore(chain, owner);
    const next = chain[index];
    const matches = next !== undefined && ownerAt(bytes, next) === owner;
    // The last range wraps round, so it covers what comes before the first.
    const start = matches ? next : chain.at(index - 1);
    return { rrset: start === undefined ? undefined : this.linkAt(start), matches };
  }

  /** The record of the chain at one of its offsets. */
  linkAt(start: number): RRset | undefined {
    const wanted = this.packed.nsec3 ? RrType.NSEC3 : RrType.NSEC;
    return this.rrsetsAt(start).find(({ type }) => type === wanted);
  }

  rrsetsAt(start: number): RRset[] {
    return groupRecords(recordsAt(this.packed.bytes, start).records);
  }

  private countBefore(index: Uint32Array, name: Name): number {
    let low = 0;
    for (let high = index.length; low < high;) {
      const middle = (low + high) >>> 1;
      if (ownerAt(this.packed.bytes, index[middle] ?? 0) < name) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
