import {
  createServer as createHttp1Server,
  type IncomingHttpHeaders,
  type OutgoingHttpHeaders,
} from 'node:http';
import {
  constants,
  createServer as createHttp2Server,
  type Http2Session,
  type ServerHttp2Stream,
} from 'node:http2';
import type { Socket } from 'node:net';
import type { Octets } from '../../wire/octets.js';
import { MAX_PIPELINED, type Connection, type Session } from './connection.js';
import { DohClient, type HttpTransaction } from './doh.js';
import type { ListenerContext } from '../listener.js';
import { take } from '../take.js';

/** How far a client's reset streams may outnumber its finished ones (CVE-2023-44487). */
const MAX_RESETS = 200;
/** Room for the largest DNS message in a GET, so that the next size up gets 413. */
const MAX_HTTP1_HEAD_BYTES = 96 * 1024;
const HTTP2_PREFACE = 'PRI';
/** An HTTP/2 client gets no further replies while it has left this many bytes unread. */
const MAX_UNREAD_BYTES = 128 * 1024;
const [NODE_MAJOR = 0, NODE_MINOR = 0] = process.versions.node.split('.').map(Number);
/** Since 24.7, Node's HTTP/2 takes headers as a list, which spares it two slow objects for each reply. */
const TAKES_HEADER_LIST = NODE_MAJOR > 24 || (NODE_MAJOR === 24 && NODE_MINOR >= 7);

/** Serves either version of HTTP. Without ALPN, the first bytes tell which (RFC 9113 §3.3). */
export function serveHttp(stream: Socket, connection: Connection, context: ListenerContext): void {
  connection.session = { stream, isBackedUp: () => stream.writableNeedDrain };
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
  stream.on('drain', () => connection.resume());
  server.emit('connection', stream);
}

function serveHttp2(stream: Socket, connection: Connection, context: ListenerContext): void {
  const client = new DohClient(connection, context);
  const session = new Http2Streams(stream, connection);
  const options = { settings: { maxConcurrentStreams: MAX_PIPELINED }, maxSessionMemory: 2 };
  const server = createHttp2Server(options).on('session', (http2) => {
    session.http2 = http2;
    http2.on('stream', (request: ServerHttp2Stream, headers) =>
      client.serve(new Http2Transaction(request, headers, session)),
    );
  });
  connection.session = session;
  // HTTP/2 has no half-close: a client that stops sending has gone.
  stream.allowHalfOpen = false;
  server.emit('connection', stream);
}

/** Keeps count of what the streams of one HTTP/2 connection cost. */
class Http2Streams implements Session {
  http2: Http2Session | undefined;
  /** Flow control holds replies back within Node, so the socket does not show these bytes. */
  unreadBytes = 0;
  private resets = 0;

  constructor(
    readonly stream: Socket,
    private readonly connection: Connection,
  ) {}

  isBackedUp(): boolean {
    return this.unreadBytes >= MAX_UNREAD_BYTES;
  }

  /** Sends GOAWAY, from which the client learns which of its last requests it can safely repeat (RFC 9113 §6.8). */
  finish(): void {
    this.http2?.close();
  }

  noteClosed({ rstCode }: ServerHttp2Stream, replyBytes: number): void {
    this.unreadBytes -= replyBytes;
    this.resets = rstCode === constants.NGHTTP2_NO_ERROR ? Math.max(this.resets - 1, 0) : this.resets + 1;
    if (this.resets > MAX_RESETS) this.connection.socket.destroy();
    else this.connection.resume();
  }
}

/** A stream that fails is closed too, and nothing more is owed to it. */
function ignore(): void {}

/** This uses Node's core API, since the compatibility layer costs as much again for each request. */
class Http2Transaction implements HttpTransaction {
  readonly method: string | undefined;
  readonly target: string | undefined;
  private replyBytes = 0;

  constructor(
    readonly body: ServerHttp2Stream,
    readonly headers: IncomingHttpHeaders,
    private readonly session: Http2Streams,
  ) {
    this.method = headers[':method'] as string | undefined;
    this.target = headers[':path'] as string | undefined;
    body.on('close', () => session.noteClosed(body, this.replyBytes)).on('error', ignore);
  }

  respond(status: number, headers: string[], body: Octets): void {
    const { body: stream } = this;
    if (stream.destroyed || stream.closed) return;
    this.replyBytes = body.length;
    this.session.unreadBytes += body.length;
    stream.respond(forHttp2([':status', `${status}`, ...headers]));
    // Node has ended the stream already if the method was HEAD.
    if (stream.writable) stream.end(body, 'latin1');
  }
}

function forHttp2(list: string[]): OutgoingHttpHeaders {
  // The types are those of Node 20, which knows only the object.
  if (TAKES_HEADER_LIST) return list as unknown as OutgoingHttpHeaders;
  const headers: OutgoingHttpHeaders = {};
  for (let at = 0; at < list.length; at += 2) headers[list[at] as string] = list[at + 1];
  return headers;
}
