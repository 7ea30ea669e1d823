import { wildcardOf, type Name } from '../wire/name.js';
import type { RRset } from '../wire/rrset.js';

/** Picks or makes the NSEC or NSEC3 records, not yet signed, for each kind of reply. */
export interface Prover {
  /** The name exists, and has only the types shown. */
  noData(name: Name): RRset[];
  /** Neither the name nor the wildcard at its closest encloser exists. */
  noName(name: Name, encloser: Name): RRset[];
  /** The name does not exist, so the wildcard answers. */
  wildcardAnswer(name: Name, encloser: Name): RRset[];
  /** The name does not exist, and the wildcard has only the types shown. */
  wildcardNoData(name: Name, encloser: Name): RRset[];
  /** The whole chain; nothing if records are made for each reply. */
  chain(): RRset[];
}

/** Sorted keys, the last of which is followed by the first, with each NSEC or NSEC3 record made on first use. */
export class Ring<Key extends string> {
  private readonly records = new Map<Key, RRset>();

  constructor(
    private readonly keys: readonly Key[],
    private readonly makeRecord: (key: Key, next: Key) => RRset,
  ) {}

  /** The record that starts at `key`, or else spans it. */
  find(key: Key): RRset {
    const index = floorIndex(this.keys, key);
    const start = this.keys.at(index) ?? key;
    const record =
      this.records.get(start) ?? this.makeRecord(start, this.keys[index + 1] ?? this.keys[0] ?? key);
    this.records.set(start, record);
    return record;
  }

  all(): RRset[] {
    return this.keys.map((key) => this.find(key));
  }
}

/** The index of the last key that is not after `key`, or -1. */
export function floorIndex(sorted: readonly string[], key: string): number {
  let low = 0;
  for (let high = sorted.length; low < high;) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] ?? '') <= key) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** RFC 9824: every name is said to exist, so one matching record is each proof. */
export function compactProver(
  match: (name: Name, source: Name) => RRset,
  absent: (name: Name) => RRset,
): Prover {
  return {
    noData: (name) => [match(name, name)],
    noName: (name) => [absent(name)],
    wildcardAnswer: () => [],
    wildcardNoData: (name, encloser) => [match(name, wildcardOf(encloser))],
    chain: () => [],
  };
}
