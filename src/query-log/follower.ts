import type { Clock } from '../system/clock.js';
import { statusOf } from '../presentation/result.js';
import type { Transaction } from '../server/observer.js';
import { formatRcode } from '../wire/codes.js';
import { isWithin, type Name } from '../wire/name.js';
import { Subnets } from '../wire/subnets.js';
import { entryOf, outcomeOf, type Entry, type Outcome } from './entry.js';
import type { Filter } from './filter.js';

export interface Sighting {
  readonly entry: Entry;
  readonly name: Name | undefined;
  /** The zone that gave the answer, if there was one. */
  readonly zone: Name | undefined;
}

/** Of the `seen` queries with one outcome, the first few. */
export interface Sample {
  readonly outcome: Outcome;
  readonly sightings: Sighting[];
  seen: number;
}

/**
 * Keeps queries for a reader who comes by now and then. Each outcome has room of its own, so that a flood does
 * not hide the one blocked or bogus name. Once that room is full, a query costs no more than a count.
 */
export class Follower {
  private samples = new Map<Outcome, Sample>();
  private readonly clients: Subnets;

  constructor(
    private readonly filter: Filter,
    private readonly room: number,
    private readonly clock: Clock,
  ) {
    this.clients = new Subnets(filter.clients);
  }

  record(transaction: Transaction): void {
    const outcome = outcomeOf(transaction);
    if (!this.wants(transaction, outcome)) return;
    let sample = this.samples.get(outcome);
    if (!sample) this.samples.set(outcome, (sample = { outcome, sightings: [], seen: 0 }));
    if (++sample.seen > this.room) return;
    const entry = entryOf(transaction, this.clock.wall());
    sample.sightings.push({
      entry,
      name: transaction.query?.name,
      zone: transaction.answer?.steps.at(-1)?.zone,
    });
  }

  /** What has come since the last time. */
  take(): Sample[] {
    const samples = [...this.samples.values()];
    this.samples = new Map();
    return samples;
  }

  private wants({ client, query, answer, rcode }: Transaction, outcome: Outcome): boolean {
    const { names, outcomes } = this.filter;
    if (!this.clients.isEmpty && !this.clients.has(client.address)) return false;
    if (names.length > 0 && !(query && names.some((name) => isWithin(query.name, name)))) return false;
    return (
      outcomes.length === 0 ||
      outcomes.includes(outcome === 'bogus' ? 'failed' : outcome) ||
      outcomes.includes(formatRcode(rcode).toLowerCase()) ||
      (answer !== undefined && outcomes.includes(statusOf(answer)))
    );
  }
}

/** Orders entries from the oldest on. */
export function byTime(a: Entry, b: Entry): number {
  return a.time < b.time ? -1 : Number(a.time > b.time);
}
