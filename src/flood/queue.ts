// This is not the global, which the tests of a program that embeds us may have faked.
import { setImmediate } from 'node:timers';
import { TransientMap } from '../cache/transient-map.js';
import type { Clock } from '../system/clock.js';
import { Fifo } from '../system/fifo.js';
import type { Name } from '../wire/name.js';
import { DEBTOR } from './client-scores.js';
import { Meters } from './meters.js';
import type { Lane, Miss, Zone } from './miss.js';
import {
  FETCHES_PER_TURN,
  FEW_MISSES,
  MAX_MISSES,
  OVERLOAD_PAUSE,
  QUERIES_PER_TURN,
  SHORT_WAIT,
} from './tuning.js';

/**
 * The one queue of the miss path. Zones take turns, and so do the ranks of client within each. Replies from upstream
 * do not queue, so the more there is to finish, the longer a turn of the event loop takes, and the less is started.
 */
export class MissQueue {
  /** The misses of all lanes, wherever they wait. */
  size = 0;
  private readonly zones = new TransientMap<Name, Zone>();
  private readonly round = new Fifo<Zone>();
  /** The zones that have lately asked for more than could be fetched in time. */
  private readonly overloaded: Meters<{ lastUsed: number }>;
  private startedThisTurn = 0;
  private isPlanned = false;

  constructor(private readonly clock: Clock) {
    this.overloaded = new Meters(clock, () => ({ lastUsed: 0 }));
  }

  /** Whether a miss may start a fetch now, without overtaking any other. */
  get isClear(): boolean {
    return this.round.size === 0 && this.startedThisTurn < FETCHES_PER_TURN;
  }

  /** Counts a miss in its lane until it leaves. Returns false if it is new, and there is no room for it. */
  enter(miss: Miss, name: Name, now: number): boolean {
    const { rank } = miss;
    if (miss.lane?.zone.name === name) return true;
    let zone = this.zones.get(name);
    let lane = zone?.lanes.get(rank);
    if (miss.lane) this.leave(miss);
    else if (lane ? this.isFull(lane, now) : this.size >= MAX_MISSES) return false;
    if (!zone) this.zones.set(name, (zone = { name, lanes: new Map(), waiting: 0, turns: 0 }));
    if (!lane) zone.lanes.set(rank, (lane = { zone, rank, waiting: new Fifo(), size: 0, lastTurn: 0 }));
    miss.lane = lane;
    lane.size++;
    this.size++;
    return true;
  }

  leave(miss: Miss): void {
    const { lane } = miss;
    if (!lane) return;
    miss.lane = undefined;
    this.size--;
    if (--lane.size === 0) lane.zone.lanes.delete(lane.rank);
    if (lane.zone.lanes.size === 0) this.zones.delete(lane.zone.name);
  }

  /** Resumes the miss when it is its turn. One that has had a turn before goes ahead of the rest of its lane. */
  wait(miss: Miss): void {
    const { lane } = miss;
    if (!lane) return;
    // A zone that had nobody waiting goes first, or a flood over thousands of zones would make it wait for them all.
    if (lane.zone.waiting++ === 0) this.round[miss.rank > DEBTOR ? 'unshift' : 'push'](lane.zone);
    if (miss.hasHadTurn) lane.waiting.unshift(miss);
    else lane.waiting.push(miss);
    this.plan();
  }

  noteFetch(): void {
    this.startedThisTurn++;
    this.plan();
  }

  /** The miss was shed because its turn came too late. */
  noteLate({ lane }: Miss, now: number): void {
    if (lane) this.overloaded.use(lane.zone.name, now);
  }

  /** Whether the lane sheds a new miss. If it does so for an overload, that overload goes on. */
  private isFull({ zone, waiting, size }: Lane, now: number): boolean {
    // No lane holds more than is left for all, so whoever fills the queue is turned away before anybody else is.
    if (size >= MAX_MISSES - this.size) return true;
    // A burst may wait, since it ends. Once a zone is overloaded, a longer queue would only make its answers later.
    const isLong = waiting.size > FEW_MISSES && now - (waiting.first?.since ?? now) > SHORT_WAIT;
    const overload = isLong ? this.overloaded.get(zone.name) : undefined;
    if (!overload || now - overload.lastUsed > OVERLOAD_PAUSE) return false;
    overload.lastUsed = now;
    return true;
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
    for (let left = QUERIES_PER_TURN; left > 0 && this.startedThisTurn < FETCHES_PER_TURN; left--) {
      const zone = this.round.shift();
      const lane = zone && nextLane(zone);
      if (!zone || !lane) return;
      const miss = lane.waiting.shift();
      // A miss that is too late is shed at little cost, so it does not use up its lane's turn.
      if (!miss?.isLate(now)) lane.lastTurn = ++zone.turns;
      if (--zone.waiting > 0) this.round.push(zone);
      miss?.resume(now);
    }
    this.plan();
  }
}

/** Every other turn of a zone goes to its most useful clients. The rest go round, so that a newcomer gets its chance. */
function nextLane({ lanes, turns }: Zone): Lane | undefined {
  let next: Lane | undefined;
  for (const lane of lanes.values()) {
    if (lane.waiting.size === 0) continue;
    if (!next || (turns % 2 === 0 ? lane.rank > next.rank : lane.lastTurn < next.lastTurn)) next = lane;
  }
  return next;
}
