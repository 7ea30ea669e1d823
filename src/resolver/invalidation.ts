import { isDeepStrictEqual } from 'node:util';
import { ROOT, type Name } from '../wire/name.js';
import { negativeAnchorsOf } from './policy.js';
import type { ResolverSettings } from './settings.js';

/** The subtrees whose cached data was learned or judged under settings that hold no longer. */
export function invalidatedBy(before: ResolverSettings, after: ResolverSettings): Name[] {
  const lowered = (key: 'maxTtl' | 'maxNegativeTtl'): boolean => after.cache[key] < before.cache[key];
  if (
    !isDeepStrictEqual(everywhere(before), everywhere(after)) ||
    lowered('maxTtl') ||
    lowered('maxNegativeTtl')
  )
    return [ROOT];

  const [old, current] = [byName(before), byName(after)];
  const names = new Set([...old.keys(), ...current.keys()]);
  return [...names].filter((name) => !isDeepStrictEqual(old.get(name), current.get(name)));
}

/** The settings on which all cached data rests. */
export function everywhere({ rootHints, dnssec }: ResolverSettings): unknown {
  return [rootHints.map(({ name, rdata }) => [name, rdata]), dnssec.validate, dnssec.nsec3MaxIterations];
}

/** The anchors and the route at each name that has any. */
export function byName(settings: ResolverSettings): Map<Name, unknown[]> {
  const found = new Map<Name, unknown[]>();
  const add = (name: Name, what: unknown): unknown => found.set(name, [...(found.get(name) ?? []), what]);
  for (const { name, rdata } of settings.dnssec.trustAnchors) add(name, [...new Set(rdata)].sort());
  for (const name of new Set(negativeAnchorsOf(settings))) add(name, 'negative');
  for (const { name, route } of settings.zones) if (route) add(name, route);
  return found;
}
