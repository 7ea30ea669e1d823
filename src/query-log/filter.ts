import type { Name } from '../wire/name.js';
import type { Subnet } from '../wire/subnets.js';

/** A query's source, its security or its rcode. */
export const OUTCOMES = [
  ...['cache', 'synthesis', 'upstream', 'local', 'blocked', 'stale', 'failed', 'rejected'],
  ...['secure', 'insecure', 'bogus'],
  ...['noerror', 'nxdomain', 'servfail', 'refused', 'formerr', 'notimp'],
];

/** A query passes if it matches an item of each list that has any. */
export interface Filter {
  readonly clients: readonly Subnet[];
  /** Each with all below it. */
  readonly names: readonly Name[];
  /** Of `OUTCOMES`. */
  readonly outcomes: readonly string[];
}

export const EVERYTHING: Filter = { clients: [], names: [], outcomes: [] };
