// This is not the global, which the tests of a program that embeds us may have faked.
import { setImmediate } from 'node:timers';
import { TransientMap } from '../cache/transient-map.js';
import type { Clock } from '../system/clock.js';
import type { Name } from '../wire/name.js';
import { Fifo } from './fifo.js';
import type { Miss } from './miss.js';
import { FETCHES_PER_TURN, MAX_MISSES, MAX_WAIT, QUERIES_PER_TURN } from './tuning.js';

class Zone {
  readonly lanes = new Map<number, Lane>();
  /** Its lanes that have a miss waiting, in the order of their turns. */
  readonly round = new Fifo<Lane>();

  constructor(readonly name: Name) {}
}

/** The misses of one zone whose clients have one rank. */
export class Lane {
  readonly waiting = new Fifo<Miss>();
  /** It counts a miss until that ends, wherever it waits. */
  size = 0;
  served = 0;
  /** A lane has no limit until it has kept a miss waiting for too long. */
  limit = Infinity;

  constructor(
    readonly zone: Zone,
    readonly rank: number,
  ) {}
}

/**
 * The one queue of the miss path. Zones take turns, and so do the ranks of client within each. Replies from upstream
 * do not queue, so the more there is to finish, the longer a turn of the event loop takes, and the less is started.
 */
export class MissQueue {
  private readonly zones = new TransientMap<Name, Zone>();
  private readonly round = new Fifo<Zone>();
  private size = 0;
  private startedThisTurn = 0;
  private isPlanned = false;

  constructor(private readonly clock: Clock) {}

  /** Whether a miss may start a fetch now, without overtaking any other. */
  get isClear(): boolean {
    return this.round.size === 0 && this.startedThisTurn < FETCHES_PER_TURN;
  }

  /** Counts a miss in its lane until it leaves. Returns that lane, or undefined if a new miss finds no room there. */
  enter(miss: Miss, name: Name, rank: number): Lane | undefined {
    if (miss.lane?.zone.name === name) return miss.lane;
    let zone = this.zones.get(name);
    let lane = zone?.lanes.get(rank);
    // No lane holds more than is left for all, so whoever fills the queue is turned away before anybody else is.
    const room = Math.min(MAX_MISSES - this.size, lane?.limit ?? Infinity);
    if (miss.lane) this.leave(miss);
    else if ((lane?.size ?? 0) >= room) return undefined;
    if (!zone) this.zones.set(name, (zone = new Zone(name)));
    if (!lane) zone.lanes.set(rank, (lane = new Lane(zone, rank)));
    lane.size++;
    this.size++;
    miss.servedBefore = lane.served;
    return (miss.lane = lane);
  }

  leave(miss: Miss): void {
    const { lane } = miss;
    if (!lane) return;
    miss.lane = undefined;
    this.size--;
    if (--lane.size > 0) return;
    const { zone } = lane;
    zone.lanes.delete(lane.rank);
    if (zone.lanes.size === 0) this.zones.delete(zone.name);
  }

  /** The miss has got its answer. If that was quick, its lane may hold one more. */
  noteServed({ lane, since }: Miss, now: number): void {
    if (!lane) return;
    lane.served++;
    if (now - since < MAX_WAIT / 2) lane.limit++;
  }

  /**
   * The miss has waited too long. From now on its lane holds only half of what it served meanwhile, so the misses that
   * it lets in wait half as long, and the rest are shed on arrival, which is cheap.
   */
  noteLate({ lane, servedBefore }: Miss): void {
    if (lane) lane.limit = 1 + (lane.served - servedBefore) / 2;
  }

  /** Resumes the miss when it is its turn. One that has had a turn before goes ahead of the rest of its lane. */
  wait(miss: Miss, hasHadTurn: boolean): void {
    const { lane } = miss;
    if (!lane) return;
    const { zone, waiting } = lane;
    if (waiting.size === 0) {
      if (zone.round.size === 0) this.round.push(zone);
      zone.round.push(lane);
    }
    miss.queuedAt = hasHadTurn ? Infinity : miss.since;
    if (hasHadTurn) waiting.unshift(miss);
    else waiting.push(miss);
    this.plan();
  }

  noteFetch(): void {
    this.startedThisTurn++;
    this.plan();
  }

  private plan(): void {
    if (this.isPlanned) return;
    this.isPlanned = true;
    setImmediate(() => this.takeTurns());
  }

  private takeTurns(): void {
    const now = this.clock.now();
    this.isPlanned = false;
    this.startedThisTurn = 0;
    for (let count = 0; count < QUERIES_PER_TURN && this.startedThisTurn < FETCHES_PER_TURN; count++) {
      const zone = this.round.shift();
      const lane = zone?.round.shift();
      if (!zone || !lane) return;
      const miss = lane.waiting.shift();
      if (lane.waiting.size > 0) zone.round.push(lane);
      if (zone.round.size > 0) this.round.push(zone);
      miss?.resume(now);
    }
    this.plan();
  }
}
