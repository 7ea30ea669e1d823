import { once, setMaxListeners } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import type { Clock } from '../../system/clock.js';
import type { Connection, Protocol } from './connection.js';
import { failureOf } from '../failure.js';
import { HostAddresses } from './host-addresses.js';
import { usualRoots } from './usual-roots.js';
import { TransportError, type Bootstrap, type Upstream } from '../transport.js';

/** A dial has this many seconds. If it shared a query's shorter time-out, a slow handshake would never finish. */
const DIAL_TIMEOUT = 4;
/** An address has this many seconds to itself before the next is tried beside it (RFC 8305 §5). */
const HEAD_START = 0.25;

export interface DialOptions {
  readonly clock: Clock;
  /** PEM certificates that replace the usual roots. */
  readonly ca?: string;
  readonly bootstrap: Bootstrap;
  /** Replaces the seconds that a dial may take. */
  readonly dialTimeout?: number;
}

export interface Dialled<C = Connection> {
  readonly socket: Socket;
  readonly address: string;
  readonly connection: C;
}

/** Connects to one upstream, by whichever of its addresses is first to work. */
export class Dialer<C extends { close(): void } = Connection> {
  readonly addresses: HostAddresses;

  constructor(
    private readonly upstream: Upstream,
    private readonly protocol: Protocol<C>,
    private readonly options: DialOptions,
  ) {
    this.addresses = new HostAddresses(upstream, options.bootstrap);
  }

  /** Calls back once, later, unless the function that it returns is called first. */
  dial(done: (result: Dialled<C> | TransportError) => void): () => void {
    const { clock, dialTimeout = DIAL_TIMEOUT } = this.options;
    const controller = new AbortController();
    const { signal } = controller;
    // Every attempt listens to the signal, and Node would warn of a leak for a host with many addresses.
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
    const finish = (result: Dialled<C> | TransportError): void => {
      if (signal.aborted) return;
      cancel();
      done(result);
    };
    const cancelTimeout = clock.after(dialTimeout, () => {
      for (const { address } of trying) this.addresses.noteFailure(address);
      finish(new TransportError('timeout', `no connection within ${dialTimeout} s`));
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
          this.addresses.noteFailure(address);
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

  /**
   * The head start over an address doubles each time that address is abandoned. Otherwise a near address that
   * connects but does not answer would win every race against a distant one that works.
   */
  private headStartOver(address: string): number {
    return Math.min(HEAD_START * 2 ** this.addresses.abandonments(address), DIAL_TIMEOUT / 2);
  }

  private async open(address: string, signal: AbortSignal): Promise<Dialled<C>> {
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
    const { ca } = this.options;
    const tls = protocol === 'dns' ? undefined : process.getBuiltinModule('node:tls');
    const socket =
      tls?.connect({
        host: address,
        port,
        // RFC 6066 §3 allows no address as the server name.
        servername: isIP(host) ? undefined : host,
        checkServerIdentity: (_name, certificate) => tls.checkServerIdentity(host, certificate),
        // This is the default, but unless it is given, NODE_TLS_REJECT_UNAUTHORIZED can turn the check off.
        rejectUnauthorized: true,
        ...(ca === undefined ? { secureContext: usualRoots() } : { ca }),
        ALPNProtocols: this.protocol.alpn,
      }) ?? connect({ host: address, port });
    // The socket's owner reads the error from `socket.errored` when it closes.
    socket.on('error', () => undefined);
    return socket.unref();
  }
}
