import type { Name } from '../wire/name.js';
import type { Client } from '../wire/client.js';
import type { Fifo } from '../system/fifo.js';
import type { Octets } from '../wire/octets.js';
import { FIRST_WAVE, MAX_WAIT } from './tuning.js';

export interface ShieldSettings {
  readonly enabled: boolean;
  /** It takes more misses a second than this to raise the shield. */
  readonly missesPerSecond: number;
  /** It also takes more than this share of wasted replies, from 0 to 1. */
  readonly negativeShare: number;
  /** The queries for names that do not exist which still go to a flooded zone's servers. */
  readonly upstreamPerSecond: number;
}

/** A name that the caches could not answer for a query. It holds its own place in the queue, hold-back and shield. */
export abstract class Miss implements Client {
  abstract readonly address: Client['address'];
  abstract readonly port: number;
  abstract readonly name: Name;
  abstract readonly policy: {
    readonly shield: ShieldSettings;
    readonly aggressive: { readonly holdBack: boolean };
  };
  /** When its query arrived. */
  abstract readonly since: number;
  /** After this, too little of its query's time would be left for a fetch. */
  abstract readonly lastStart: number;
  /** The closest zone cut above the name that is known so far. */
  abstract zone: Name;
  /** Whether the name exists, has existed, or is answered by a local copy. Then it is no part of a flood. */
  isExempt = false;
  /** Its client's, when the miss arrived. */
  rank = 0;

  lane: Lane | undefined = undefined;
  /** Whether it has been let in. It then goes first whenever it must queue again. */
  hasHadTurn = false;

  /** The place in a zone's line for which it is the probe. */
  probe: Position | undefined = undefined;
  /** The wave that counts its fetch. */
  wave: Wave | undefined = undefined;

  /** The zone for which the shield has counted it, and whether it has got past a cap there. */
  countedIn: Name | undefined = undefined;
  hasToken = false;

  /** A stub asks again if its first turn is slow to come, but a program that embeds the resolver goes on waiting. */
  isLate(now: number): boolean {
    return now > (this.hasHadTurn || this.address === '' ? this.lastStart : this.since + MAX_WAIT);
  }

  /** The queue calls this when it is the miss's turn. */
  abstract resume(now: number): void;
}

// ---- Where a miss can wait

/** A zone that has misses, and takes turns with other zones. */
export interface Zone {
  readonly name: Name;
  readonly lanes: Map<number, Lane>;
  waiting: number;
  turns: number;
}

/** The misses of one zone whose clients have one rank. Its `size` counts a miss until that ends, wherever it waits. */
export interface Lane {
  readonly zone: Zone;
  readonly rank: number;
  readonly waiting: Fifo<Miss>;
  size: number;
  lastTurn: number;
}

/** The fetches that are out for the names under one domain, and the misses that wait for any of them to come back. */
export class Wave {
  fetches = 0;
  answered = 0;
  unanswered = 0;
  limit = FIRST_WAVE;
  readonly waiting: Miss[] = [];

  constructor(readonly domain: Name) {}
}

/** The misses that lack the range at one key. */
export interface Position {
  readonly line: { giveUp(position: Position): void };
  readonly key: Octets;
  readonly waiting: Miss[];
  /** When one of them left as a probe, if any has. */
  sent: number | undefined;
}
