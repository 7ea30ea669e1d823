import type { Connection, Report, Sendable } from './connection.js';
import type { ReplyOrError } from '../query.js';

/** A query in a `Channel`. */
export interface ChannelQuery extends Sendable {
  readonly done: (outcome: ReplyOrError) => void;
  readonly deadline: number;
  readonly cancelTimeout: () => void;
  /** The sends that count against it. */
  sends: number;
  flight?: { readonly link: OpenConnection; readonly sentAt: number; readonly giveUp: () => void };
}

/** A connection, and what its `Channel` knows of it. */
export class OpenConnection {
  readonly queries = new Set<ChannelQuery>();
  replies = 0;
  /** When the first query after the last reply was sent. */
  silentSince: number | undefined;
  cancelIdle: (() => void) | undefined;

  constructor(
    readonly connection: Connection,
    readonly address: string,
    /** How many more queries it is to be given. */
    public quota: number,
  ) {}

  /** If not, it is only finishing its queries. */
  get isUsable(): boolean {
    return this.quota > 0 && this.connection.capacity > 0;
  }

  get hasRoom(): boolean {
    return this.quota > 0 && this.queries.size < this.connection.capacity;
  }

  /** Reports only if the query is still on this link. */
  send(query: ChannelQuery, now: number, report: Report): void {
    this.cancelIdle?.();
    this.cancelIdle = undefined;
    this.silentSince ??= now;
    this.queries.add(query);
    this.quota--;
    query.sends++;
    const giveUp = this.connection.send(query, (outcome, setback) => {
      if (this.queries.has(query)) report(outcome, setback);
    });
    query.flight = { link: this, sentAt: now, giveUp };
  }
}
