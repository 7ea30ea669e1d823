import type { NoProof } from '../cache/synthesis.js';
import { TransientMap } from '../cache/transient-map.js';
import { Shortage } from '../dnssec/work.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import type { Random } from '../system/random.js';
import { Ede } from '../wire/extended-error.js';
import { ancestorWith, labelCount, ROOT, type Name } from '../wire/name.js';
import { ClientScores } from './client-scores.js';
import { HoldBack } from './hold-back.js';
import type { Miss } from './miss.js';
import { MissQueue } from './queue.js';
import { Shield } from './shield.js';
import { FEW_MISSES, MAX_FETCHES, MAX_WAIT } from './tuning.js';

const FULL = new Shortage(Ede.Other, 'too many queries like this one are waiting, so it was not asked');
const LATE = new Shortage(Ede.Other, `this query waited ${MAX_WAIT} s for its turn, and was not asked`);

/** Names that are known to exist have a lane of their own, whoever asks for them. */
const EXEMPT_RANK = Infinity;

/** What a zone's servers made of a question. `reusable` is a denial or a wildcard whose ranges answer other names. */
export type Reply = 'good' | 'reusable' | 'wasted';

/** What a miss has brought its client: data of a name that exists, word that it lacks the type, or neither. */
export type Gain = 'data' | 'nodata' | 'none';
const POINTS: Record<Gain, number> = { data: 2, nodata: 1, none: 0 };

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
    miss.rank = this.scores.add(miss, -1, now);
  }

  /** Gives a miss a place to wait, or else says why there is none. */
  enter(miss: Miss, now: number): Shortage | undefined {
    const hasRoom = this.queue.enter(miss, turnOf(miss), miss.isExempt ? EXEMPT_RANK : miss.rank, now);
    return hasRoom ? undefined : this.overloaded(FULL);
  }

  /** Whether the miss may be fetched now, or else why it is shed. If it must wait, it is resumed later. */
  admit(miss: Miss, noProof: NoProof, hasTurn: boolean, now: number): boolean | Shortage {
    const { queue, holdBack } = this;
    const failure = this.checkShield(miss, now) ?? this.enter(miss, now);
    if (failure) return failure;
    if (!hasTurn && !queue.isClear) {
      queue.wait(miss);
      return false;
    }
    if (miss.isLate(now)) return this.late(miss, now);
    miss.hasHadTurn = true;
    const isFavoured = miss.isExempt || (miss.lane?.size ?? 0) <= FEW_MISSES;
    if (!isFavoured && !miss.probe && miss.policy.aggressive.holdBack) {
      const isOld = now - miss.since > MAX_WAIT;
      if (isOld && holdBack.isWaveFull(miss)) return this.late(miss, now);
      if (!isOld && holdBack.hold(miss, noProof, now)) {
        this.counters.heldBack++;
        return false;
      }
    }
    // No zone has more fetches than are left for all, so slow zones cannot take every one.
    const held = isFavoured ? 0 : (this.fetchesByZone.get(turnOf(miss)) ?? 0);
    return held < MAX_FETCHES - this.fetches || this.overloaded(FULL);
  }

  /** The miss has ended. */
  leave(miss: Miss, gain: Gain, now: number): void {
    if (POINTS[gain] > 0) this.scores.add(miss, POINTS[gain], now);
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
    const zone = turnOf(miss);
    const count = (this.fetchesByZone.get(zone) ?? 0) + change;
    if (count === 0) this.fetchesByZone.delete(zone);
    else this.fetchesByZone.set(zone, count);
    this.fetches += change;
  }

  private late(miss: Miss, now: number): Shortage {
    this.queue.noteLate(miss, now);
    return this.overloaded(LATE);
  }

  private overloaded(failure: Shortage): Shortage {
    this.counters.overloaded++;
    return failure;
  }
}

/** The zone whose turns a miss shares. A forwarder shows no zone cuts, so the name's domain then stands in for one. */
function turnOf({ name, zone }: Miss): Name {
  return zone === ROOT && labelCount(name) > 2 ? ancestorWith(name, 2) : zone;
}
