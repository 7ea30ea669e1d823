import type { Socket } from 'node:net';
import type { ReplyOrError } from '../query.js';
import type { Request } from '../transport.js';

/** A query as a connection sees it. It is the same object each time that the query is sent. */
export interface Sendable {
  readonly request: Request;
  /** HTTP redirects have led the query to these paths so far. */
  redirects?: readonly string[];
}

/** Why an error need not be the end of a query. */
export interface RetryAdvice {
  /**
   * - `lost`: the connection broke.
   * - `reset`: the query's own HTTP/2 stream broke.
   * - `declined`: the server did not take the query up, and asks for it on another connection.
   * - `redirected`: the server asks for the query at another path.
   * - `failed`: the server answered with an HTTP status of 5xx.
   * - `limited`: the server answered with 429.
   */
  readonly kind: 'lost' | 'reset' | 'declined' | 'redirected' | 'failed' | 'limited';
  /** The server wants to be left alone for this many seconds. */
  readonly retryAfter?: number | undefined;
}

export type Report = (result: ReplyOrError, advice?: RetryAdvice) => void;

/** A way of carrying queries over one connected socket. Deadlines and resending are the `Channel`'s job. */
export interface Connection {
  /** How many queries may be in flight. It falls to 0 when the connection should take no more. */
  readonly capacity: number;
  /** How many connections of this kind one server may be given. */
  readonly maxPerServer: number;
  /** Calls `report` later, at most once. The function that it returns gives the query up. */
  send(query: Sendable, report: Report): () => void;
  close(): void;
}

export interface Protocol<C = Connection> {
  /** The TLS handshake offers these application protocols (RFC 7301). */
  readonly alpn: string[];
  start(socket: Socket): C;
}
