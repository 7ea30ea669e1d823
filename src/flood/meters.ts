import { TransientMap } from '../cache/transient-map.js';
import type { Clock } from '../system/clock.js';
import { CALM_AFTER } from './tuning.js';

/** Events in the current second. */
export class Rate {
  count = 0;
  private since = -Infinity;

  /** Counts one, and returns the count. */
  note(now: number): number {
    if (now - this.since > 1) [this.since, this.count] = [now, 0];
    return ++this.count;
  }
}

/** How many of the latest replies were of some kind. Older replies count for less and less. */
export class Share {
  private all = 0;
  private matching = 0;

  constructor(
    /** So many replies are needed to judge by, and a few times as many are remembered. */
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

/** State for each of the zones or servers that are busy just now. A meter that is not used is soon forgotten. */
export class Meters<T extends { lastUsed: number }> {
  private readonly meters = new TransientMap<string, T>();

  constructor(
    private readonly clock: Clock,
    private readonly create: (key: string) => T,
    /** Is called with each meter every second. */
    private readonly review?: (meter: T, now: number) => void,
  ) {}

  get(key: string): T | undefined {
    return this.meters.get(key);
  }

  use(key: string, now: number): T {
    if (this.meters.size === 0) this.clock.after(1, () => this.sweep());
    let meter = this.meters.get(key);
    if (!meter) this.meters.set(key, (meter = this.create(key)));
    meter.lastUsed = now;
    return meter;
  }

  values(): T[] {
    return this.meters.entries().map(([, meter]) => meter);
  }

  private sweep(): void {
    const now = this.clock.now();
    for (const [key, meter] of this.meters.entries()) {
      this.review?.(meter, now);
      if (now - meter.lastUsed > CALM_AFTER) this.meters.delete(key);
    }
    if (this.meters.size > 0) this.clock.after(1, () => this.sweep());
  }
}
