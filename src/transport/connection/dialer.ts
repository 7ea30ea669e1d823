import { once, setMaxListeners } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import type { Clock } from '../../system/clock.js';
import type { Connection, Protocol } from './connection.js';
import { failureOf } from '../failure.js';
import { HostAddresses } from './host-addresses.js';
import { TransportError, type Bootstrap, type Upstream } from '../transport.js';

/** Seconds. It is apart from the queries' own, or a handshake slower than they are would never finish. */
const DIAL_TIMEOUT = 4;
/** Seconds that an address has to itself before the next is tried beside it (RFC 8305 §5). */
const HEAD_START = 0.25;

export interface DialOptions {
  readonly clock: Clock;
  /** PEM certificates that replace the system's roots. */
  readonly ca?: string;
  readonly bootstrap: Bootstrap;
}

export interface Dialled {
  readonly socket: Socket;
  readonly address: string;
  readonly connection: Connection;
}

/** Connects to one upstream, by whichever of its addresses is first to work. */
export class Dialer {
  readonly addresses: HostAddresses;

  constructor(
    private readonly upstream: Upstream,
    private readonly protocol: Protocol,
    private readonly options: DialOptions,
  ) {
    this.addresses = new HostAddresses(upstream, options.bootstrap);
  }

  /** Calls back once, later, unless the function that it returns is called first. */
  dial(done: (result: Dialled | TransportError) => void): () => void {
    const { clock } = this.options;
    const controller = new AbortController();
    const { signal } = controller;
    // Each attempt listens.
    setMaxListeners(0, signal);
    const untried: string[] = [];
    const trying = new Set<{ address: string }>();
    let failure: TransportError | undefined;
    let cancelHeadStart: (() => void) | undefined;

    const cancel = (): void => {
      cancelTimeout();
      cancelHeadStart?.();
      controller.abort();
    };
    const finish = (result: Dialled | TransportError): void => {
      if (signal.aborted) return;
      cancel();
      done(result);
    };
    const cancelTimeout = clock.after(DIAL_TIMEOUT, () => {
      for (const { address } of trying) this.addresses.shun(address);
      finish(new TransportError('timeout', `no connection within ${DIAL_TIMEOUT} s`));
    });
    const tryNext = (): void => {
      if (signal.aborted) return;
      cancelHeadStart?.();
      const address = untried.shift();
      if (address === undefined) {
        if (trying.size > 0) return;
        finish(failure ?? new TransportError('unreachable', `${this.upstream.host} has no address`));
        return;
      }
      const [next] = untried;
      if (next !== undefined) cancelHeadStart = clock.after(this.headStartOver(next), tryNext);
      const attempt = { address };
      trying.add(attempt);
      this.open(address, signal).then(
        (dialled) => {
          if (signal.aborted) dialled.connection.close();
          else this.addresses.prefer(address);
          finish(dialled);
        },
        (error: unknown) => {
          if (signal.aborted) return;
          trying.delete(attempt);
          this.addresses.shun(address);
          // A bad certificate at one address tells the operator more than no route to the next.
          if (failure?.kind !== 'protocol') failure = failureOf(error);
          tryNext();
        },
      );
    };
    this.addresses.inOrder().then(
      (addresses) => {
        untried.push(...addresses);
        tryNext();
      },
      (error: unknown) => finish(failureOf(error)),
    );
    return cancel;
  }

  /** A near address that does not answer would otherwise win every race against a distant one that does. */
  private headStartOver(address: string): number {
    return Math.min(HEAD_START * 2 ** this.addresses.letdownsOf(address), DIAL_TIMEOUT / 2);
  }

  private async open(address: string, signal: AbortSignal): Promise<Dialled> {
    const socket = this.connect(address);
    try {
      await once(socket, this.upstream.protocol === 'dns' ? 'connect' : 'secureConnect', { signal });
      return { socket, address, connection: this.protocol.start(socket.setNoDelay(true)) };
    } catch (error) {
      socket.destroy();
      throw error;
    }
  }

  private connect(address: string): Socket {
    const { protocol, host, port } = this.upstream;
    const tls = protocol === 'dns' ? undefined : process.getBuiltinModule('node:tls');
    const socket =
      tls?.connect({
        host: address,
        port,
        // RFC 6066 §3 allows no address as the server name.
        servername: isIP(host) ? undefined : host,
        checkServerIdentity: (_name, certificate) => tls.checkServerIdentity(host, certificate),
        // Said aloud, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
        rejectUnauthorized: true,
        ca: this.options.ca,
        ALPNProtocols: this.protocol.alpn,
      }) ?? connect({ host: address, port });
    // Errors are read from `socket.errored` when it closes.
    socket.on('error', () => undefined);
    return socket.unref();
  }
}
