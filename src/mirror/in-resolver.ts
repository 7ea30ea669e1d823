/** What mirrors ask of a resolver, and how it is given their copies. */
import { securityOf } from '../resolver/answer.js';
import type { Resolver } from '../resolver/resolver.js';
import { RrType } from '../wire/codes.js';
import type { Name } from '../wire/name.js';
import type { MirroredZone } from './packed-zone.js';
import { PreloadedCopy } from './preload.js';
import type { ZoneTrust } from './validate-copy.js';

/** The keys themselves come from the copy, so a zone's own servers need not be in reach. */
export async function trustOf(resolver: Resolver, zone: Name): Promise<ZoneTrust> {
  const { nsec3MaxIterations } = resolver.settings.dnssec;
  const anchor = resolver.policies.anchors.over(zone);
  if (!anchor) throw new Error('no trust anchor applies to the zone');
  if (anchor.zone === zone) return { entry: anchor.rrsets, nsec3MaxIterations };
  const answer = await resolver.resolve({ name: zone, type: RrType.DS });
  if (answer.failure) throw new Error(`the zone's DS records cannot be had: ${answer.failure.text}`);
  const [step] = answer.steps;
  if (step?.kind !== 'data' || securityOf(answer) !== 'secure')
    throw new Error('the zone has no secure DS record in its parent, and no trust anchor of its own');
  return { entry: step.answer, nsec3MaxIterations };
}

/** The copy takes the place of the last at one stroke, in the caches too. Without one, the zone's servers are asked again. */
export async function useCopy(resolver: Resolver, zone: Name, copy: MirroredZone | undefined): Promise<void> {
  const { copies, caches } = resolver;
  copies.get(zone)?.stop();
  const next = copy && new PreloadedCopy(resolver, copy);
  if (next) copies.set(zone, next);
  else copies.delete(zone);
  caches.forgetZone(zone);
  // The last copy may be from before a whole key rollover, as a saved one is after a long stop.
  caches.trust.flush(zone, false);
  await next?.preload();
}
