import type { Clock } from '../system/clock.js';
import { ROOT } from '../wire/name.js';
import { packFlush, type Parcel } from './parcel.js';

const MAX_PENDING = 16;
/** The rest after a round of flushes: at least so many seconds, and so many times as long as it took. */
const REST = { seconds: 0.1, factor: 10 };

/**
 * A flush walks the caches, and anyone who can write to Redis can ask for one. So they are done in rounds,
 * and too many at once become one flush of everything: they may cost cache, but not the CPU.
 */
export class FlushThrottle {
  private pending: Parcel[] = [];
  private cancelRest: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly apply: (flush: Parcel) => void,
  ) {}

  add(flushes: readonly Parcel[]): void {
    this.pending.push(...flushes);
    if (this.pending.length > MAX_PENDING) this.pending = [packFlush(ROOT, true, this.clock.now())];
    if (!this.cancelRest) this.round();
  }

  /** Does what is pending, so that it is not in the last save. */
  close(): void {
    this.cancelRest?.();
    this.pending.splice(0).forEach(this.apply);
  }

  private round(): void {
    this.cancelRest = undefined;
    if (this.pending.length === 0) return;
    const started = this.clock.now();
    this.pending.splice(0).forEach(this.apply);
    const rest = Math.max(REST.seconds, REST.factor * (this.clock.now() - started));
    this.cancelRest = this.clock.after(rest, () => this.round());
  }
}
