/** Upper bounds of the buckets, in seconds. One more bucket takes whatever is slower. */
export const LATENCY_BOUNDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

/** How long the replies took that had to wait. The others are never timed, and belong in the first bucket. */
export class Waits {
  readonly counts = new Array<number>(LATENCY_BOUNDS.length + 1).fill(0);
  seconds = 0;

  add(seconds: number): void {
    let bucket = 0;
    while (seconds > (LATENCY_BOUNDS[bucket] ?? Infinity)) bucket++;
    this.counts[bucket] = (this.counts[bucket] ?? 0) + 1;
    this.seconds += seconds;
  }
}
