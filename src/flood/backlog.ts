// Not the global, which the tests of a program that embeds us may have faked.
import { setImmediate } from 'node:timers';
import type { Clock } from '../host/clock.js';
import type { Name } from '../wire/name.js';
import { Fifo } from './fifo.js';

/** No batch starts later than this many seconds into a turn of the event loop. */
const TURN = 0.003;
const BATCH_SIZE = 8;
const BATCHES_PER_TURN = 8;

interface Lane {
  readonly parent: Name;
  readonly waiting: Fifo<() => void>;
}

/**
 * Queries that could go on, after a reply or a wait. Only some do at each turn of the event loop, so that
 * a burst of them keeps nobody else waiting. They go in batches, which keeps their code in the CPU's caches.
 */
export class Backlog {
  /** Whether the last turn left some waiting. */
  isBehind = false;
  size = 0;
  private readonly lanes = new Map<Name, Lane>();
  /** The same lanes, the one whose turn it is first. */
  private readonly round = new Fifo<Lane>();
  private batchesLeft = 0;
  private deadline: number | undefined;

  constructor(private readonly clock: Clock) {}

  turn(parent: Name): Promise<void> {
    return new Promise((resolve) => this.add(parent, resolve));
  }

  /** The names with one parent, as those of a flood are, take turns with all others. */
  add(parent: Name, resume: () => void): void {
    let lane = this.lanes.get(parent);
    if (!lane) {
      this.lanes.set(parent, (lane = { parent, waiting: new Fifo() }));
      this.round.push(lane);
    }
    lane.waiting.push(resume);
    this.size++;
    if (this.batchesLeft === 0) this.planTurn();
  }

  /** Promises settle between one immediate and the next, so each batch can see what the last one cost. */
  private planTurn(): void {
    this.deadline = undefined;
    this.batchesLeft = this.isBehind ? BATCHES_PER_TURN : 1;
    for (let batch = 0; batch < this.batchesLeft; batch++) setImmediate(this.releaseBatch);
  }

  private readonly releaseBatch = (): void => {
    const now = this.clock.now();
    this.deadline ??= now + TURN;
    for (let left = now <= this.deadline ? BATCH_SIZE : 0; left > 0; left--) this.releaseOne();
    if (--this.batchesLeft > 0) return;
    this.isBehind = this.size > 0;
    if (this.isBehind) this.planTurn();
  };

  private releaseOne(): void {
    const lane = this.round.shift();
    if (!lane) return;
    lane.waiting.shift()?.();
    this.size--;
    if (lane.waiting.size > 0) this.round.push(lane);
    else this.lanes.delete(lane.parent);
  }
}
