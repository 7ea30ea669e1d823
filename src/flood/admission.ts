import type { NoProof } from '../cache/synthesis.js';
import { TransientMap } from '../cache/transient-map.js';
import { Shortage } from '../dnssec/work.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import type { Random } from '../system/random.js';
import { Ede } from '../wire/extended-error.js';
import { ancestorWith, labelCount, ROOT, type Name } from '../wire/name.js';
import { ClientScores, DEBTOR, LOWEST_RANK, POINTS } from './client-scores.js';
import { HoldBack } from './hold-back.js';
import type { Miss } from './miss.js';
import { MissQueue } from './queue.js';
import { Shield } from './shield.js';
import { FEW_MISSES, MAX_FETCHES } from './tuning.js';

const FULL = new Shortage(Ede.Other, 'too many queries like this one are waiting, so it was not asked');
const LATE = new Shortage(Ede.Other, 'this query waited too long for its turn, and was not asked');

/** What a zone's servers made of a question. `reusable` is a denial or a wildcard whose ranges answer other names. */
export type Reply = 'good' | 'reusable' | 'wasted';

/** Decides which miss goes upstream next, and learns from what comes back. docs/floods.md explains it. */
export class Admission {
  readonly queue: MissQueue;
  readonly holdBack: HoldBack;
  readonly shield: Shield;
  private readonly scores: ClientScores;
  private readonly fetchesByZone = new TransientMap<Name, number>();
  private fetches = 0;

  constructor(
    { clock, log, random }: { readonly clock: Clock; readonly log: Log; readonly random: Random },
    private readonly counters: { heldBack: number; shed: number; overloaded: number },
  ) {
    this.queue = new MissQueue(clock);
    this.holdBack = new HoldBack(clock, (miss) => this.queue.wait(miss));
    this.shield = new Shield(clock, log);
    this.scores = new ClientScores(random(2 ** 30));
  }

  /** Whether a fetch that nobody waits for would keep no miss waiting. */
  get isIdle(): boolean {
    return this.queue.isClear && this.fetches < MAX_FETCHES / 2;
  }

  /** Charges a new miss to its client. */
  arrive(miss: Miss, now: number): void {
    miss.rank = this.scores.add(miss, POINTS.miss, now);
  }

  /** Gives a miss a place to wait in, or else says why there is none. */
  enter(miss: Miss, now: number): Shortage | undefined {
    return this.queue.enter(miss, queueZoneOf(miss), now) ? undefined : this.overloaded(FULL);
  }

  /** Says whether the miss is fetched now, waits until it is resumed, or is shed. `mayQueue` is false at its turn. */
  admit(miss: Miss, noProof: NoProof, mayQueue: boolean, now: number): 'fetch' | 'wait' | Shortage {
    const { queue } = this;
    const failure = this.checkShield(miss, now) ?? this.enter(miss, now);
    if (failure) return failure;
    if (mayQueue && !queue.isClear) {
      queue.wait(miss);
      return 'wait';
    }
    if (miss.isLate(now)) {
      // Where ranges are filling in, a long queue pays: many of its misses are answered by the time of their turn.
      if (!this.holdBack.isFlooded(miss.zone, now)) queue.noteLate(miss, now);
      return this.overloaded(LATE);
    }
    miss.hasHadTurn = true;
    const isFew = miss.rank >= LOWEST_RANK && (miss.lane?.size ?? 0) <= FEW_MISSES;
    const mayHold = !isFew && !miss.isExempt && !miss.probe && miss.policy.aggressive.holdBack;
    if (mayHold && this.holdBack.hold(miss, noProof, now)) {
      this.counters.heldBack++;
      return 'wait';
    }
    // No zone has more fetches than are left for all. Debtors leave a third free, however many zones they ask.
    const ofZone = isFew ? 0 : (this.fetchesByZone.get(queueZoneOf(miss)) ?? 0);
    const taken = Math.max(ofZone, miss.rank <= DEBTOR ? this.fetches / 2 : 0);
    return taken < MAX_FETCHES - this.fetches ? 'fetch' : this.overloaded(FULL);
  }

  /** The miss has ended. `found` is undefined unless its name has turned out to exist. */
  leave(miss: Miss, found: 'data' | 'nodata' | undefined, now: number): void {
    if (found) this.scores.add(miss, POINTS[found], now);
    this.queue.leave(miss);
    miss.probe?.line.giveUp(miss.probe);
  }

  beginFetch(miss: Miss): void {
    this.countFetch(miss, 1);
    this.queue.noteFetch();
    if (!miss.isExempt) this.holdBack.joinWave(miss);
  }

  /** A referral has brought the miss's fetch to another zone. Returns a failure if that zone must not be asked. */
  moveFetch(miss: Miss, zone: Name, now: number): Shortage | undefined {
    this.countFetch(miss, -1);
    miss.zone = zone;
    this.countFetch(miss, 1);
    return this.checkShield(miss, now);
  }

  endFetch(miss: Miss, isAnswered: boolean): void {
    this.countFetch(miss, -1);
    if (miss.wave) this.holdBack.leaveWave(miss.wave, isAnswered);
  }

  /** A zone and a server are judged by their own replies. `server` is undefined if none came. */
  noteReply(miss: Miss, zone: Name, server: string | undefined, reply: Reply, now: number): void {
    if (miss.isExempt) return;
    this.holdBack.noteReply(zone, reply === 'reusable', now);
    if (miss.policy.shield.enabled) this.shield.noteReply(miss, zone, server, reply === 'wasted', now);
  }

  private checkShield(miss: Miss, now: number): Shortage | undefined {
    const failure = miss.policy.shield.enabled && !miss.isExempt ? this.shield.check(miss, now) : undefined;
    if (failure) this.counters.shed++;
    return failure;
  }

  private countFetch(miss: Miss, change: 1 | -1): void {
    const zone = queueZoneOf(miss);
    const count = (this.fetchesByZone.get(zone) ?? 0) + change;
    if (count === 0) this.fetchesByZone.delete(zone);
    else this.fetchesByZone.set(zone, count);
    this.fetches += change;
  }

  private overloaded(failure: Shortage): Shortage {
    this.counters.overloaded++;
    return failure;
  }
}

/** The zone whose turns a miss shares. A forwarder shows no zone cuts, so the name's domain then stands in for one. */
function queueZoneOf({ name, zone }: Miss): Name {
  return zone === ROOT && labelCount(name) > 2 ? ancestorWith(name, 2) : zone;
}
