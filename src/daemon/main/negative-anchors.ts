import type { Clock } from '../../system/clock.js';
import type { Name } from '../../wire/name.js';

/** RFC 7646 §4: a negative trust anchor should not outlast a week. */
export const MAX_LIFETIME = 7 * 86400;
/** Timers stand still while a machine sleeps, so a long wait is made of short ones. */
const LONGEST_TIMER = 60;

export interface ListedAnchor {
  readonly zone: string;
  /** Seconds; null for one from the config file. */
  readonly expiresIn: number | null;
}

/** The negative trust anchors that an operator has added to a running server, each until its time is up. */
export class NegativeAnchors {
  private readonly deadlines = new Map<Name, number>();
  private cancel: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly onExpiry: (zone: Name) => void,
  ) {}

  get zones(): Name[] {
    return [...this.deadlines.keys()].sort();
  }

  secondsLeft(zone: Name): number {
    return Math.max(Math.ceil((this.deadlines.get(zone) ?? 0) - this.clock.now()), 0);
  }

  /** Adds it, or gives it a new lifetime. */
  add(zone: Name, lifetime: number): void {
    this.deadlines.set(zone, this.clock.now() + lifetime);
    this.sweep();
  }

  remove(zone: Name): boolean {
    return this.deadlines.delete(zone);
  }

  close(): void {
    this.cancel?.();
  }

  private sweep(): void {
    const now = this.clock.now();
    let wait = LONGEST_TIMER;
    for (const [zone, deadline] of this.deadlines) {
      if (deadline > now) wait = Math.min(wait, deadline - now);
      else if (this.remove(zone)) this.onExpiry(zone);
    }
    this.cancel?.();
    if (this.deadlines.size > 0) this.cancel = this.clock.after(wait, () => this.sweep());
  }
}
