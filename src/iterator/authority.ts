import type { NameServer } from '../cache/delegation-cache.js';
import type { DelegationTtl } from '../cache/delegation-ttl.js';
import type { Upstream } from '../transport/transport.js';
import { ROOT, type Name } from '../wire/name.js';

/** The servers that the operator has named for a zone. */
export interface Route {
  /** Forwarders recurse for us; stubs are the zone's authoritative servers. */
  readonly kind: 'forward' | 'stub';
  readonly upstreams: readonly Upstream[];
}

/** Whom to ask about a zone: the servers of a delegation, or those of a route. */
export interface Authority {
  readonly zone: Name;
  readonly delegationTtl: Readonly<DelegationTtl>;
  readonly servers: readonly NameServer[];
  readonly route?: Route;
}

export function isForwarder({ route }: Authority): boolean {
  return route?.kind === 'forward';
}

/** The name below which the authority is believed. */
export function bailiwickOf(authority: Authority): Name {
  return isForwarder(authority) ? ROOT : authority.zone;
}
