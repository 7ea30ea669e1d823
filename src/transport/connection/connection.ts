import type { Socket } from 'node:net';
import type { ReplyOrError } from '../query.js';
import type { Request } from '../transport.js';

/** A query as a connection sees it. It is the same object each time that the query is sent. */
export interface Sendable {
  readonly request: Request;
  /** The paths that HTTP redirects have led to so far. */
  redirects?: readonly string[];
}

/** Why an error need not be the end of a query. */
export interface RetryAdvice {
  /**
   * `lost`: the connection broke. `reset`: the query's own stream did. `declined`: the server has not taken
   * the query, and asks for it again. `redirected`: it asks for it at another path. `failed`: an HTTP status
   * of 5xx. `limited`: one of 429.
   */
  readonly kind: 'lost' | 'reset' | 'declined' | 'redirected' | 'failed' | 'limited';
  /** Seconds for which the server wants to be left alone. */
  readonly retryAfter?: number | undefined;
}

export type Report = (outcome: ReplyOrError, setback?: RetryAdvice) => void;

/** A way of carrying queries over one connected socket. Deadlines and resending are the `Channel`'s job. */
export interface Connection {
  /** How many queries may be in flight. It falls to 0 when the connection should take no more. */
  readonly capacity: number;
  /** How many connections of this kind one server may be given. */
  readonly maxPerServer: number;
  /** Reports later, at most once, and returns a way to give up. */
  send(query: Sendable, report: Report): () => void;
  close(): void;
}

export interface Protocol {
  /** What TLS offers (RFC 7301). */
  readonly alpn: string[];
  start(socket: Socket): Connection;
}
