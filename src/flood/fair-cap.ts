import type { Client } from '../wire/client.js';
import type { Name } from '../wire/name.js';

/** The counts are halved whenever so many queries have been counted, which also bounds their size. */
const SAMPLE = 4096;
/** Seconds' worth of tokens: what may be saved up, and what a query may borrow for each bit of its rarity. */
const CREDIT = 1 / 16;

type Counts = Map<string | number, number>;

/**
 * A token bucket that favours the queries which least resemble a flood. The flood keeps the bucket as empty as it
 * may. A query whose address, port, zone or parent name is rarer may draw it lower, and so finds tokens left.
 */
export class FairCap {
  private tokens = 0;
  private total = 0;
  private readonly clients: Counts = new Map();
  private readonly zones: Counts = new Map();
  private readonly parents: Counts = new Map();

  constructor(private refilled: number) {}

  take({ address, port }: Client, zone: Name, parent: Name, perSecond: number, now: number): boolean {
    this.tokens = Math.min(
      this.tokens + Math.max(now - this.refilled, 0) * perSecond,
      CREDIT * perSecond + 1,
    );
    this.refilled = Math.max(now, this.refilled);
    if (++this.total > SAMPLE) this.halve();
    // An address counts twice, since a new port or name costs a flood nothing.
    const client = this.odds(this.clients, address) ** 2 * this.odds(this.clients, port);
    const name = this.odds(this.zones, zone) * this.odds(this.parents, parent);
    if (this.tokens + CREDIT * perSecond * Math.log2(client * name) < 1) return false;
    this.tokens--;
    return true;
  }

  /** The cap is on wasted queries, so a good reply gives its token back. */
  refund(): void {
    this.tokens++;
  }

  /** Counts a trait, and says one in how many queries has it. */
  private odds(counts: Counts, trait: string | number): number {
    const count = (counts.get(trait) ?? 0) + 1;
    counts.set(trait, count);
    return this.total / count;
  }

  private halve(): void {
    this.total /= 2;
    for (const counts of [this.clients, this.zones, this.parents]) {
      for (const [trait, count] of counts) {
        if (count < 2) counts.delete(trait);
        else counts.set(trait, count / 2);
      }
    }
  }
}
