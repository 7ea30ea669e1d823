import { createRequire } from 'node:module';
import { isIPv6, type Socket } from 'node:net';
import type { Client, Dispatcher } from 'undici';
import { RrType } from '../wire/codes.js';
import { MAX_MESSAGE_SIZE, type Message, type Question } from '../wire/message.js';
import { negativeTtl, type RRset } from '../wire/rrset.js';
import type { Connection, Protocol } from './connection.js';
import { excerpt, failureOf } from './failure.js';
import { encodeQuery, type Outcome } from './query.js';
import { readStreamReply, responseId } from './reply.js';
import { TransportError, type Request, type Upstream } from './transport.js';

const MEDIA_TYPE = 'application/dns-message';
const REQUEST_HEADERS = ['content-type', MEDIA_TYPE, 'accept', MEDIA_TYPE];
/** The least that RFC 7540 §6.5.2 recommends a server to allow. Node holds streams back for one that allows fewer. */
const MAX_STREAMS = 100;
const MAX_HTTP2_CONNECTIONS = 4;
const MAX_HTTP1_CONNECTIONS = 16;
const KEEP_ALIVE_MS = 60_000;

type Headers = Record<string, string | string[] | undefined>;

/** DNS over HTTPS (RFC 8484). */
export function httpsProtocol(upstream: Upstream): Protocol {
  // Loading undici takes over 100 ms, which only those who use it should pay. `import()` would remember
  // a passing failure, such as too many open files, for the life of the process.
  const undici = createRequire(import.meta.url)('undici') as { Client: typeof Client };
  return {
    alpn: ['h2', 'http/1.1'],
    start: (socket) => new HttpsConnection(undici.Client, socket, upstream),
  };
}

/**
 * An undici client that is tied to one socket. Left to itself, undici answers GOAWAY by failing the oldest
 * request and replaying the rest on a new connection, and never leaves one that has gone silent.
 */
class HttpsConnection implements Connection {
  capacity: number;
  readonly maxPerServer: number;
  private readonly client: Client;
  private readonly path: string;

  constructor(
    HttpClient: typeof Client,
    private readonly socket: Socket,
    { host, port, path = '/' }: Upstream,
  ) {
    const http2 = 'alpnProtocol' in socket && socket.alpnProtocol === 'h2';
    this.capacity = http2 ? MAX_STREAMS : 1;
    this.maxPerServer = http2 ? MAX_HTTP2_CONNECTIONS : MAX_HTTP1_CONNECTIONS;
    this.path = path;
    let used = false;
    this.client = new HttpClient(`https://${isIPv6(host) ? `[${host.replace(/%.*/, '')}]` : host}:${port}`, {
      connect: (_options, callback) => {
        const gone = used || socket.destroyed;
        used = true;
        queueMicrotask(() => {
          if (gone) callback(new TransportError('unreachable', 'the server closed the connection'), null);
          else callback(null, socket);
        });
      },
      allowH2: true,
      // This also bounds the streams of HTTP/2, and its default is 1.
      pipelining: this.capacity,
      // Holds only until the server's SETTINGS arrive, so that a low limit refuses nothing.
      maxConcurrentStreams: 1,
      keepAliveTimeout: KEEP_ALIVE_MS,
      headersTimeout: 0,
      bodyTimeout: 0,
      pingInterval: 0,
    });
  }

  send(request: Request, done: (outcome: Outcome, lost?: boolean) => void): () => void {
    const response = new ResponseReader(request.question, (outcome, connection) => {
      if (connection !== 'usable') this.capacity = 0;
      // `done` may send or close, which undici does not expect from inside its callbacks.
      queueMicrotask(() => done(outcome, connection === 'lost'));
    });
    // ID 0 lets HTTP caches see equal queries as equal (§4.1). Only idempotent requests share a connection.
    const body = encodeQuery(request, 0, true);
    this.client.dispatch(
      { method: 'POST', path: this.path, headers: REQUEST_HEADERS, body, idempotent: true, blocking: false },
      response,
    );
    return () => {
      // HTTP/1.1 cannot give up a request and keep the connection.
      if (this.capacity === 1) this.capacity = 0;
      response.giveUp();
    };
  }

  close(): void {
    this.client.destroy(() => undefined);
    this.socket.destroy();
  }
}

class ResponseReader implements Dispatcher.DispatchHandler {
  private controller: Dispatcher.DispatchController | undefined;
  private status = 0;
  private headers: Headers = {};
  private readonly chunks: Buffer[] = [];
  private size = 0;
  private finished = false;

  constructor(
    private readonly question: Question,
    private readonly done: (outcome: Outcome, connection: 'usable' | 'closing' | 'lost') => void,
  ) {}

  giveUp(): void {
    this.finished = true;
    this.controller?.abort(new Error('given up'));
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.controller = controller;
    if (this.finished) this.giveUp();
  }

  onResponseStart(_controller: unknown, status: number, headers: Headers): void {
    this.status = status;
    this.headers = headers;
  }

  onResponseData(_controller: unknown, chunk: Buffer): void {
    this.size += chunk.length;
    if (this.size <= MAX_MESSAGE_SIZE) this.chunks.push(chunk);
    else if (!this.finished) {
      this.done(this.outcome(), 'closing');
      this.giveUp();
    }
  }

  onResponseEnd(): void {
    if (this.finished) return;
    this.finished = true;
    this.done(this.outcome(), /close/i.test(this.header('connection')) ? 'closing' : 'usable');
  }

  /** GOAWAY, a refused or reset stream, or a broken socket. */
  onResponseError(_controller: unknown, error: Error): void {
    if (this.finished) return;
    this.finished = true;
    this.done(failureOf(error), 'lost');
  }

  private outcome(): Outcome {
    const failure = (cause: string): TransportError => new TransportError('protocol', cause);
    if (this.status < 200 || this.status > 299) return failure(`HTTP ${this.status}`);
    const type = this.header('content-type').replace(/\s*;.*/, '');
    if (type.toLowerCase() !== MEDIA_TYPE) {
      return failure(`the reply has media type "${excerpt(type)}", not ${MEDIA_TYPE}`);
    }
    if (this.size > MAX_MESSAGE_SIZE) return failure(`the reply is over ${MAX_MESSAGE_SIZE} bytes`);
    const packet = Buffer.concat(this.chunks);
    const outcome = responseId(packet) === 0 ? readStreamReply(packet, this.question) : undefined;
    if (!outcome) return failure('the reply is not a DNS response to the question');
    const age = Number(/^\d+/.exec(this.header('age'))?.[0] ?? 0);
    return age === 0 || outcome instanceof TransportError ? outcome : aged(outcome, age);
  }

  private header(name: string): string {
    return String(this.headers[name] ?? '');
  }
}

/** Takes the time that a reply spent in HTTP caches off its TTLs (RFC 8484 §5.1). */
function aged(reply: Message, age: number): Message {
  const reduce = (section: readonly RRset[]): RRset[] =>
    section.map((rrset) => {
      // A denial's lifetime is also capped by the SOA's MINIMUM, which is signed and cannot be reduced.
      const ttl = section === reply.authority && rrset.type === RrType.SOA ? negativeTtl(rrset) : rrset.ttl;
      return { ...rrset, ttl: Math.max(ttl - age, 0) };
    });
  return {
    ...reply,
    answer: reduce(reply.answer),
    authority: reduce(reply.authority),
    additional: reduce(reply.additional),
  };
}
