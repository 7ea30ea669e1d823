import { Shortage } from '../dnssec/work.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import { Ede } from '../wire/extended-error.js';
import { formatName } from '../wire/name-text.js';
import { labelCount, parentOf, type Name } from '../wire/name.js';
import { Meters, Rate, Share } from './meters.js';
import type { Miss, ShieldSettings } from './miss.js';
import { CALM_AFTER, FEW_MISSES, SHIELD_SAMPLE } from './tuning.js';

/**
 * A token bucket from which no lane may have taken more lately than is left. The flood's lanes keep the bucket at the
 * level of their own takings, so a lane that asks for less always finds a token.
 */
class Cap {
  private tokens = 0;
  private readonly taken = new Map<string, number>();

  constructor(private refilled: number) {}

  take(miss: Miss, perSecond: number, now: number): boolean {
    this.tokens = Math.min(this.tokens + Math.max(now - this.refilled, 0) * perSecond, 2 * perSecond);
    this.refilled = Math.max(now, this.refilled);
    const key = shareOf(miss);
    const taken = this.taken.get(key) ?? 0;
    // A useful client may borrow, since the bucket is all but empty while a flood's ranks are still shifting.
    if (taken > this.tokens + (miss.rank > 0 ? FEW_MISSES : 0)) return false;
    this.taken.set(key, taken + 1);
    this.tokens--;
    return true;
  }

  /** The cap is on wasted queries, so a good reply gives its token back. */
  refund(miss: Miss): void {
    const key = shareOf(miss);
    this.taken.set(key, Math.max((this.taken.get(key) ?? 0) - 1, 0));
    this.tokens++;
  }

  /** Halves what each lane has taken. */
  fade(): void {
    for (const [key, taken] of this.taken) {
      if (taken < 2) this.taken.delete(key);
      else this.taken.set(key, taken >> 1);
    }
  }
}

/** A lane's names of each depth count apart, since a forwarder sends a flood and honest queries from one port. */
function shareOf({ zone, rank, name }: Miss): string {
  return `${zone}${rank} ${labelCount(name)}`;
}

/** What a flood can be aimed at: a zone, the names with one parent in it, or a server, whose key is its label. */
class Target {
  readonly misses = new Rate();
  readonly wasted = new Share(SHIELD_SAMPLE);
  lastUsed = 0;
  /** For a zone, this is the server that last denied one of its names. */
  server: Target | undefined;
  flood: { readonly cap: Cap; readonly failure: Shortage; seen: number; shed: number } | undefined;

  constructor(
    readonly key: string,
    readonly describe: (key: string) => string,
  ) {}
}

/** Finds the floods that no range absorbs, and caps the queries that they waste upstream. */
export class Shield {
  private readonly names: Meters<Target>;
  private readonly servers: Meters<Target>;

  constructor(
    clock: Clock,
    private readonly log: Log,
  ) {
    const review = (target: Target, now: number): void => {
      const { flood, key, describe } = target;
      flood?.cap.fade();
      if (!flood || now - flood.seen <= CALM_AFTER) return;
      log.info('flood-end', `the flood on ${describe(key)} has ended; ${flood.shed} queries were shed`);
      target.flood = undefined;
    };
    const describeName = (key: string): string => formatName(key as Name);
    this.names = new Meters(clock, (key) => new Target(key, describeName), review);
    this.servers = new Meters(clock, (key) => new Target(key, (label) => `server ${label}`), review);
  }

  /** Counts a miss once for each zone that it comes to, and returns a failure if that zone must not be asked. */
  check(miss: Miss, now: number): Shortage | undefined {
    const { zone } = miss;
    const settings = miss.policy.shield;
    let isUncounted = miss.countedIn !== zone;
    if (!isUncounted && miss.hasToken) return undefined;
    const parent = parentOf(miss.name);
    const own = this.names.get(zone);
    for (const target of [
      parent.length > zone.length ? this.names.get(parent) : undefined,
      own,
      own?.server,
    ]) {
      if (!target) continue;
      miss.countedIn = zone;
      // While a narrow target is about to be capped, its misses are not held against the wider ones.
      if (isUncounted && this.noteMiss(target, settings, now) && !target.flood) isUncounted = false;
      const { flood } = target;
      if (!flood) continue;
      miss.hasToken = flood.cap.take(miss, settings.upstreamPerSecond, now);
      if (miss.hasToken) continue;
      flood.shed++;
      return flood.failure;
    }
    return undefined;
  }

  /** A reply is wasted if it is a denial that answers no other name, or if none came. A referral is a good one. */
  noteReply(miss: Miss, zone: Name, label: string | undefined, isWasted: boolean, now: number): void {
    // Whatever has wasted nothing lately needs no state.
    const note = (meters: Meters<Target>, key: string): Target | undefined => {
      const target = isWasted ? meters.use(key, now) : meters.get(key);
      target?.wasted.note(isWasted);
      if (!isWasted && miss.hasToken) target?.flood?.cap.refund(miss);
      return target;
    };
    const parent = parentOf(miss.name);
    if (parent.length > zone.length) note(this.names, parent);
    const own = note(this.names, zone);
    const server = label === undefined ? undefined : note(this.servers, label);
    if (own && server && isWasted) own.server = server;
  }

  /** The names that are capped, by themselves or for their server's sake. */
  flooded(): { zone: Name; shed: number }[] {
    return this.names.values().flatMap(({ key, flood, server, misses }) => {
      const cause = flood ?? (misses.count > 1 ? server?.flood : undefined);
      return cause ? { zone: key as Name, shed: cause.shed } : [];
    });
  }

  /** Says whether the target is half way to a flood. Only the full rate keeps a shield up. */
  private noteMiss(target: Target, settings: ShieldSettings, now: number): boolean {
    const { missesPerSecond, negativeShare, upstreamPerSecond } = settings;
    const { flood, wasted } = target;
    const misses = target.misses.note(now);
    if (misses <= missesPerSecond / 2 || !wasted.exceeds(flood ? negativeShare / 2 : negativeShare))
      return false;
    target.lastUsed = now;
    if (misses <= missesPerSecond) return true;
    if (flood) flood.seen = now;
    else {
      const subject = target.describe(target.key);
      const text = `${subject} is under a flood of names that do not exist, so this query was not asked`;
      target.flood = { cap: new Cap(now), failure: new Shortage(Ede.Other, text), seen: now, shed: 0 };
      this.log.warn(
        'flood-start',
        `flood on ${subject}: at most ${upstreamPerSecond} such names a second are asked`,
      );
    }
    return true;
  }
}
