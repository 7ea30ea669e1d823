import { nsec3Hash } from '../denial/nsec3-hash.js';
import { RrType } from '../wire/codes.js';
import { childOf, isWithin, type Name } from '../wire/name.js';
import { toBase32Hex } from '../wire/octets.js';
import { groupRecords, type RRset } from '../wire/rrset.js';
import { ownerAt, recordsAt } from './packed-records.js';
import type { PackedZone } from './packed-zone.js';

/** Among no more names than this, a search reads each name afresh. */
const FEW = 16;

/** Finds RRsets in a packed zone, by binary search. */
export class ZoneReader {
  readonly apex: readonly RRset[];
  /** The names that the first steps of every search meet, by where they start. */
  private readonly signposts = new Map<number, Name>();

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
    return { rrset: start === undefined ? undefined : this.rangeAt(start), matches };
  }

  /** The record of the chain at one of its offsets. */
  rangeAt(start: number): RRset | undefined {
    const wanted = this.packed.nsec3 ? RrType.NSEC3 : RrType.NSEC;
    return this.rrsetsAt(start).find(({ type }) => type === wanted);
  }

  rrsetsAt(start: number): RRset[] {
    return groupRecords(recordsAt(this.packed.bytes, start).records);
  }

  private signpostAt(start: number): Name {
    let owner = this.signposts.get(start);
    if (owner === undefined) this.signposts.set(start, (owner = ownerAt(this.packed.bytes, start)));
    return owner;
  }

  private countBefore(index: Uint32Array, name: Name): number {
    let low = 0;
    for (let high = index.length; low < high;) {
      const middle = (low + high) >>> 1;
      const start = index[middle] ?? 0;
      const owner = high - low > FEW ? this.signpostAt(start) : ownerAt(this.packed.bytes, start);
      if (owner < name) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
