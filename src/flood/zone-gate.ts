import type { Failure } from '../wire/extended-error.js';
import type { Name } from '../wire/name.js';
import { Fifo } from './fifo.js';
import { Shield } from './shield.js';
import type { Waiter } from './waiting-room.js';

/** Fetches in flight for one zone: fewer while most bring ranges, and fewer still while most are bare denials. */
export const FETCHES_PER_ZONE = { ordinary: 1024, probing: 160, denying: 64 };
export const MAX_QUEUED_PER_ZONE = 8192;
/** So many fetches in flight for one zone are a pile-up. */
const PILE_UP = 16;
/** The share of fetches with reusable ranges that starts hold-back, and that keeps it going. One typo shows nothing. */
const REUSABLE = { start: 0.5, keep: 0.1, samples: 4 };
const HOLD_FOR = 1;
/** Resolvers that share ranges probe the same gaps. Each sends fewer at once as that happens more often. */
const OVERLAP = { mostFetches: 32, leastFetches: 12, atShare: 1 / 8, samples: 64 };
/** Queries with CD that ranges could answer, a second: a flood starts above the first, and lasts above the second. */
const CD_FLOOD = { start: 100, keep: 25, lingers: 3 };

/**
 * More misses of quiet clients than this, in so many seconds, are a flood from many sources.
 * One source counts as quiet for its first 64 queries, and must not reach this alone.
 */
const QUIET = { most: 128, within: 0.25 };

/** The fetches of one zone: how many are out, who waits for a turn, and what they have been bringing back. */
export class ZoneGate {
  readonly shield: Shield;
  inFlight = 0;
  lastUsed = 0;
  /** How often a flood here turned out to aim at a subtree. */
  splits = 0;
  /** One error serves a whole flood. */
  lastShed: { why: string; failure: Failure } | undefined;
  /** Running means over recent fetches. */
  latency = 0;
  private denying = 0;
  private reusable = 0;
  private overlap = 0;
  private samples = 0;
  private sharedUntil = 0;
  private isShared = false;
  private holdUntil = 0;
  private readonly favoured = new Fifo<Waiter>();
  private readonly queue = new Fifo<Waiter>();
  private quiet = { since: 0, count: 0, floodUntil: 0 };
  private cd = { since: 0, count: 0, floodUntil: 0 };

  constructor(readonly zone: Name) {
    this.shield = new Shield(zone);
  }

  get isFull(): boolean {
    return this.inFlight >= this.limit;
  }

  get queued(): number {
    return this.queue.size;
  }

  private get limit(): number {
    if (this.denying <= 0.5) return FETCHES_PER_ZONE.ordinary;
    if (this.reusable <= 0.5) return FETCHES_PER_ZONE.denying;
    return Math.max(
      (this.isShared ? OVERLAP.mostFetches : FETCHES_PER_ZONE.probing) * (1 - this.overlap / OVERLAP.atShare),
      OVERLAP.leastFetches,
    );
  }

  noteFetch(denying: boolean, reusable: boolean, seconds: number): void {
    const weight = 1 / Math.min(++this.samples, 16);
    this.denying += (Number(denying) - this.denying) * weight;
    this.reusable += (Number(reusable) - this.reusable) * weight;
    this.latency += (seconds - this.latency) * weight;
  }

  /** A range of the zone has come from another resolver. */
  noteShared(now: number): void {
    this.sharedUntil = now + HOLD_FOR;
    this.isShared = true;
  }

  /** A reply has brought reusable ranges, which may all have been known by then. */
  noteRanges(anyNew: boolean, now: number): void {
    this.isShared = this.sharedUntil > now;
    this.overlap += (Number(!anyNew && this.isShared) - this.overlap) / OVERLAP.samples;
  }

  /** Whether misses are piling up in a zone whose replies would answer them. */
  holdsBack(now: number): boolean {
    if (this.inFlight >= PILE_UP) this.notePileUp(now);
    return this.holdUntil > now;
  }

  notePileUp(now: number): void {
    const share = this.holdUntil > now ? REUSABLE.keep : REUSABLE.start;
    if (this.samples >= REUSABLE.samples && this.reusable > share) this.holdUntil = now + HOLD_FOR;
  }

  /** Counts a query with CD that a range could answer, and says whether such queries are a flood. */
  floodsWithCd(now: number): boolean {
    const { cd } = this;
    if (now - cd.since > 1) [cd.since, cd.count] = [now, 0];
    const underFlood = cd.floodUntil > now || this.holdUntil > now;
    if (++cd.count > (underFlood ? CD_FLOOD.keep : CD_FLOOD.start)) cd.floodUntil = now + CD_FLOOD.lingers;
    return underFlood;
  }

  /** Counts a quiet client's miss, and says whether it may go ahead of the others. */
  favoursQuiet(now: number): boolean {
    const { quiet } = this;
    if (now - quiet.since > QUIET.within) [quiet.since, quiet.count] = [now, 0];
    if (++quiet.count > QUIET.most) quiet.floodUntil = now + QUIET.within;
    return quiet.floodUntil <= now;
  }

  enqueue(waiter: Waiter, favoured: boolean): void {
    (favoured ? this.favoured : this.queue).push(waiter);
  }

  enter(): this {
    this.inFlight++;
    return this;
  }

  /** Hands free turns to those who waited longest. Each is counted as in flight from here on. */
  leave(): void {
    this.inFlight--;
    for (let waiter; !this.isFull && (waiter = this.favoured.shift() ?? this.queue.shift());) {
      if (waiter.isWaiting) this.inFlight++;
      waiter.wake(true);
    }
  }

  dismissQueue(): void {
    for (let waiter; (waiter = this.queue.shift());) waiter.wake(false);
  }
}
