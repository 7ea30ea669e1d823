import { TransientMap } from '../cache/transient-map.js';
import type { Clock } from '../host/clock.js';

/** Seconds without a flood after which it is over, and without use after which a meter is forgotten. */
export const CALM_AFTER = 3;

/** Events in the current second. */
export class Rate {
  private since = -Infinity;
  private count = 0;

  /** Counts one, and returns the count. */
  note(now: number): number {
    if (now - this.since > 1) this.reset(now);
    return ++this.count;
  }

  exceeds(count: number): boolean {
    return this.count > count;
  }

  reset(now: number): void {
    this.since = now;
    this.count = 0;
  }
}

/** How many of the latest replies were of some kind. Older replies count for less and less. */
export class Share {
  private all = 0;
  private matching = 0;

  constructor(
    /** So many replies are needed for a verdict, and a few times as many are remembered. */
    private readonly sample: number,
  ) {}

  note(matches: boolean): void {
    if (this.all >= 4 * this.sample) [this.all, this.matching] = [this.all / 2, this.matching / 2];
    this.all++;
    if (matches) this.matching++;
  }

  exceeds(share: number): boolean {
    return this.all >= this.sample && this.matching > share * this.all;
  }
}

/** State for each of the zones or servers that are busy just now. */
export class Meters<T extends { lastUsed: number }> {
  private readonly meters = new TransientMap<string, T>();
  private cancelSweep: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    /** Is shown each meter every second. */
    private readonly review: (meter: T, now: number) => void = () => undefined,
  ) {}

  get size(): number {
    return this.meters.size;
  }

  get(key: string): T | undefined {
    return this.meters.get(key);
  }

  add(key: string, meter: T): T {
    this.meters.set(key, meter);
    this.cancelSweep ??= this.clock.after(1, () => this.sweep());
    return meter;
  }

  values(): T[] {
    return this.meters.entries().map(([, meter]) => meter);
  }

  close(): void {
    this.cancelSweep?.();
  }

  private sweep(): void {
    const now = this.clock.now();
    for (const [key, meter] of this.meters.entries()) {
      this.review(meter, now);
      if (now - meter.lastUsed > CALM_AFTER) this.meters.delete(key);
    }
    this.cancelSweep = this.meters.size > 0 ? this.clock.after(1, () => this.sweep()) : undefined;
  }
}
