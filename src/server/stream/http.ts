import {
  createServer as createHttp1Server,
  type IncomingHttpHeaders,
  type OutgoingHttpHeaders,
} from 'node:http';
import { constants, createServer as createHttp2Server, type ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import type { Octets } from '../../wire/octets.js';
import { MAX_PIPELINED, type Connection } from './connections.js';
import { DohClient, type HttpTransaction } from './doh.js';
import type { ListenerContext } from '../listener.js';
import { take } from '../take.js';

/** How far a client's reset streams may outnumber its finished ones (CVE-2023-44487). */
const MAX_RESETS = 200;
/** Room for the largest DNS message in a GET, so that the next size up gets 413. */
const MAX_HTTP1_HEAD_BYTES = 96 * 1024;
const HTTP2_PREFACE = 'PRI';

/** In either version. Without ALPN, the first bytes tell which (RFC 9113 §3.3). */
export function serveHttp(stream: Socket, connection: Connection, context: ListenerContext): void {
  const serve = (isHttp2: boolean): void => (isHttp2 ? serveHttp2 : serveHttp1)(stream, connection, context);
  if ('alpnProtocol' in stream && typeof stream.alpnProtocol === 'string') {
    serve(stream.alpnProtocol === 'h2');
    return;
  }
  take(stream, HTTP2_PREFACE.length, (start) => {
    stream.unshift(start);
    serve(start.toString('latin1') === HTTP2_PREFACE);
  });
}

// These servers never listen. Each only parses one connection, whose time limits are already kept.

function serveHttp1(stream: Socket, connection: Connection, context: ListenerContext): void {
  const client = new DohClient(connection, context);
  const options = { keepAliveTimeout: 0, maxHeaderSize: MAX_HTTP1_HEAD_BYTES };
  const server = createHttp1Server(options, (request, response) =>
    client.serve({
      method: request.method,
      target: request.url,
      headers: request.headers,
      body: request,
      respond: (status, headers, body) => void response.writeHead(status, headers).end(body, 'latin1'),
    }),
  );
  server.emit('connection', stream);
}

function serveHttp2(stream: Socket, connection: Connection, context: ListenerContext): void {
  const client = new DohClient(connection, context);
  const options = { settings: { maxConcurrentStreams: MAX_PIPELINED }, maxSessionMemory: 2 };
  const server = createHttp2Server(options);
  let resets = 0;
  function onClose(this: ServerHttp2Stream): void {
    resets = this.rstCode === constants.NGHTTP2_NO_ERROR ? Math.max(resets - 1, 0) : resets + 1;
    if (resets > MAX_RESETS) connection.socket.destroy();
  }
  server.on('stream', (request: ServerHttp2Stream, headers) => {
    request.on('close', onClose).on('error', ignore);
    client.serve(new Http2Transaction(request, headers));
  });
  // HTTP/2 has no half-close: a client that stops sending has gone.
  stream.allowHalfOpen = false;
  server.emit('connection', stream);
}

/** A stream that fails is closed too, and nothing more is owed to it. */
function ignore(): void {}

/** On the core API, since the compatibility layer costs as much again for each request. */
class Http2Transaction implements HttpTransaction {
  readonly method: string | undefined;
  readonly target: string | undefined;

  constructor(
    readonly body: ServerHttp2Stream,
    readonly headers: IncomingHttpHeaders,
  ) {
    this.method = headers[':method'] as string | undefined;
    this.target = headers[':path'] as string | undefined;
  }

  respond(status: number, headers: OutgoingHttpHeaders, body: Octets): void {
    const { body: stream } = this;
    if (stream.destroyed || stream.closed) return;
    headers[':status'] = status;
    stream.respond(headers);
    // Node has ended the stream already if the method was HEAD.
    if (stream.writable) stream.end(body, 'latin1');
  }
}
