export interface ShieldSettings {
  readonly enabled: boolean;
  /** A flood is more misses a second than this... */
  readonly missesPerSecond: number;
  /** ...of which more than this share, from 0 to 1, is negative or fails. */
  readonly negativeShare: number;
  /** What still goes to a flooded zone's servers. */
  readonly upstreamPerSecond: number;
}

/** The settings that apply to one name. */
export interface FloodPolicy {
  readonly shield: ShieldSettings;
  readonly aggressive: { readonly holdBack: boolean };
}
