import type { Clock } from './clock.js';

/** The bounds of a wait that doubles after each failure, in seconds. */
export interface Backoff {
  readonly first: number;
  readonly longest: number;
}

/** The wait that follows one of `last` seconds. If there was none yet, `last` is zero. */
export function backOff(last: number, { first, longest }: Backoff): number {
  return Math.min(Math.max(2 * last, first), longest);
}

/** Resolves to true once the promise has settled, either way, or to false after `seconds`. */
export function atMost(clock: Clock, seconds: number, promise: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = clock.after(seconds, () => resolve(false));
    const settled = (): void => {
      cancel();
      resolve(true);
    };
    promise.then(settled, settled);
  });
}
