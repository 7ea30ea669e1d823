import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from '../system/clock.js';

interface Timer {
  readonly due: number;
  readonly callback: () => void;
}

const MAX_TURNS = 1000;

/** Lets promises run, and work that yields to the event loop finish, in no virtual time. */
async function settle(): Promise<void> {
  for (let turn = 0; turn < MAX_TURNS; turn++) {
    await nextTurn();
    if (!process.getActiveResourcesInfo().includes('Immediate')) return;
  }
}

/** Time that moves only when told to. The wall clock starts at the real time, where lab signatures are valid. */
export class FakeClock implements Clock {
  private time = 1000;
  private wallOffset: number;
  /** In the order in which they fire. */
  private readonly timers: Timer[] = [];
  private onTimerSet: (() => void) | undefined;

  constructor(wall = Math.floor(Date.now() / 1000)) {
    this.wallOffset = wall - this.time;
  }

  now(): number {
    return this.time;
  }

  wall(): number {
    return this.time + this.wallOffset;
  }

  uptime(): number {
    return this.time;
  }

  after(seconds: number, callback: () => void): () => void {
    const timer = { due: this.time + Math.max(seconds, 0), callback };
    this.timers.splice(this.timers.findLastIndex(({ due }) => due <= timer.due) + 1, 0, timer);
    this.onTimerSet?.();
    return () => {
      const index = this.timers.indexOf(timer);
      if (index >= 0) this.timers.splice(index, 1);
    };
  }

  /** Moves both clocks without firing timers, as when a machine sleeps. */
  jump(seconds: number): void {
    this.time += seconds;
  }

  /** Fires the timers that a jump has made due. */
  fireDue(): void {
    for (const end = this.time; this.fireNext(end););
  }

  /** Moves the wall clock alone. */
  setWall(wall: number): void {
    this.wallOffset = wall - this.time;
  }

  /** Moves both clocks, firing timers in order and letting promises settle between them. */
  async advance(seconds: number): Promise<void> {
    const end = this.time + seconds;
    do await settle();
    while (this.fireNext(end));
    this.time = Math.max(this.time, end);
  }

  /** Advances from timer to timer until the promise settles, and throws if that takes over `limit` seconds. */
  async run<T>(promise: Promise<T>, limit = 3600): Promise<T> {
    const end = this.time + limit;
    const state = { settled: false };
    const markSettled = (): void => void (state.settled = true);
    const ended = promise.then(markSettled, markSettled);
    await settle();
    while (!state.settled) {
      if (this.timers.length === 0) {
        // It can only be waiting for something real, such as a socket.
        await Promise.race([ended, new Promise<void>((resolve) => (this.onTimerSet = resolve))]);
      } else if (!this.fireNext(end)) throw new Error(`still pending after ${limit} s of virtual time`);
      await settle();
    }
    return promise;
  }

  private fireNext(end: number): boolean {
    const [timer] = this.timers;
    if (!timer || timer.due > end) return false;
    this.timers.shift();
    this.time = Math.max(this.time, timer.due);
    timer.callback();
    return true;
  }
}
