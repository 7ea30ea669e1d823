/** The first value of a saved cache says when it was saved, and under which settings. */
import { createHash } from 'node:crypto';
import { byName, everywhere } from '../resolver/invalidation.js';
import type { ResolverSettings } from '../resolver/settings.js';
import type { Clock } from '../system/clock.js';
import { ROOT, type Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';

/** The part of the config that decides where data comes from and how it is judged. */
export interface Sources {
  readonly resolver: ResolverSettings;
  readonly ca: string | undefined;
  readonly redis: string | undefined;
  readonly mirrors: readonly {
    readonly zone: Name;
    readonly sources: readonly { readonly label: string }[];
  }[];
}

export interface Heading {
  readonly wall: number;
  readonly uptime: number;
  /** For each name, a digest of the settings on which the data at and below it rests. */
  readonly settings: readonly (readonly [Name, string])[];
}

export function headingOf(sources: Sources, clock: Clock): Heading {
  return { wall: clock.wall(), uptime: clock.uptime(), settings: [...digestsOf(sources)] };
}

/** Seconds since the save. The machine's uptime shows them even if the wall clock has been set back a little. */
export function ageOf({ wall, uptime }: Heading, clock: Clock): number {
  const [byWall, up] = [clock.wall() - wall, clock.uptime()];
  if (!(byWall >= 0))
    throw new FormatError('the clock is earlier than when it was saved, so its age is unknown');
  return Math.max(byWall, up >= uptime ? up - uptime : up);
}

/** The subtrees whose settings are not as they were at the save. */
export function changedSince({ settings }: Heading, sources: Sources): Name[] {
  const [old, current] = [new Map(settings), digestsOf(sources)];
  return [...old.keys(), ...current.keys()].filter((name) => old.get(name) !== current.get(name));
}

function digestsOf({ resolver, ca, mirrors }: Sources): Map<Name, string> {
  const found = byName(resolver);
  const add = (name: Name, what: unknown): unknown => found.set(name, [...(found.get(name) ?? []), what]);
  add(ROOT, [everywhere(resolver), resolver.cache.maxTtl, resolver.cache.maxNegativeTtl]);
  for (const { zone, sources } of mirrors) add(zone, { mirror: sources.map(({ label }) => label) });
  for (const { name, route } of resolver.zones)
    if (route?.upstreams.some(({ protocol }) => protocol !== 'dns')) add(name, { ca });
  const digestOf = (what: unknown): string => createHash('sha256').update(JSON.stringify(what)).digest('hex');
  return new Map([...found].map(([name, what]) => [name, digestOf(what)]));
}
