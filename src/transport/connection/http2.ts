import type * as http2 from 'node:http2';
import type { Socket } from 'node:net';
import type { Connection, Report, Sendable, RetryAdvice } from './connection.js';
import { hangUp } from './hang-up.js';
import { cutShort, HttpResponse, REQUEST_HEADERS, type DohEndpoint } from './doh-endpoint.js';
import { failureOf } from '../failure.js';
import { TransportError } from '../transport.js';

/** RFC 7540 §6.5.2 recommends that a server allow this many. If it allows fewer, Node holds the rest back. */
const MAX_STREAMS = 100;
const NO_ERROR = 0;
const CANCEL = 8;

/** HTTP/2 straight on Node's own client. On GOAWAY, undici drops even the streams that the server would finish. */
export class Http2Connection implements Connection {
  capacity = MAX_STREAMS;
  readonly maxPerServer = 4;
  private readonly session: http2.ClientHttp2Session;
  /** An orderly GOAWAY names the last stream that the server took up. Later ones can safely be sent again. */
  private lastStream = Infinity;

  constructor(
    private readonly socket: Socket,
    private readonly endpoint: DohEndpoint,
  ) {
    const { connect } = process.getBuiltinModule('node:http2');
    this.session = connect(endpoint.origin, {
      createConnection: () => socket,
      // One stream is open until the server's SETTINGS arrive, so that a server with a low limit refuses none.
      peerMaxConcurrentStreams: 1,
      settings: { enablePush: false },
    });
    // The session's error reaches each of its streams, and is reported there.
    this.session.on('error', () => (this.capacity = 0));
    this.session.on('goaway', (code: number, lastStream: number) => {
      this.capacity = 0;
      // A GOAWAY that takes no stream counts as a loss, or a server that always sends one would be dialled without end.
      if (code === NO_ERROR && lastStream > 0) this.lastStream = lastStream;
    });
  }

  send(query: Sendable, report: Report): () => void {
    const { endpoint } = this;
    const body = endpoint.bodyOf(query);
    const response = new HttpResponse();
    let stream: http2.ClientHttp2Stream | undefined;
    let cause: unknown;
    let finished = false;
    const giveUp = (): void => {
      finished = true;
      stream?.close(CANCEL);
    };
    const finish = (isWhole: boolean): void => {
      if (finished) return;
      finished = true;
      if (isWhole) report(...endpoint.read(query, response));
      else {
        this.capacity = 0;
        if (response.isCutShort) cause ??= cutShort();
        const error = failureOf(cause ?? new TransportError('unreachable', 'the server closed the stream'));
        report(error, { kind: this.causeOfLoss(stream) });
      }
    };
    try {
      const target = { ':method': 'POST', ':path': endpoint.pathOf(query) };
      stream = this.session.request({ ...target, ...REQUEST_HEADERS, 'content-length': body.length });
    } catch (error) {
      cause = error;
      queueMicrotask(() => finish(false));
      return giveUp;
    }
    stream.on('response', (headers) => {
      response.status = headers[':status'] ?? 0;
      response.headers = headers;
    });
    stream.on('data', (chunk: Buffer) => {
      response.add(chunk);
      if (!response.isTooLarge) return;
      finish(true);
      giveUp();
    });
    stream.on('error', (error: Error) => (cause = error));
    stream.on('close', () =>
      finish(response.status > 0 && stream.rstCode === NO_ERROR && !response.isCutShort),
    );
    stream.end(body);
    return giveUp;
  }

  close(): void {
    this.session.destroy();
    hangUp(this.socket);
  }

  private causeOfLoss(stream: http2.ClientHttp2Stream | undefined): RetryAdvice['kind'] {
    if ((stream?.id ?? 0) > this.lastStream) return 'declined';
    const { session, socket } = this;
    return session.closed || session.destroyed || !socket.readable ? 'lost' : 'reset';
  }
}
