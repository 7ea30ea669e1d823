import type { ShieldSettings } from '../flood/miss.js';
import type { Route } from '../iterator/authority.js';
import type { IteratorSettings } from '../iterator/context.js';
import type { LocalSettings } from '../local/local-data.js';
import type { Name } from '../wire/name.js';
import type { RRset } from '../wire/rrset.js';

export type { LocalSettings, Route, ShieldSettings };

/** What the resolver runs on: checked, complete, and with every file already read. Times are seconds. */
export interface ResolverSettings extends IteratorSettings {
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

export interface CacheSettings {
  /** Bytes. */
  readonly size: number;
  readonly minTtl: number;
  readonly maxTtl: number;
  readonly maxNegativeTtl: number;
  readonly serveStale: boolean;
  readonly prefetch: boolean;
}

/** A zone's own keys. What it leaves out comes from the closest configured zone above, or from the top level. */
export interface ZoneSettings {
  readonly name: Name;
  readonly route?: Route;
  readonly aggressive?: Partial<AggressiveSettings>;
  readonly shield?: Partial<ShieldSettings>;
}
