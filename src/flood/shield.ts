import type { Clock } from '../host/clock.js';
import type { Log } from '../host/log.js';
import { Shortage } from '../dnssec/work.js';
import type { Client } from '../wire/client.js';
import { Ede } from '../wire/extended-error.js';
import { formatName } from '../wire/name-text.js';
import { parentOf, type Name } from '../wire/name.js';
import { FairCap } from './fair-cap.js';
import { CALM_AFTER, Meters, Rate, Share } from './meters.js';
import type { ShieldSettings } from './settings.js';

/** The replies that it takes to judge a zone or a server. */
const SAMPLE = 64;

/** What a flood can be aimed at: the names with one parent, a zone, or a server. */
class Target {
  readonly misses = new Rate();
  readonly wasted = new Share(SAMPLE);
  /** Of a zone, the server that last denied one of its names. */
  server: Target | undefined;
  flood: { readonly cap: FairCap; readonly failure: Shortage; seen: number; shed: number } | undefined;

  constructor(
    /** A name, or else a server's label. */
    readonly key: string,
    readonly isServer: boolean,
    public lastUsed: number,
  ) {}

  get label(): string {
    return this.isServer ? `server ${this.key}` : formatName(this.key as Name);
  }
}

/** One miss, as the shield sees it each time that it comes by. */
export interface Suspect {
  readonly client: Client;
  readonly name: Name;
  readonly settings: ShieldSettings;
  /** The closest zone that it has been counted for, and whether it has got past a cap there. */
  counted: Name | undefined;
  hasToken: boolean;
}

/** Finds the floods that no range absorbs, and caps the queries that they waste upstream. */
export class Shield {
  private readonly names: Meters<Target>;
  private readonly servers: Meters<Target>;

  constructor(
    clock: Clock,
    private readonly log: Log,
  ) {
    const review = (target: Target, now: number): void => this.lowerIfCalm(target, now);
    this.names = new Meters(clock, review);
    this.servers = new Meters(clock, review);
  }

  /** Counts a miss that `zone` would be asked, once, and returns a failure if it must not be. */
  check(suspect: Suspect, zone: Name, now: number): Shortage | undefined {
    const { client, settings } = suspect;
    if (suspect.counted === zone && suspect.hasToken) return undefined;
    const parent = parentOf(suspect.name);
    const targets = this.targetsOf(parent, zone);
    if (!targets) return undefined;
    const isNew = suspect.counted !== zone;
    suspect.counted = zone;
    suspect.hasToken = false;
    for (const target of targets) {
      if (!target) continue;
      if (isNew) this.noteMiss(target, targets, settings, now);
      const { flood } = target;
      if (!flood) continue;
      if (!flood.cap.take(client, zone, parent, settings.upstreamPerSecond, now)) {
        flood.shed++;
        return flood.failure;
      }
      suspect.hasToken = true;
    }
    return undefined;
  }

  /** A reply is wasted if it is a denial that answers no other name, or if none came. A referral is a good one. */
  noteReply({ name }: Suspect, zone: Name, label: string | undefined, isWasted: boolean, now: number): void {
    const parent = parentOf(name);
    // Whatever has wasted nothing lately needs no state.
    const find = (meters: Meters<Target>, key: string): Target | undefined => {
      const target =
        meters.get(key) ??
        (isWasted ? meters.add(key, new Target(key, meters === this.servers, now)) : undefined);
      if (isWasted && target) target.lastUsed = now;
      target?.wasted.note(isWasted);
      if (!isWasted) target?.flood?.cap.refund();
      return target;
    };
    if (parent.length > zone.length) find(this.names, parent);
    const own = find(this.names, zone);
    const server = label === undefined ? undefined : find(this.servers, label);
    if (own && server && isWasted) own.server = server;
  }

  /** The names that are capped, by themselves or for their server's sake. */
  flooded(): { zone: Name; shed: number }[] {
    return this.names.values().flatMap(({ key, flood, server, wasted }) => {
      const cause = flood ?? (wasted.exceeds(0.5) ? server?.flood : undefined);
      return cause ? { zone: key as Name, shed: cause.shed } : [];
    });
  }

  close(): void {
    this.names.close();
    this.servers.close();
  }

  /** The narrowest first. */
  private targetsOf(parent: Name, zone: Name): (Target | undefined)[] | undefined {
    const own = this.names.get(zone);
    const subtree = parent.length > zone.length ? this.names.get(parent) : undefined;
    return (own ?? subtree) ? [subtree, own, own?.server] : undefined;
  }

  private noteMiss(target: Target, all: (Target | undefined)[], settings: ShieldSettings, now: number): void {
    // Half of each threshold keeps the shield up.
    const ease = target.flood ? 0.5 : 1;
    if (target.misses.note(now) <= ease * settings.missesPerSecond) return;
    if (!target.wasted.exceeds(ease * settings.negativeShare)) return;
    target.lastUsed = now;
    if (target.flood) {
      target.flood.seen = now;
      return;
    }
    // A flood has the same misses at the wider targets, which are spared if a narrow cap is enough.
    const narrowest =
      all.find(
        (other) =>
          other &&
          !other.flood &&
          other.misses.exceeds(settings.missesPerSecond / 2) &&
          other.wasted.exceeds(settings.negativeShare),
      ) ?? target;
    for (const other of all) if (other !== narrowest) other?.misses.reset(now);
    this.raise(narrowest, settings, now);
  }

  private raise(target: Target, { upstreamPerSecond }: ShieldSettings, now: number): void {
    const subject = target.isServer ? `its ${target.label}` : `zone ${target.label}`;
    const failure = new Shortage(
      Ede.Other,
      `${subject} is under a flood of names that do not exist, so this query was not asked`,
    );
    target.flood = { cap: new FairCap(now), failure, seen: now, shed: 0 };
    target.lastUsed = now;
    this.log.warn(
      'flood-start',
      `flood on ${target.label}: at most ${upstreamPerSecond} names a second that do not exist are asked upstream`,
    );
  }

  private lowerIfCalm(target: Target, now: number): void {
    const { flood } = target;
    if (!flood || now - flood.seen <= CALM_AFTER) return;
    this.log.info('flood-end', `the flood on ${target.label} has ended; ${flood.shed} queries were shed`);
    target.flood = undefined;
  }
}
