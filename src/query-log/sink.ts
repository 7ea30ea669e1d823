import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import type { Transaction } from '../server/observer.js';

/** Past this many unwritten bytes, queries go unrecorded: a slow reader must not fill the heap. */
export const MAX_BACKLOG = 4 * 2 ** 20;
/** Seconds for which records gather, so that one write carries many. */
export const GATHER_SECONDS = 0.02;
/** Seconds before a file or a socket that has failed is tried again. */
export const RETRY_SECONDS = 1;

export interface SinkContext {
  readonly clock: Clock;
  readonly log: Log;
  /** Counts queries that will never be written. */
  lose(queries: number): void;
}

/** A place where every query is written. It never makes an answer wait, and never throws or rejects. */
export interface Sink {
  readonly path: string;
  record(transaction: Transaction): void;
  /** Settles once what is left has been written or given up. */
  close(): Promise<void>;
}
