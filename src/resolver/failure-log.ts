import { LRUCache } from 'lru-cache';
import { isBogus } from '../dnssec/work.js';
import { messageOf, type Log } from '../system/log.js';
import { Ede, Failure, formatEde } from '../wire/extended-error.js';
import { formatName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';

const MAX_ZONES = 1024;
/** Seconds between two warnings about one zone. */
const QUIET_FOR = 600;

/** Tells the operator of failed fetches. Only debug lines have the name that was asked. */
export class FailureLog {
  private readonly warned = new LRUCache<Name, number>({ max: MAX_ZONES });

  constructor(private readonly log: Log) {}

  note(zone: Name, failure: Failure, now: number): void {
    const bogus = isBogus(failure);
    this.log.debug(bogus ? 'bogus' : 'failure', failure.text);
    if (!bogus || now < (this.warned.get(zone) ?? -Infinity) + QUIET_FOR) return;
    this.warned.set(zone, now);
    this.log.warn(
      'validation-failure',
      `an answer in zone ${formatName(zone)} failed validation (${formatEde(failure.code)}); "lacuna explain NAME" shows why`,
    );
  }
}

/** A fault of our own fails one query, not the process. */
export function asFailure(error: unknown, log: Log): Failure {
  if (error instanceof Failure) return error;
  log.error('internal-error', `a query failed with an internal error: ${messageOf(error)}`);
  return new Failure(Ede.Other, 'internal error');
}
