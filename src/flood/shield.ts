import { Shortage } from '../dnssec/work.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import { Ede } from '../wire/extended-error.js';
import { formatName } from '../wire/name-text.js';
import { parentOf, type Name } from '../wire/name.js';
import { FairCap } from './fair-cap.js';
import { CALM_AFTER, Meters, Rate, Share } from './meters.js';
import type { ShieldSettings, Ticket } from './ticket.js';

/** The replies that it takes to judge a zone or a server. */
const SAMPLE = 64;

/** What a flood can be aimed at: a zone, the names with one parent in it, or a server, whose key is its label. */
class Target {
  readonly misses = new Rate();
  readonly wasted = new Share(SAMPLE);
  lastUsed = 0;
  /** Of a zone, the server that last denied one of its names. */
  server: Target | undefined;
  flood: { readonly cap: FairCap; readonly failure: Shortage; seen: number; shed: number } | undefined;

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
    const lowerIfCalm = (target: Target, now: number): void => {
      const { flood, key, describe } = target;
      if (!flood || now - flood.seen <= CALM_AFTER) return;
      log.info('flood-end', `the flood on ${describe(key)} has ended; ${flood.shed} queries were shed`);
      target.flood = undefined;
    };
    const describeName = (key: string): string => formatName(key as Name);
    this.names = new Meters(clock, (key) => new Target(key, describeName), lowerIfCalm);
    this.servers = new Meters(clock, (key) => new Target(key, (label) => `server ${label}`), lowerIfCalm);
  }

  /** Counts a miss that `zone` would be asked, once, and returns a failure if it must not be. */
  check(ticket: Ticket, zone: Name, now: number): Shortage | undefined {
    const settings = ticket.policy.shield;
    let counts = ticket.counted !== zone;
    if (!counts && ticket.hasToken) return undefined;
    const parent = parentOf(ticket.name);
    const own = this.names.get(zone);
    for (const target of [
      parent.length > zone.length ? this.names.get(parent) : undefined,
      own,
      own?.server,
    ]) {
      if (!target) continue;
      ticket.counted = zone;
      // While a narrow target is about to be capped, its misses are not held against the wider ones.
      if (counts && this.noteMiss(target, settings, now) && !target.flood) counts = false;
      const { flood } = target;
      if (!flood) continue;
      ticket.hasToken = flood.cap.take(ticket.client, zone, parent, settings.upstreamPerSecond, now);
      if (ticket.hasToken) continue;
      flood.shed++;
      return flood.failure;
    }
    return undefined;
  }

  /** A reply is wasted if it is a denial that answers no other name, or if none came. A referral is a good one. */
  noteReply(name: Name, zone: Name, label: string | undefined, isWasted: boolean, now: number): void {
    // Whatever has wasted nothing lately needs no state.
    const note = (meters: Meters<Target>, key: string): Target | undefined => {
      const target = isWasted ? meters.use(key, now) : meters.get(key);
      target?.wasted.note(isWasted);
      if (!isWasted) target?.flood?.cap.refund();
      return target;
    };
    const parent = parentOf(name);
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
      target.flood = { cap: new FairCap(now), failure: new Shortage(Ede.Other, text), seen: now, shed: 0 };
      this.log.warn(
        'flood-start',
        `flood on ${subject}: at most ${upstreamPerSecond} such names a second are asked`,
      );
    }
    return true;
  }
}
