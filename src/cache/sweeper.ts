import { startJob, type Job } from '../system/job.js';

const ITEMS_PER_STEP = 256;

export interface Swept {
  /** The sweeper's generation when the item was stored, or last found to be in order. */
  generation: number;
}

/**
 * Drops items from a store by rule, without making queries wait for a walk over all of it. A rule holds at once,
 * since the store asks `keeps` of each item that it finds. The walk follows in slices, and only frees the memory.
 */
export class Sweeper<T extends Swept> {
  /** How many rules there have been. A rule applies only to the items of earlier generations. */
  generation = 0;
  /** Settles when no item is left that a rule has doomed. */
  done: Promise<void> | undefined;
  /** The latest rules, which some items have yet to meet. */
  private readonly rules: ((item: T) => boolean)[] = [];

  constructor(
    /** The iterator must allow for changes to the store. */
    private readonly items: () => Iterable<T>,
    private readonly remove: (item: T) => void,
  ) {}

  /** `isDoomed` is asked at most once of each item that is stored now, and perhaps much later. */
  drop(isDoomed: (item: T) => boolean): void {
    this.generation++;
    if (this.rules.push(isDoomed) === 1) this.done = startJob(this.sweep());
  }

  /** Whether the item may be used. If not, it has been removed. */
  keeps(item: T): boolean {
    return item.generation === this.generation || this.survives(item);
  }

  private survives(item: T): boolean {
    const { rules, generation } = this;
    const first = rules.length - (generation - item.generation);
    // The item is marked first, since a rule may itself look it up.
    item.generation = generation;
    for (let index = first; index < rules.length; index++) {
      if (!rules[index]?.(item)) continue;
      this.remove(item);
      return false;
    }
    return true;
  }

  private *sweep(): Job {
    while (this.rules.length > 0) {
      const applied = this.rules.length;
      let seen = 0;
      for (const item of this.items()) {
        this.keeps(item);
        if (++seen % ITEMS_PER_STEP === 0) yield;
      }
      this.rules.splice(0, applied);
    }
  }
}
