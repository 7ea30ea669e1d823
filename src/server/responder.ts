import type { Client } from '../wire/client.js';
import type { Octets } from '../wire/octets.js';

/** How a query arrived: it decides the largest reply, and whether replies are padded. */
export type Protocol = 'udp' | 'tcp' | 'tls' | 'https' | 'http';

/** A client that is owed one reply. */
export interface Recipient extends Client {
  readonly protocol: Protocol;
  /**
   * Takes the first `length` bytes of `packet`, which is reused as soon as this returns. A length of 0 means
   * silence. `ttl` is the smallest in the reply, or 0 if it has no records.
   */
  send(packet: Buffer, length: number, ttl: number): void;
  /** If the recipient has this, a late reply is made only when it calls back, which a slow reader puts off. */
  readonly inTurn?: (reply: () => void) => void;
}

/** The sender of the query at hand. A listener may use one object for query after query. */
export interface Sender extends Recipient {
  /** Whether the allow list admits it. */
  readonly allowed: boolean;
  /**
   * For a reply that has to wait: a recipient that outlasts the call, and is sent the reply in its place. It has
   * the address and port of `client`, which is this sender unless that is a proxy.
   */
  hold(client: Client): Recipient;
}

export interface ResponderSettings {
  /** In hex. With none, cookies are ignored. */
  readonly cookieSecrets: readonly string[];
  /** Queries a second for each client, or 0 for no limit. */
  readonly rateLimit: number;
  /** For NSID and `id.server`, or empty. */
  readonly id: Octets;
}

/** What a listener hands its queries to. Listeners move bytes and know no DNS. */
export interface Responder {
  /** How many queries it has shed for want of capacity. While that rises, a listener may leave some unread. */
  readonly overloaded?: number;
  configure?(settings: ResponderSettings): Promise<void>;
  /**
   * Answers the query in the first `length` bytes of `packet` with one `send`, and never throws. A reply that
   * is at hand is written over the query, so `packet` needs room for the protocol's largest: 1,232 bytes for
   * UDP, and otherwise 65,535.
   */
  handle(packet: Buffer, length: number, sender: Sender, now: number): void;
}

export const silentResponder: Responder = { handle: (packet, _length, sender) => sender.send(packet, 0, 0) };
