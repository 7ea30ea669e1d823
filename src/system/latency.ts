/** Upper bounds of the buckets, in seconds. One more bucket takes whatever is slower. */
export const LATENCY_BOUNDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

/** How long replies took. Only those that had to wait are timed; the others belong in the first bucket. */
export class Latency {
  /** All of them, timed or not. */
  replies = 0;
  seconds = 0;
  private readonly slower = LATENCY_BOUNDS.map(() => 0);

  addWait(seconds: number): void {
    this.seconds += seconds;
    const passed = LATENCY_BOUNDS.findLastIndex((bound) => seconds > bound);
    if (passed >= 0) this.slower[passed] = (this.slower[passed] ?? 0) + 1;
  }

  /** How many replies each bucket has. */
  counts(): number[] {
    return [this.slower.reduce((rest, count) => rest - count, this.replies), ...this.slower];
  }
}
