import type { Upstream } from '../transport/transport.js';
import type { NameTable } from '../wire/name-table.js';
import type { Name } from '../wire/name.js';
import type { RRset } from '../wire/rrset.js';

/** What the resolver runs on: checked, complete, and with every file already read. Times are seconds. */
export interface ResolverSettings {
  /** The root's NS RRset and the addresses of its servers. */
  readonly rootHints: readonly RRset[];
  readonly qnameMinimisation: boolean;
  readonly ipv4: boolean;
  readonly ipv6: boolean;
  readonly allowLoopback: boolean;
  readonly dnssec: DnssecSettings;
  readonly aggressive: AggressiveSettings;
  readonly shield: ShieldSettings;
  readonly cache: CacheSettings;
  readonly local: LocalSettings;
  readonly zones: readonly ZoneSettings[];
}

export interface DnssecSettings {
  readonly validate: boolean;
  /** DS and DNSKEY RRsets. */
  readonly trustAnchors: readonly RRset[];
  readonly negativeTrustAnchors: readonly Name[];
  readonly nsec3MaxIterations: number;
}

export interface AggressiveSettings {
  readonly nsec: boolean;
  readonly nsec3: boolean;
  readonly wildcard: boolean;
  /** Uses only the ranges that the root signed. */
  readonly rootOnly: boolean;
  readonly maxTtl: number;
  readonly checkingDisabled: 'never' | 'under-flood' | 'always';
  readonly holdBack: boolean;
}

export interface ShieldSettings {
  readonly enabled: boolean;
  /** A flood is more misses a second than this... */
  readonly missesPerSecond: number;
  /** ...of which more than this share, from 0 to 1, is negative or fails. */
  readonly negativeShare: number;
  /** What still goes to a flooded zone's servers. */
  readonly upstreamPerSecond: number;
}

export interface CacheSettings {
  /** Bytes. */
  readonly size: number;
  readonly minTtl: number;
  readonly maxTtl: number;
  readonly maxNegativeTtl: number;
  readonly serveStale: boolean;
  readonly prefetch: boolean;
}

export interface LocalSettings {
  readonly specialUse: boolean;
  /** From the config file, and the reverse names of their addresses. */
  readonly records: readonly RRset[];
  /** The names that only hosts files have and their reverse names, as a HostPacker packs them. */
  readonly hosts: NameTable | undefined;
}

/** A zone's own keys. What it leaves out comes from the closest configured zone above, or from the top level. */
export interface ZoneSettings {
  readonly name: Name;
  readonly route?: Route;
  readonly aggressive?: Partial<AggressiveSettings>;
  readonly shield?: Partial<ShieldSettings>;
}

export interface Route {
  /** Forwarders recurse for us; stubs are the zone's authoritative servers. */
  readonly kind: 'forward' | 'stub';
  readonly upstreams: readonly Upstream[];
}
