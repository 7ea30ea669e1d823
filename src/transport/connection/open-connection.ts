import type { Connection, Report, Sendable } from './connection.js';
import type { ReplyOrError } from '../query.js';

/** A query in a `Channel`. */
export interface ChannelQuery extends Sendable {
  readonly done: (result: ReplyOrError) => void;
  readonly deadline: number;
  readonly cancelTimeout: () => void;
  /** Only the sends that count towards the channel's limit are counted here. */
  sends: number;
  inFlight?: { readonly on: OpenConnection; readonly sentAt: number; readonly giveUp: () => void };
}

/** A connection, and what its `Channel` knows of it. */
export class OpenConnection {
  readonly queries = new Set<ChannelQuery>();
  replies = 0;
  /** This is when the first query after the latest reply was sent. */
  silentSince: number | undefined;
  cancelIdle: (() => void) | undefined;

  constructor(
    readonly connection: Connection,
    readonly address: string,
    /** The connection is given at most this many more queries. */
    public quota: number,
  ) {}

  /** A connection that is not usable only finishes the queries that it has. */
  get isUsable(): boolean {
    return this.quota > 0 && this.connection.capacity > 0;
  }

  get hasRoom(): boolean {
    return this.quota > 0 && this.queries.size < this.connection.capacity;
  }

  /** Calls `report` only if the query is still on this connection by then. */
  send(query: ChannelQuery, now: number, report: Report): void {
    this.cancelIdle?.();
    this.cancelIdle = undefined;
    this.silentSince ??= now;
    this.queries.add(query);
    this.quota--;
    query.sends++;
    const giveUp = this.connection.send(query, (result, advice) => {
      if (this.queries.has(query)) report(result, advice);
    });
    query.inFlight = { on: this, sentAt: now, giveUp };
  }
}
