import type { Clock } from '../host/clock.js';
import { ROOT } from '../wire/name.js';
import { Backlog } from './backlog.js';
import { TransientMap } from '../cache/transient-map.js';

export const MAX_WAITERS = 32768;
const TICK = 0.05;

/** A query that waits at the flood gate. Whichever of its callers comes first decides how it goes on. */
export class Waiter {
  /** True if it is its turn to go upstream; false if it should look at the cache again. */
  private turn: boolean | undefined;
  private resume: (() => void) | undefined;

  constructor(
    readonly until: number,
    private readonly room: TransientMap<Waiter, true>,
    private readonly backlog: Backlog,
  ) {}

  get isWaiting(): boolean {
    return this.turn === undefined;
  }

  /** Goes on with `next` once it is woken: at once, and without a promise, if it has been already. */
  after<T>(next: (turn: boolean) => T | Promise<T>): T | Promise<T> {
    if (this.turn !== undefined) return next(this.turn);
    this.room.set(this, true);
    return new Promise<void>((resolve) => (this.resume = resolve)).then(() => next(this.turn === true));
  }

  wake(turn: boolean): void {
    if (this.turn !== undefined) return;
    this.turn = turn;
    if (!this.resume) return;
    this.room.delete(this);
    // Turns come a few at a time, but thousands may be sent back to the cache at once.
    if (turn) this.resume();
    else this.backlog.add(ROOT, this.resume);
  }
}

/** Bounds the number of waiters and the wait of each, with one timer for all. */
export class WaitingRoom {
  private readonly waiters = new TransientMap<Waiter, true>();
  private readonly backlog: Backlog;
  private ticking = false;

  constructor(
    private readonly clock: Clock,
    /** Says whether it wants another tick though nobody waits. */
    private readonly onTick: (now: number) => boolean,
  ) {
    this.backlog = new Backlog(clock);
  }

  /** With those that have been woken and have yet to go on. */
  get size(): number {
    return this.waiters.size + this.backlog.size;
  }

  get isFull(): boolean {
    return this.size >= MAX_WAITERS;
  }

  enter(until: number): Waiter {
    if (!this.ticking) this.clock.after(TICK, () => this.tick());
    this.ticking = true;
    return new Waiter(until, this.waiters, this.backlog);
  }

  private tick(): void {
    const now = this.clock.now();
    for (const waiter of this.waiters.keys()) if (waiter.until <= now) waiter.wake(false);
    this.ticking = this.onTick(now) || this.waiters.size > 0;
    if (this.ticking) this.clock.after(TICK, () => this.tick());
  }
}
