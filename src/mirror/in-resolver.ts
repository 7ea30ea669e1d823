/** What mirrors ask of a resolver, and how it is given their copies. */
import { isDeepStrictEqual } from 'node:util';
import type { NameServer } from '../cache/delegation-cache.js';
import { NO_DELEGATION_TTL } from '../cache/delegation-ttl.js';
import { classify } from '../iterator/classify.js';
import { securityOf } from '../resolver/answer.js';
import type { Resolver } from '../resolver/resolver.js';
import { RrType } from '../wire/codes.js';
import { nextCloser, type Name } from '../wire/name.js';
import type { MirroredZone } from './packed-zone.js';
import { PreloadedCopy } from './preload.js';
import type { Insecure, ZoneTrust } from './validate-copy.js';

/** Comparing a child with a new copy takes time and memory, so those past this number are simply forgotten. */
const MAX_SPARED_CHILDREN = 4096;

/** Rejects if the parent cannot say. The keys come from the copy, so the zone's own servers need not be in reach. */
export async function trustOf(resolver: Resolver, zone: Name): Promise<ZoneTrust | Insecure> {
  const { nsec3MaxIterations } = resolver.settings.dnssec;
  const anchor = resolver.policies.anchors.over(zone);
  if (!anchor) return { whyInsecure: 'no trust anchor applies to the zone' };
  if (anchor.zone === zone) return { entry: anchor.rrsets, nsec3MaxIterations };
  const answer = await resolver.resolve({ name: zone, type: RrType.DS });
  if (answer.failure) throw new Error(`the zone's DS records cannot be had: ${answer.failure.text}`);
  const [step] = answer.steps;
  if (step?.kind === 'data' && securityOf(answer) === 'secure')
    return { entry: step.answer, nsec3MaxIterations };
  return { whyInsecure: 'the zone has no secure DS record in its parent, and no trust anchor of its own' };
}

/** The copy takes the place of the last at one stroke, in the caches too. Without one, the zone's servers are asked again. */
export async function useCopy(
  resolver: Resolver,
  zone: Name,
  packed: MirroredZone | undefined,
): Promise<void> {
  if (!packed && !resolver.copies.get(zone)) return;
  const copy = packed && new PreloadedCopy(resolver, packed);
  resolver.setCopy(zone, copy);
  resolver.forget(zone, copy && unaffectedBy(resolver, zone));
  await copy?.preload();
}

/**
 * Which names below a new copy have the same source as before: those that are routed or mirrored themselves, and
 * those of a child that is delegated as it was. Otherwise each version of the root would empty the whole cache.
 */
function unaffectedBy({ policies, caches }: Resolver, zone: Name): (name: Name) => boolean {
  const { route, mirror } = policies.of(zone);
  const { epoch } = caches;
  const children = new Map<Name, boolean>();

  function isDelegatedAsBefore(child: Name): boolean {
    if (mirror?.copy.zone !== zone) return false;
    const question = { name: child, type: RrType.A };
    const said = classify(mirror.copy.reply(question), question, {
      zone,
      delegationTtl: NO_DELEGATION_TTL,
      servers: [],
    });
    if (said.kind !== 'referral') return false;
    const cached = caches.delegations.latest(child);
    // A delegation that has been learned since does not show where the older data came from.
    if (cached && cached.epoch > epoch) return false;
    if (cached) return isDeepStrictEqual(addressesOf(cached.servers), addressesOf(said.servers));
    return route?.kind === 'forward' && !mirror.isPrivate;
  }

  return (name) => {
    const own = policies.of(name);
    if (Math.max(own.route?.zone.length ?? 0, own.mirror?.copy.zone.length ?? 0) > zone.length) return true;
    if (name === zone) return false;
    const child = nextCloser(name, zone);
    if (!children.has(child) && children.size < MAX_SPARED_CHILDREN) {
      const isSame = isDelegatedAsBefore(child);
      // Looking up the delegation may have brought this same question up, and dropped the delegation for its answer.
      children.set(child, children.get(child) ?? isSame);
    }
    return children.get(child) ?? false;
  };
}

function addressesOf(servers: readonly NameServer[]): Map<Name, Set<string>> {
  return new Map(servers.map(({ name, glue }) => [name, new Set(glue)]));
}
