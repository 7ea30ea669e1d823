import type { Message, Question } from '../wire/message.js';

/** A server that can be asked. */
export interface Upstream {
  /** How it is written in logs and errors. Two upstreams with one label are the same server. */
  readonly label: string;
  /** `dns` is UDP, and TCP on request. */
  readonly protocol: 'dns' | 'tls' | 'https';
  /** An IP address, or for `tls` and `https` the name that the certificate must have. */
  readonly host: string;
  readonly port: number;
  /** Where to connect when `host` is a name. If it is absent, the transport's `Bootstrap` finds it. */
  readonly address?: string;
  /** The path and query of an `https` URL. */
  readonly path?: string;
}

/** The server on port 53 of an address from hints or glue. */
export function nameServerAt(address: string): Upstream {
  return { label: address, protocol: 'dns', host: address, port: 53 };
}

export interface Request {
  readonly question: Question;
  /** Whether to set RD and CD, as for a forwarder (RFC 6840 §5.9). */
  readonly recursive: boolean;
  /** Whether a recursive query leaves CD clear, as does a client that relies on the server's validation. */
  readonly validated?: boolean;
  /** Whether to send EDNS, which invites 1232 bytes and sets DO. */
  readonly edns: boolean;
  /** Whether to use TCP where the protocol is `dns`. */
  readonly tcp: boolean;
  /** The exchange fails if no reply has come within this many seconds. */
  readonly timeout: number;
}

/** Finds the addresses of an encrypted upstream's host name without going through that upstream. */
export type Bootstrap = (host: string) => Promise<string[]>;

/** Asks one server one question. Choosing servers and trying again are the resolver's job. */
export interface Transport {
  /**
   * Resolves with a response to this very question, whatever its rcode. Only an error or a truncated reply
   * may lack the question, and then it has no records. A UDP reply that is damaged where it matters counts
   * as truncated. Rejects only with a TransportError. An exchange does not keep the process alive.
   */
  exchange(upstream: Upstream, request: Request): Promise<Message>;
  /** Fails what is in flight and closes every connection. */
  close(): Promise<void>;
}

export class TransportError extends Error {
  constructor(
    /**
     * `unreachable`: no route, or refused. `protocol`: a certificate, an HTTP status or a malformed reply.
     * `busy`: this process has no room for the query, which says nothing about the server.
     */
    readonly kind: 'timeout' | 'unreachable' | 'protocol' | 'busy',
    /** The cause in printable ASCII, without the upstream's label. */
    message: string,
  ) {
    // A silent server causes these errors by the thousand, and a stack trace would cost more than the exchange.
    const { stackTraceLimit } = Error;
    Reflect.set(Error, 'stackTraceLimit', 0);
    super(message);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}
