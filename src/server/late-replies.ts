import type { Clock } from '../system/clock.js';
import { atMost } from '../system/waiting.js';

/** Counts the replies that one address still owes, so that a reload can let them out before closing it. */
export class LateReplies {
  private owed = 0;
  private onNoneOwed: (() => void) | undefined;

  owe(): void {
    this.owed++;
  }

  settle(): void {
    if (--this.owed === 0) this.onNoneOwed?.();
  }

  /** Resolves once nothing is owed, or after `seconds`. */
  async drain(clock: Clock, seconds: number): Promise<void> {
    if (this.owed === 0) return;
    await atMost(clock, seconds, new Promise<void>((resolve) => (this.onNoneOwed = resolve)));
    // Some transports write on the next turn of the event loop.
    await new Promise(setImmediate);
  }
}
