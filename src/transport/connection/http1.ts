import type { Socket } from 'node:net';
import type { Client } from 'undici';
import lazy from '../../system/lazy-packages.cjs';
import type { Connection, Report, Sendable } from './connection.js';
import { HttpResponse, REQUEST_HEADERS, type DohEndpoint } from './doh-endpoint.js';
import { failureOf } from '../failure.js';
import { TransportError } from '../transport.js';

const KEEP_ALIVE_MS = 60_000;

/** An undici client that is tied to one socket. If undici chose its own, it would never leave one that has gone silent. */
export class Http1Connection implements Connection {
  capacity = 1;
  readonly maxPerServer = 16;
  private readonly client: Client;

  constructor(
    private readonly socket: Socket,
    private readonly endpoint: DohEndpoint,
  ) {
    // Loading undici takes over 100 ms, which only those who use it should pay.
    const undici = lazy.undici();
    // undici would ref the socket, and so keep the process alive for a request that nobody may be waiting for.
    socket.ref = () => socket;
    let used = false;
    this.client = new undici.Client(endpoint.origin, {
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

  send(query: Sendable, report: Report): () => void {
    const { endpoint } = this;
    const response = new HttpResponse();
    let finished = false;
    const finish = (isUsable: boolean, ...result: Parameters<Report>): void => {
      if (finished) return;
      finished = true;
      if (!isUsable) this.capacity = 0;
      // The report may send or close, which undici does not expect from inside its callbacks.
      queueMicrotask(() => report(...result));
    };
    this.client.dispatch(
      {
        method: 'POST',
        path: endpoint.pathOf(query),
        headers: REQUEST_HEADERS,
        body: endpoint.bodyOf(query),
      },
      {
        // undici tells its newer form of handler from the older by this method.
        onRequestStart: () => undefined,
        onResponseStart: (_controller, status, headers) => {
          response.status = status;
          response.headers = headers;
        },
        onResponseData: (_controller, chunk) => {
          response.add(chunk);
          if (response.isTooLarge && !finished) finish(false, ...endpoint.read(query, response));
        },
        onResponseEnd: () => {
          if (!finished)
            finish(!/close/i.test(response.header('connection')), ...endpoint.read(query, response));
        },
        onResponseError: (_controller, error) => finish(false, failureOf(error), { kind: 'lost' }),
      },
    );
    // HTTP/1.1 cannot give up a request and keep the connection, so the connection takes no more.
    return () => {
      finished = true;
      this.capacity = 0;
    };
  }

  close(): void {
    this.client.destroy(() => undefined);
    this.socket.destroy();
  }
}
