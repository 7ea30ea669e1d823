import { createHash } from 'node:crypto';
import type { Statement } from '../denial/statement.js';
import { TrustAnchors } from '../dnssec/anchors.js';
import { isSignedAbove, type MirrorInUse, type ZoneCopy } from '../iterator/zone-copy.js';
import type { Octets } from '../wire/octets.js';
import { NameMap } from '../wire/name-map.js';
import { deeperOf, isBelow, isWithin, ROOT, type Name } from '../wire/name.js';
import { LocalData } from '../local/local-data.js';
import type { AggressiveSettings, ResolverSettings, Route, ShieldSettings } from './settings.js';
import { SPECIAL_USE_ZONES } from '../local/special-use.js';

/** No range and no negative answer lives longer, whatever is configured (RFC 2308 §5). */
export const MAX_DENIAL_TTL = 10800;

const VIEW_SIZE = 8;

/**
 * Who speaks for a name, and every setting that applies to it, merged ahead of time so that a query costs one
 * lookup. After local data, the mirror comes first. What it delegates goes by the route, or else by referrals.
 */
export interface Policy {
  readonly route: (Route & { readonly zone: Name }) | undefined;
  /** The closest, unless a route begins below it. */
  readonly mirror: MirrorInUse | undefined;
  /** A digest of the route and of any private mirror. Ranges that were fetched under another may show another view. */
  readonly view: Octets;
  /** Nothing that is signed above this speaks for the name: it is routed or mirrored, or has its own anchor. */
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
  private readonly root: Policy;
  private readonly zones = new NameMap<Policy>();

  constructor(
    settings: ResolverSettings,
    copies: NameMap<ZoneCopy>,
    readonly local = new LocalData(settings.local),
  ) {
    const { dnssec, aggressive, shield, zones, cache } = settings;
    const trustAnchors = dnssec.validate ? dnssec.trustAnchors : [];
    this.anchors = new TrustAnchors(trustAnchors, negativeAnchorsOf(settings));
    const special = settings.local.specialUse ? SPECIAL_USE_ZONES : [];
    const top: Policy = {
      route: undefined,
      mirror: undefined,
      view: viewOf([]),
      floor: ROOT,
      validated: false,
      aggressive,
      shield,
      specialUse: undefined,
    };
    const names = [
      ROOT,
      ...special,
      ...copies.keys(),
      ...dnssec.negativeTrustAnchors,
      ...[...zones, ...trustAnchors].map(({ name }) => name),
    ];
    // In canonical order, so each name finds its ancestors done.
    for (const name of [...new Set(names)].sort()) {
      const above = this.zones.closest(name) ?? top;
      const own = zones.find((zone) => zone.name === name);
      const route = own?.route ? { ...own.route, zone: name } : above.route;
      const anchor = this.anchors.over(name);
      // A copy is only as good as its validation, so a negative anchor over the zone sets it aside.
      const copy = anchor && copies.get(name);
      const inherited = own?.route ? undefined : above.mirror;
      const isPrivate =
        !own?.route && name !== ROOT && (anchor?.zone === name || inherited?.isPrivate === true);
      const mirror = copy ? { copy, isPrivate } : inherited;
      const labels = own?.route?.upstreams.map(({ label }) => label).sort();
      const view =
        own?.route && labels
          ? viewOf([name, own.route.kind, ...labels])
          : copy && isPrivate
            ? viewOf([name])
            : above.view;
      const merged = { ...above.aggressive, ...own?.aggressive };
      // Sending a zone to servers of one's own says that it is in use there; forwarding everything does not.
      const routed = route !== undefined && isBelow(route.zone, ROOT);
      this.zones.set(name, {
        route,
        mirror,
        view,
        floor: deeperOf(deeperOf(route?.zone ?? ROOT, mirror?.copy.zone ?? ROOT), anchor?.zone ?? ROOT),
        validated: anchor !== undefined,
        aggressive: {
          ...merged,
          maxTtl: Math.min(merged.maxTtl, cache.maxNegativeTtl, cache.maxTtl, MAX_DENIAL_TTL),
        },
        shield: { ...above.shield, ...own?.shield },
        specialUse: routed || copy ? undefined : special.includes(name) ? name : above.specialUse,
      });
    }
    this.root = this.zones.get(ROOT) ?? top;
  }

  of(name: Name): Policy {
    return this.zones.closest(name) ?? this.root;
  }

  /** Whether the zone's own data comes from a copy. */
  isMirrored(zone: Name): boolean {
    return this.of(zone).mirror?.copy.zone === zone;
  }

  /** Whether a statement that some server has added to its reply is for a mirror to make, or contradicts one. */
  isOverruled(statement: Statement): boolean {
    const { mirror } = this.of(statement.name);
    if (!mirror) return false;
    const cut = mirror.isPrivate ? undefined : mirror.copy.cutAbove(statement.name);
    return cut === undefined || isSignedAbove(cut, statement);
  }
}

function viewOf(parts: readonly string[]): Octets {
  return createHash('sha256').update(JSON.stringify(parts)).digest().toString('latin1', 0, VIEW_SIZE);
}
