import { isBelow, parentOf, type Name } from '../wire/name.js';
import type { ShieldSettings } from '../resolver/settings.js';

/** A flood is over when it has not been seen for this long. */
export const CALM_AFTER = 3;
const MIN_OUTCOMES = 20;
/** While more fetches than this share bring a new range, the ranges will absorb the flood. */
const YIELDING_SHARE = 0.1;
const SAMPLE_SIZE = 64;
/** A subtree with this share of the sampled names is a target of its own. */
const TARGET_SHARE = 1 / 8;

/** `dropped` is a miss for which there was no room even to wait. */
type Outcome = 'positive' | 'negative' | 'new-range' | 'dropped';

/** Detects a flood on one zone that no proof absorbs, and caps what goes upstream while it lasts. */
export class Shield {
  /** When the flood was last seen; undefined while the shield is down. */
  floodSeen: number | undefined;
  shed = 0;
  private windowStart = -Infinity;
  private misses = 0;
  private tokens = 0;
  private refilled = 0;
  /** The latest outcomes, in a ring. */
  private readonly recent: { name: Name; outcome: Outcome }[] = [];
  private tally = emptyTally();
  private noted = 0;

  constructor(private readonly zone: Name) {}

  get isUp(): boolean {
    return this.floodSeen !== undefined;
  }

  /** Counts a miss, and says whether it completes the picture of a flood. */
  noteMiss({ missesPerSecond, negativeShare }: ShieldSettings, now: number): boolean {
    if (now - this.windowStart > 1) {
      this.windowStart = now;
      this.misses = 0;
    }
    // It takes half the rate to keep the shield up that it took to raise it.
    const { isUp } = this;
    if (++this.misses <= (isUp ? missesPerSecond / 2 : missesPerSecond)) return false;
    const { length } = this.recent;
    if (length < MIN_OUTCOMES) return isUp;
    const { positive, dropped, 'new-range': yielding } = this.tally;
    const share = isUp ? negativeShare / 2 : negativeShare;
    return length - positive > share * length && yielding <= YIELDING_SHARE * (length - dropped);
  }

  noteOutcome(name: Name, outcome: Outcome): void {
    const slot = this.noted++ % SAMPLE_SIZE;
    const old = this.recent[slot];
    if (old) this.tally[old.outcome]--;
    this.tally[outcome]++;
    this.recent[slot] = { name, outcome };
  }

  /** Takes one of the second's upstream queries, if the shield is up. */
  allows(settings: ShieldSettings, now: number): boolean {
    if (!this.isUp) return true;
    if (!this.hasRoom(settings, now)) return false;
    this.tokens--;
    return true;
  }

  hasRoom({ upstreamPerSecond }: ShieldSettings, now: number): boolean {
    const burst = Math.max(upstreamPerSecond / 10, Math.min(upstreamPerSecond, 1));
    this.tokens = Math.min(this.tokens + Math.max(now - this.refilled, 0) * upstreamPerSecond, burst);
    this.refilled = Math.max(now, this.refilled);
    return this.tokens >= 1;
  }

  /** The subtrees that most of the flood is aimed at, so that the rest of the zone can be spared. */
  targets(): Name[] {
    const sample = this.recent.filter(({ outcome }) => outcome !== 'positive');
    const counts = new Map<Name, number>();
    for (const { name } of sample) {
      for (let above = parentOf(name); isBelow(above, this.zone); above = parentOf(above))
        counts.set(above, (counts.get(above) ?? 0) + 1);
    }
    const heavy = [...counts].filter(([, count]) => count >= Math.max(sample.length * TARGET_SHARE, 4));
    const deepest = heavy.filter(([name]) => !heavy.some(([other]) => isBelow(other, name)));
    const aimed = deepest.reduce((sum, [, count]) => sum + count, 0);
    const targets = aimed * 2 >= sample.length ? deepest.map(([name]) => name) : [];
    if (targets.length > 0) {
      this.recent.length = this.noted = this.misses = 0;
      this.tally = emptyTally();
    }
    return targets;
  }
}

function emptyTally(): Record<Outcome, number> {
  return { positive: 0, negative: 0, 'new-range': 0, dropped: 0 };
}
