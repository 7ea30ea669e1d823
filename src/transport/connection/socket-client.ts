import type { Socket } from 'node:net';
import type { Client } from 'undici';
import lazy from '../../system/lazy-packages.cjs';
import { TransportError } from '../transport.js';

const KEEP_ALIVE_MS = 60_000;

/** An HTTP/1.1 client that is tied to one socket. If undici chose its own, it would never leave a silent one. */
export class SocketClient {
  readonly client: Client;

  constructor(
    private readonly socket: Socket,
    origin: string,
  ) {
    // Loading undici takes over 100 ms, which only those who use it should pay.
    const undici = lazy.undici();
    // undici would ref the socket, and so keep the process alive for a request that nobody may be waiting for.
    socket.ref = () => socket;
    let used = false;
    this.client = new undici.Client(origin, {
      connect: (_options, callback) => {
        const gone = used || socket.destroyed;
        used = true;
        queueMicrotask(() => {
          if (gone) callback(new TransportError('unreachable', 'the server closed the connection'), null);
          else callback(null, socket);
        });
      },
      keepAliveTimeout: KEEP_ALIVE_MS,
      headersTimeout: 0,
      bodyTimeout: 0,
    });
  }

  close(): void {
    this.client.destroy(() => undefined);
    this.socket.destroy();
  }
}
