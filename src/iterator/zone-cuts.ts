import { isIP } from 'node:net';
import { addsServers, type Delegation } from '../cache/delegation-cache.js';
import { NO_DELEGATION_TTL } from '../cache/delegation-ttl.js';
import { MAX_FAILURE_TTL } from '../cache/failure-cache.js';
import { FAILURE_TTL } from '../dnssec/trust.js';
import { OverBudget } from '../dnssec/work.js';
import { backOff } from '../system/waiting.js';
import { Failure } from '../wire/extended-error.js';
import { labelCount, ROOT, type Name } from '../wire/name.js';
import type { Authority } from './authority.js';
import type { Referral } from './classify.js';
import type { IteratorContext } from './context.js';
import type { Referred, WalkResult } from './walk.js';

/** Even a delegation with a TTL of zero has to last through the query that met it, and the fetch of its keys. */
const LEAST_TTL = 1;
/** Seconds between two questions to a parent about a zone that goes on failing (RFC 9520 §3.3). */
const RECHECK = { first: FAILURE_TTL, longest: MAX_FAILURE_TTL };

/** Where walks start: at a cached delegation, or at a zone that the operator has routed. */
export class ZoneCuts {
  constructor(
    private readonly context: Pick<IteratorContext, 'clock' | 'delegations' | 'routeOf' | 'settings'>,
  ) {}

  /** The closest authority for the name. Undefined if that is the root, and the root has to be primed first. */
  closest(name: Name, now: number, bootstrap = false): Authority | undefined {
    const { delegations } = this.context;
    let route = this.context.routeOf(name);
    if (bootstrap && route) {
      const upstreams = route.upstreams.filter(
        ({ protocol, address, host }) => protocol === 'dns' || address !== undefined || isIP(host) !== 0,
      );
      route = upstreams.length > 0 ? { ...route, upstreams } : undefined;
    }
    const below = route?.kind === 'forward' ? undefined : delegations.closest(name, route?.zone ?? ROOT, now);
    if (below) return below;
    if (route) return { zone: route.zone, delegationTtl: NO_DELEGATION_TTL, servers: [], route };
    const root = delegations.get(ROOT, now);
    return root && rootAuthority(root);
  }

  /** The cached delegation behind an authority. The root's is its primed list, and a route has none. */
  delegationOf(authority: Authority): Delegation | undefined {
    return authority.route
      ? undefined
      : authority.zone === ROOT
        ? this.context.delegations.latest(ROOT)
        : (authority as Delegation);
  }

  /** Caches a referral of `parent`, unless there has been a flush since `epoch`, when the walk began. */
  add(referral: Referral, parent: Authority | undefined, stored: number, epoch: number): Delegation {
    const { zone, servers, ttl, glueTtl, ds } = referral;
    const { delegations } = this.context;
    const { minTtl, maxTtl } = this.context.settings().cache;
    // No delegation outlives the one above it, or a revoked domain could keep itself alive through its children.
    // A top-level domain is exempt, since all below it would otherwise expire in the same second.
    const limit = parent && labelCount(parent.zone) > 1 ? parent.delegationTtl.expires : Infinity;
    const end = (seconds: number): number =>
      stored + Math.max(Math.min(Math.max(seconds, minTtl), maxTtl), LEAST_TTL);
    const expires = Math.min(end(ttl), Math.max(limit, stored + LEAST_TTL));
    const isCurrent = delegations.epoch === epoch;
    const delegationTtl = isCurrent
      ? delegations.delegationTtlFor(zone, servers, expires)
      : { zone, expires };
    const delegation = {
      zone,
      servers,
      stored,
      delegationTtl,
      glueExpires: end(glueTtl),
      parentDelegationTtl: parent?.delegationTtl ?? NO_DELEGATION_TTL,
      epoch,
      ds,
      recheckAfter: LEAST_TTL,
      checked: stored,
      needsRecheck: false,
    };
    if (isCurrent) delegations.set(delegation);
    return delegation;
  }

  /**
   * Whether a delegation whose servers fail has moved or ended within its TTL. The parent is asked ever more
   * seldom, and walks that ask at the same time share one exchange.
   */
  async hasChanged(old: Delegation, askParent: () => Promise<WalkResult | Referred>): Promise<boolean> {
    const { clock, delegations } = this.context;
    const { zone, recheckAfter, needsRecheck } = old;
    const { epoch } = delegations;
    let latest = delegations.latest(zone);
    if (latest === old && clock.now() >= old.checked + recheckAfter) {
      old.needsRecheck = false;
      try {
        const found = await askParent();
        latest = 'referral' in found ? this.add(found.referral, found.authority, found.at, epoch) : undefined;
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
        old.needsRecheck = error instanceof OverBudget && !needsRecheck;
        if (old.needsRecheck) return false;
      }
      Object.assign(latest ?? old, { checked: clock.now(), recheckAfter: backOff(recheckAfter, RECHECK) });
    }
    return !latest || addsServers(old.servers, latest.servers);
  }
}

/** The list of the root's servers expires, but their answers do not end with it as a delegation's do. */
export function rootAuthority({ servers }: Pick<Referral, 'servers'>): Authority {
  return { zone: ROOT, delegationTtl: NO_DELEGATION_TTL, servers };
}
