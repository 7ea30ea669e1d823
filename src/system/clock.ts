import { uptime } from 'node:os';

/** Time, passed in so that tests never sleep. Everything is in seconds, with a fraction. */
export interface Clock {
  /** Never runs backwards, and counts time spent asleep. Cache ages and deadlines use it. */
  now(): number;
  /** Since 1970, as the machine believes. Signature validity uses it. */
  wall(): number;
  /** Since the machine started. It measures the time between two processes, however the wall clock is set. */
  uptime(): number;
  /** Calls back once and returns a way to cancel. A timer does not keep the process alive. */
  after(seconds: number, callback: () => void): () => void;
}

const MAX_TIMER_MS = 2 ** 31 - 1;
/** Seconds between two looks at the wall clock for a sleep. A miss asks the time some thirty times. */
const COMPARE_EVERY = 0.001;

export class SystemClock implements Clock {
  private wallOffset = this.wall() - performance.now() / 1000;
  private slept = 0;
  private compared = -Infinity;

  now(): number {
    const monotonic = performance.now() / 1000;
    if (monotonic - this.compared > COMPARE_EVERY) this.noteSleep(monotonic);
    return monotonic + this.slept;
  }

  wall(): number {
    return Date.now() / 1000;
  }

  uptime(): number {
    return uptime();
  }

  after(seconds: number, callback: () => void): () => void {
    const timer = setTimeout(
      callback,
      Math.min(Math.ceil(Math.max(seconds, 0) * 1000), MAX_TIMER_MS),
    ).unref();
    return () => clearTimeout(timer);
  }

  /**
   * The monotonic clock stops while a laptop sleeps, so a forward leap of the wall clock counts as time that
   * passed. At worst that expires the cache early.
   */
  private noteSleep(monotonic: number): void {
    this.compared = monotonic;
    const leap = this.wall() - monotonic - this.wallOffset;
    if (Math.abs(leap) > 1) {
      this.wallOffset += leap;
      this.slept += Math.max(leap, 0);
    }
  }
}
