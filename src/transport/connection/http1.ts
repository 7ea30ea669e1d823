import type { Socket } from 'node:net';
import type { Connection, Report, Sendable } from './connection.js';
import { cutShort, HttpResponse, REQUEST_HEADERS, type DohEndpoint } from './doh-endpoint.js';
import { failureOf } from '../failure.js';
import { SocketClient } from './socket-client.js';

/** DNS over HTTP/1.1, which carries one query at a time. */
export class Http1Connection extends SocketClient implements Connection {
  capacity = 1;
  readonly maxPerServer = 16;

  constructor(
    socket: Socket,
    private readonly endpoint: DohEndpoint,
  ) {
    super(socket, endpoint.origin);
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
          if (finished) return;
          if (response.isCutShort) finish(false, cutShort(), { kind: 'lost' });
          else finish(!/close/i.test(response.header('connection')), ...endpoint.read(query, response));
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
}
