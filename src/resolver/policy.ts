import { TrustAnchors } from '../dnssec/anchors.js';
import { NameMap } from '../wire/name-map.js';
import { deeperOf, isBelow, isWithin, ROOT, type Name } from '../wire/name.js';
import { LocalData } from '../local/local-data.js';
import type { AggressiveSettings, ResolverSettings, Route, ShieldSettings } from './settings.js';
import { SPECIAL_USE_ZONES } from '../local/special-use.js';

/** No range and no negative answer lives longer, whatever is configured (RFC 2308 §5). */
export const MAX_DENIAL_TTL = 10800;

/** Every setting that applies to a name, merged ahead of time so that a query costs one lookup. */
export interface Policy {
  readonly route: (Route & { readonly zone: Name }) | undefined;
  /** Nothing that is signed above this speaks for the name: it is a routed zone or has its own anchor. */
  readonly floor: Name;
  readonly validated: boolean;
  readonly aggressive: AggressiveSettings;
  readonly shield: ShieldSettings;
  /** The special-use zone that holds the name, if it is answered here. */
  readonly specialUse: Name | undefined;
}

/**
 * Those that are configured, and one for each routed zone with a special-use name. The public tree has
 * nothing to say of such a zone, and asking it would fail whenever the way out is down.
 */
export function negativeAnchorsOf({ dnssec, zones, local }: ResolverSettings): Name[] {
  const isPrivate = (name: Name): boolean => {
    const special = SPECIAL_USE_ZONES.find((zone) => isWithin(name, zone));
    return (
      special !== undefined &&
      !dnssec.trustAnchors.some((anchor) => isWithin(name, anchor.name) && isWithin(anchor.name, special))
    );
  };
  const implied = zones.filter(({ name, route }) => local.specialUse && route && isPrivate(name));
  return [...dnssec.negativeTrustAnchors, ...implied.map(({ name }) => name)];
}

export class Policies {
  readonly anchors: TrustAnchors;
  readonly local: LocalData;
  private readonly root: Policy;
  private readonly zones = new NameMap<Policy>();

  constructor(settings: ResolverSettings) {
    const { dnssec, aggressive, shield, local, zones, cache } = settings;
    const trustAnchors = dnssec.validate ? dnssec.trustAnchors : [];
    this.anchors = new TrustAnchors(trustAnchors, negativeAnchorsOf(settings));
    this.local = new LocalData(local);
    const special = local.specialUse ? SPECIAL_USE_ZONES : [];
    const top: Policy = {
      route: undefined,
      floor: ROOT,
      validated: false,
      aggressive,
      shield,
      specialUse: undefined,
    };
    const names = [
      ROOT,
      ...special,
      ...dnssec.negativeTrustAnchors,
      ...[...zones, ...trustAnchors].map(({ name }) => name),
    ];
    // In canonical order, so each name finds its ancestors done.
    for (const name of [...new Set(names)].sort()) {
      const above = this.zones.closest(name) ?? top;
      const own = zones.find((zone) => zone.name === name);
      const route = own?.route ? { ...own.route, zone: name } : above.route;
      const anchor = this.anchors.over(name);
      const merged = { ...above.aggressive, ...own?.aggressive };
      // Sending a zone to servers of one's own says that it is in use there; forwarding everything does not.
      const routed = route !== undefined && isBelow(route.zone, ROOT);
      this.zones.set(name, {
        route,
        floor: deeperOf(route?.zone ?? ROOT, anchor?.zone ?? ROOT),
        validated: anchor !== undefined,
        aggressive: {
          ...merged,
          maxTtl: Math.min(merged.maxTtl, cache.maxNegativeTtl, cache.maxTtl, MAX_DENIAL_TTL),
        },
        shield: { ...above.shield, ...own?.shield },
        specialUse: routed ? undefined : special.includes(name) ? name : above.specialUse,
      });
    }
    this.root = this.zones.get(ROOT) ?? top;
  }

  of(name: Name): Policy {
    return this.zones.closest(name) ?? this.root;
  }
}
