import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import { MAX_MESSAGE_SIZE } from '../wire/message.js';
import { MAX_PIPELINED, type Connection } from './connections.js';
import type { ListenerContext } from './listener.js';
import type { Recipient } from './responder.js';

type Request = IncomingMessage | Http2ServerRequest;
type Response = ServerResponse | Http2ServerResponse;

const PATH = '/dns-query';
const MEDIA_TYPE = 'application/dns-message';
/** RFC 8484 §6 forbids padding, but it is harmless and some clients send it. */
const BASE64URL = /^([\w-]+)(?:=|%3[Dd]){0,2}$/;
/** The most that one connection may hold in bodies that are still arriving. */
const MAX_HELD_BYTES = 4 * MAX_MESSAGE_SIZE;
const TOO_LARGE = `A DNS message has at most ${MAX_MESSAGE_SIZE} bytes.`;

const packet = Buffer.alloc(MAX_MESSAGE_SIZE);

/** Answers the RFC 8484 requests of one connection, in either version of HTTP. */
export class DohClient {
  private heldBytes = 0;

  constructor(
    private readonly connection: Connection,
    private readonly context: ListenerContext,
  ) {}

  handle(request: Request, response: Response): void {
    // HTTP/2 CONNECT has no path, and a proxy may send the absolute form (RFC 9112 §3.2.2).
    const [path, search = ''] = (request.url ?? '').replace(/^https?:\/\/[^/?]*/i, '').split('?', 2);
    if (path !== PATH) reject(response, 404, `DNS is served at ${PATH}.`);
    else if (request.method === 'GET') this.get(search, response);
    else if (request.method === 'POST') this.post(request, response);
    else reject(response, 405, 'Use GET or POST.', { allow: 'GET, POST' });
  }

  private get(search: string, response: Response): void {
    const parameter = search.split('&').find((pair) => pair.startsWith('dns='));
    const text = BASE64URL.exec(parameter?.slice('dns='.length) ?? '')?.[1];
    if (text === undefined || text.length % 4 === 1) {
      reject(response, 400, 'The parameter "dns" must be a DNS query in base64url.');
    } else {
      this.answer(Buffer.from(text, 'base64url'), response);
    }
  }

  private post(request: Request, response: Response): void {
    const type = request.headers['content-type']?.split(';')[0]?.trim().toLowerCase();
    if (type !== MEDIA_TYPE) {
      reject(response, 415, `The content type must be ${MEDIA_TYPE}.`);
      return;
    }
    if (Number(request.headers['content-length']) > MAX_MESSAGE_SIZE) {
      reject(response, 413, TOO_LARGE);
      return;
    }

    // A string, because each Buffer would pin the whole network read that it is a slice of.
    let body = '';
    const onData = (chunk: Buffer): void => {
      body += chunk.toString('latin1');
      this.heldBytes += chunk.length;
      if (body.length > MAX_MESSAGE_SIZE) {
        release();
        reject(response, 413, TOO_LARGE);
      } else if (this.heldBytes > MAX_HELD_BYTES) {
        release();
        reject(response, 429, 'Too many requests are unfinished.');
      }
    };
    const onEnd = (): void => {
      const query = Buffer.from(body, 'latin1');
      release();
      this.answer(query, response);
    };
    const release = (): void => {
      request.off('data', onData).off('end', onEnd).off('aborted', release).off('close', release);
      this.heldBytes -= body.length;
      body = '';
    };
    request.on('data', onData).on('end', onEnd).on('aborted', release).on('close', release);
  }

  private answer(query: Buffer, response: Response): void {
    const { connection } = this;
    const { responder, clock } = this.context;
    if (query.length > MAX_MESSAGE_SIZE) {
      reject(response, 413, TOO_LARGE);
      return;
    }
    // A query stays pending when its stream is reset, so resetting buys a client no more work.
    if (connection.pending >= MAX_PIPELINED) {
      reject(response, 429, 'Too many queries are pending.');
      return;
    }
    const { client, protocol, allowed } = connection;
    const reply: Recipient['send'] = (message, length, ttl) => {
      if (length > 0) connection.touch();
      send(response, Buffer.from(message.subarray(0, length)), ttl);
    };
    const sender = { ...client, protocol, allowed, send: reply, hold: () => connection.hold(reply) };
    responder.handle(packet, query.copy(packet), sender, clock.now());
  }
}

function send(response: Response, reply: Buffer, ttl: number): void {
  if (reply.length === 0) {
    reject(response, 400, 'That is not a DNS query.');
    return;
  }
  finish(response, 200, { 'content-type': MEDIA_TYPE, 'cache-control': `max-age=${ttl}` }, reply);
}

function reject(response: Response, status: number, why: string, headers = {}): void {
  finish(response, status, { 'content-type': 'text/plain', ...headers }, Buffer.from(`${why}\n`));
}

function finish(response: Response, status: number, headers: Record<string, string>, body: Buffer): void {
  response.writeHead(status, { ...headers, 'content-length': body.length }).end(body);
}
