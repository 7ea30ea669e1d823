import type { CachedChain } from '../cache/cached-chain.js';
import type { Addition } from '../cache/range-table.js';
import { TransientMap } from '../cache/transient-map.js';
import type { Clock } from '../system/clock.js';
import type { Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { CALM_AFTER, Meters, Rate, Share } from './meters.js';
import { ProbeLine, type Waiter } from './probe-line.js';
import { LIGHT } from './scheduler.js';

/** Fetches that may go out for the names under one stem with none coming back: at first, and once a few have. */
export const UNANSWERED = { first: 48, later: 1024 };
/** Seconds after which those who wait for a fetch stop counting on it. */
const PATIENCE = 0.5;
/** Misses are lined up if most of so many replies of their zone brought ranges that answer other names too. */
const SAMPLE = 4;
/** More queries a second than this, with CD and for names that ranges could deny, are a flood. */
const CD_PER_SECOND = 100;

/** The fetches for the names under one stem, and the misses that wait for any of them to come back. */
export interface Wave {
  readonly stem: Name;
  out: number;
  answered: number;
  unanswered: number;
  limit: number;
  waiters: Waiter[];
}

class Zone {
  readonly reusable = new Share(SAMPLE);
  readonly withCd = new Rate();
  line: ProbeLine | undefined;
  /** Fetches of light clients that went ahead of the line. */
  favoured = 0;
  /** When a miss last had to wait, and when queries with CD were last a flood. */
  held = -Infinity;
  cdFlood = -Infinity;
  lastUsed = 0;

  constructor(readonly name: Name) {}
}

/** Lets a miss wait for the fetches that are already out, where those are likely to answer it. */
export class HoldBack {
  private readonly zones: Meters<Zone>;
  private readonly waves = new TransientMap<Name, Wave>();
  /** The zones and waves that have had somebody waiting since the last tick. */
  private readonly crowded = new Set<Zone | Wave>();

  constructor(private readonly clock: Clock) {
    this.zones = new Meters(clock, (name) => new Zone(name as Name));
  }

  /** How many wait for a fetch under the stem. */
  crowd(stem: Name): number {
    return this.waves.get(stem)?.waiters.length ?? 0;
  }

  /**
   * Until a fetch comes back, nothing tells a flood from a busy zone, or a slow zone from a dead one. So only so
   * many go ahead. Returns the wave to wait for, if it is full.
   */
  fullWave(stem: Name, isLight: boolean): Wave | undefined {
    const wave = this.waves.get(stem);
    return wave && wave.unanswered >= wave.limit + (isLight ? LIGHT : 0) ? wave : undefined;
  }

  waitFor(wave: Wave, waiter: Waiter): void {
    wave.waiters.push(waiter);
    if (wave.limit === UNANSWERED.first) this.watch(wave);
  }

  /** Counts a fetch until `leave`. */
  join(stem: Name): Wave {
    let wave = this.waves.get(stem);
    if (!wave)
      this.waves.set(
        stem,
        (wave = { stem, out: 0, answered: 0, unanswered: 0, limit: UNANSWERED.first, waiters: [] }),
      );
    wave.out++;
    wave.unanswered++;
    return wave;
  }

  leave(wave: Wave, isAnswered: boolean): void {
    if (--wave.out === 0) this.waves.delete(wave.stem);
    if (isAnswered) wave.answered++;
    const isKnown = isAnswered && wave.answered >= SAMPLE;
    wave.unanswered = isKnown ? 0 : Math.min(wave.unanswered, wave.out);
    if (isKnown || wave.out === 0) this.widen(wave);
    else wave.waiters.pop()?.();
  }

  /** Whether a zone's own replies show that its ranges would answer most of its misses. */
  linesUp(zone: Name): boolean {
    return this.zones.get(zone)?.reusable.exceeds(0.5) ?? false;
  }

  /** Lets a light client's miss go ahead of the line, unless many do. Returns what to call when it is back. */
  favour(name: Name): (() => void) | undefined {
    const zone = this.zones.get(name);
    if (!zone || zone.favoured >= LIGHT) return undefined;
    zone.favoured++;
    return () => zone.favoured--;
  }

  lineUp(chain: CachedChain, key: Octets, waiter: Waiter, now: number): void {
    const zone = this.zones.use(chain.zone, now);
    if (zone.line?.chain !== chain) {
      zone.line?.dismiss(Infinity);
      zone.line = new ProbeLine(chain, this.clock);
    }
    const { line } = zone;
    if (!line.isIdle) zone.held = now;
    line.hold(key, waiter);
    this.watch(zone);
  }

  /** Tells those who wait that these ranges have been cached. */
  landed(added: readonly Addition[]): void {
    for (const { chain, range } of added) {
      const line = this.zones.get(chain.zone)?.line;
      if (line?.chain === chain) line.landed(range);
    }
  }

  noteReply(name: Name, isReusable: boolean, now: number): void {
    // A zone that has never denied anything needs no state.
    (isReusable ? this.zones.use(name, now) : this.zones.get(name))?.reusable.note(isReusable);
  }

  /** Whether misses have been piling up in the zone. */
  isFlooded(name: Name, now: number): boolean {
    return now < (this.zones.get(name)?.held ?? -Infinity) + CALM_AFTER;
  }

  flooded(now: number): Name[] {
    return this.zones.values().flatMap(({ name }) => (this.isFlooded(name, now) ? name : []));
  }

  /** Counts a query with CD that the zone's ranges could answer, and says whether such queries are a flood. */
  floodsWithCd(name: Name, now: number): boolean {
    const zone = this.zones.use(name, now);
    const isFlood = now < Math.max(zone.cdFlood, zone.held) + CALM_AFTER;
    // A quarter of the rate keeps it going.
    if (zone.withCd.note(now) > CD_PER_SECOND / (isFlood ? 4 : 1)) zone.cdFlood = now;
    return isFlood;
  }

  private widen(wave: Wave): void {
    wave.limit = UNANSWERED.later;
    // Each goes to the head of its client's queue, so the first must go last.
    for (let waiter; (waiter = wave.waiters.pop());) waiter();
  }

  private watch(crowded: Zone | Wave): void {
    if (this.crowded.has(crowded)) return;
    this.crowded.add(crowded);
    this.clock.after(PATIENCE, () => {
      this.crowded.delete(crowded);
      if (crowded instanceof Zone) crowded.line?.dismiss(this.clock.now() - PATIENCE / 2);
      else this.widen(crowded);
    });
  }
}
