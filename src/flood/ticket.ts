import type { Client } from '../wire/client.js';
import type { Name } from '../wire/name.js';

export interface ShieldSettings {
  readonly enabled: boolean;
  /** A flood is more misses a second than this... */
  readonly missesPerSecond: number;
  /** ...of which more than this share, from 0 to 1, is negative or fails. */
  readonly negativeShare: number;
  /** The names that do not exist, and still go to a flooded zone's servers. */
  readonly upstreamPerSecond: number;
}

/** One name that a query has missed, on its way through admission. */
export class Ticket {
  /** The zone for which the shield has counted it, and whether it has got past a cap there. */
  counted: Name | undefined = undefined;
  hasToken = false;
  /** Tells hold-back that this probe, or this favoured miss, is back or did not go after all. */
  onReturn: (() => void) | undefined = undefined;

  constructor(
    readonly client: Client,
    readonly name: Name,
    readonly policy: { readonly shield: ShieldSettings; readonly aggressive: { readonly holdBack: boolean } },
    /** Whether the name exists, has existed, or is answered by a local copy. Then it is no part of a flood. */
    public isExempt: boolean,
  ) {}
}
