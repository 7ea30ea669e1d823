import type { Addition } from '../cache/range-table.js';
import type { NoProof } from '../cache/synthesis.js';
import { TransientMap } from '../cache/transient-map.js';
import type { Clock } from '../system/clock.js';
import { nextCloser, type Name } from '../wire/name.js';
import { Meters, Rate, Share } from './meters.js';
import { Wave, type Miss } from './miss.js';
import { ProbeLine } from './probe-line.js';
import { CALM_AFTER, CD_PER_SECOND, HOLD_TIMEOUT, MAX_UNANSWERED, MAX_WAIT, RANGE_SAMPLE } from './tuning.js';

class SignedZone {
  readonly reusable = new Share(RANGE_SAMPLE);
  readonly withCd = new Rate();
  line: ProbeLine | undefined;
  /** When a miss last had to wait behind another. */
  lastHeld = -Infinity;
  lastCdFlood = -Infinity;
  lastUsed = 0;

  constructor(readonly name: Name) {}
}

/** Lets a miss wait for the fetches that are already out, where those are likely to answer it. */
export class HoldBack {
  private readonly zones: Meters<SignedZone>;
  private readonly waves = new TransientMap<Name, Wave>();
  private readonly withTimeout = new Set<ProbeLine | Wave>();

  constructor(
    private readonly clock: Clock,
    /** Sends a miss that was held back to the queue, from which it looks at the cache again. */
    private readonly wake: (miss: Miss) => void,
  ) {
    this.zones = new Meters(clock, (name) => new SignedZone(name as Name));
  }

  /** Keeps the miss until it is woken, and returns true, unless it should be fetched now. */
  hold(miss: Miss, { chain, missing }: NoProof, now: number): boolean {
    const zone = chain && miss.zone.length <= chain.zone.length ? this.zones.get(chain.zone) : undefined;
    // Misses are lined up where most of the zone's own replies bring ranges that answer other names too.
    if (chain && missing !== undefined && now - miss.since <= MAX_WAIT && zone?.reusable.exceeds(0.5)) {
      if (zone.line?.chain !== chain) zone.line = new ProbeLine(chain, this.clock, this.wake);
      if (!zone.line.isIdle) zone.lastHeld = now;
      zone.lastUsed = now;
      this.limitWait(zone.line);
      return zone.line.hold(missing, miss);
    }
    // Until a fetch comes back, nothing tells a flood from a busy zone, or a slow zone from a dead one.
    const wave = this.waves.get(domainOf(miss));
    if (!wave || wave.unanswered < wave.limit) return false;
    wave.waiting.push(miss);
    this.limitWait(wave);
    return true;
  }

  joinWave(miss: Miss): void {
    const domain = domainOf(miss);
    miss.wave = this.waves.get(domain);
    if (!miss.wave) this.waves.set(domain, (miss.wave = new Wave(domain)));
    miss.wave.fetches++;
    miss.wave.unanswered++;
  }

  leaveWave(wave: Wave, isAnswered: boolean): void {
    wave.fetches--;
    const isAlive = isAnswered && ++wave.answered >= RANGE_SAMPLE;
    wave.unanswered = isAlive ? 0 : Math.min(wave.unanswered, wave.fetches);
    if (isAlive || wave.fetches === 0) this.widen(wave);
    else wave.waiting.splice(-1).forEach(this.wake);
    if (wave.fetches > 0) return;
    // A busy domain's wave outlives a lull, or the domain would start from the first wave over and over.
    if (isAlive) this.limitWait(wave);
    else this.waves.delete(wave.domain);
  }

  /** Wakes the misses that these new ranges may answer. */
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
    return now < (this.zones.get(name)?.lastHeld ?? -Infinity) + CALM_AFTER;
  }

  flooded(now: number): Name[] {
    return this.zones.values().flatMap(({ name }) => (this.isFlooded(name, now) ? name : []));
  }

  /** Counts a query with CD that the zone's ranges could answer, and says whether such queries are a flood. */
  floodsWithCd(name: Name, now: number): boolean {
    const zone = this.zones.use(name, now);
    const isFlood = now < Math.max(zone.lastCdFlood, zone.lastHeld) + CALM_AFTER;
    // A quarter of the rate keeps a flood going, so that one near the threshold does not come and go.
    if (zone.withCd.note(now) > CD_PER_SECOND / (isFlood ? 4 : 1)) zone.lastCdFlood = now;
    return isFlood;
  }

  private widen(wave: Wave): void {
    wave.limit = MAX_UNANSWERED;
    // Each miss goes to the head of its lane, so the oldest must be woken last.
    for (let miss; (miss = wave.waiting.pop());) this.wake(miss);
  }

  private limitWait(place: ProbeLine | Wave): void {
    if (this.withTimeout.has(place)) return;
    this.withTimeout.add(place);
    this.clock.after(HOLD_TIMEOUT, () => {
      this.withTimeout.delete(place);
      if (place instanceof ProbeLine) place.dismiss(this.clock.now() - HOLD_TIMEOUT / 2);
      else if (place.fetches > 0) this.widen(place);
      else if (this.waves.get(place.domain) === place) this.waves.delete(place.domain);
    });
  }
}

/**
 * The name that the miss's next query would be about, or the zone for its own children. It is the same for all of a
 * flood, before and after the cut above the flood is known, and it differs from one new domain to the next.
 */
function domainOf({ name, zone }: Miss): Name {
  const next = nextCloser(name, zone);
  return next.length < name.length && next.length > zone.length ? next : zone;
}
