import { wildcardOf, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { nsec3Hash, sameParameters, type Nsec3Parameters } from './nsec3-hash.js';
import { covers, type Range } from './range.js';

/**
 * What is known of one zone's NSEC chain, or of its NSEC3 chain with one set of parameters. The prover
 * sees nothing else, whether the ranges come from one reply or from the cache.
 */
export abstract class Chain<R extends Range> {
  // Nearly every proof needs the apex and its wildcard, and may need one name twice in a row.
  protected apexKey: Octets | undefined;
  protected apexWildcardKey: Octets | undefined;
  private lastName: Name | undefined;
  private lastKey: Octets = '';

  constructor(
    readonly zone: Name,
    readonly parameters: Nsec3Parameters | undefined,
  ) {}

  /** The range that matches or covers the key. */
  abstract find(key: Octets): R | undefined;

  /** Takes one hash, of so many rounds of SHA-1, from the budget; false if that is spent. */
  protected abstract mayHash(rounds: number): boolean;

  /** Where a name of the zone falls in the chain's order; undefined if hashing it is past the budget. */
  keyOf(name: Name): Octets | undefined {
    if (name.length === this.zone.length) return (this.apexKey ??= this.computeKey(this.zone));
    return this.computeKey(name);
  }

  wildcardKeyOf(encloser: Name): Octets | undefined {
    if (encloser.length !== this.zone.length) return this.computeKey(wildcardOf(encloser));
    return (this.apexWildcardKey ??= this.computeKey(wildcardOf(this.zone)));
  }

  private computeKey(name: Name): Octets | undefined {
    if (!this.parameters) return name;
    if (name !== this.lastName) {
      if (!this.mayHash(this.parameters.iterations + 1)) return undefined;
      this.lastKey = nsec3Hash(name, this.parameters);
      this.lastName = name;
    }
    return this.lastKey;
  }
}

class ReplyChain extends Chain<Range> {
  readonly ranges: Range[] = [];

  constructor(
    zone: Name,
    parameters: Nsec3Parameters | undefined,
    protected readonly mayHash: () => boolean,
  ) {
    super(zone, parameters);
  }

  find(key: Octets): Range | undefined {
    // Where the records disagree, the one that says the name exists is the safe one to believe.
    let cover: Range | undefined;
    for (const range of this.ranges) {
      if (range.start === key) return range;
      if (!cover && covers(range, key)) cover = range;
    }
    return cover;
  }
}

/** Sorts the ranges of one reply into chains, since one proof uses one set of parameters. */
export function chainsOf(zone: Name, ranges: readonly Range[], mayHash: () => boolean): Chain<Range>[] {
  const chains: ReplyChain[] = [];
  for (const range of ranges) {
    let chain = chains.find(({ parameters }) => sameParameters(parameters, range.parameters));
    if (!chain) chains.push((chain = new ReplyChain(zone, range.parameters, mayHash)));
    chain.ranges.push(range);
  }
  return chains;
}
