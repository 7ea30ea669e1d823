import type { Client } from '../wire/client.js';
import type { Name } from '../wire/name.js';
import type { Port } from './scheduler.js';
import type { FloodPolicy, ShieldSettings } from './settings.js';
import type { Suspect } from './shield.js';

/** One name that a query has missed, on its way through admission. */
export class Ticket implements Suspect {
  readonly settings: ShieldSettings;
  readonly mayHoldBack: boolean;
  counted: Name | undefined = undefined;
  hasToken = false;
  /** Tells hold-back that this probe, or this favoured miss, is back or did not go after all. */
  onReturn: (() => void) | undefined = undefined;

  constructor(
    readonly client: Client,
    readonly name: Name,
    { shield, aggressive }: FloodPolicy,
    /** Whether the name exists, has existed, or is answered by a local copy. Then it is no part of a flood. */
    public isExempt: boolean,
  ) {
    this.settings = shield;
    this.mayHoldBack = aggressive.holdBack;
  }

  get isShielded(): boolean {
    return this.settings.enabled && !this.isExempt;
  }

  /** To be called when the query is done with the name, whatever became of it. */
  giveBack(): void {
    this.onReturn?.();
    this.onReturn = undefined;
  }
}

/** A query that the scheduler counts. */
export interface Place {
  readonly port: Port;
  readonly since: number;
}
