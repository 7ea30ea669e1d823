import { isIPv6 } from 'node:net';
import type { Clock } from '../../system/clock.js';
import { RrType } from '../../wire/codes.js';
import { MAX_MESSAGE_SIZE, type Message, type Question } from '../../wire/message.js';
import { FormatError } from '../../wire/octets.js';
import { RecordReader, wordAt } from '../../wire/record-reader.js';
import { negativeTtl, type RRset } from '../../wire/rrset.js';
import type { Sendable, RetryAdvice } from './connection.js';
import { retryAfter } from './retry-after.js';
import { excerpt } from '../failure.js';
import { encodeQuery, type ReplyOrError } from '../query.js';
import { readStreamReply, responseId } from '../reply.js';
import { TransportError, type Upstream } from '../transport.js';

const MEDIA_TYPE = 'application/dns-message';
export const REQUEST_HEADERS = { 'content-type': MEDIA_TYPE, accept: MEDIA_TYPE };
const MAX_REDIRECTS = 4;
const REDIRECTS = [301, 302, 303, 307, 308];
/** Retry-After counts for at most this many seconds, so that one mistaken header cannot take a server away for a day. */
const MAX_RETRY_AFTER = 300;

export type Headers = Record<string, string | string[] | number | undefined>;

/** An HTTP response as it comes in. */
export class HttpResponse {
  status = 0;
  headers: Headers = {};
  private readonly chunks: Buffer[] = [];
  private size = 0;

  get isTooLarge(): boolean {
    return this.size > MAX_MESSAGE_SIZE;
  }

  get mediaType(): string {
    return this.header('content-type').replace(/\s*;.*/, '');
  }

  /**
   * Node reports a stream that was reset without an error, or a connection that ends a body by closing, just as it
   * does a whole response. Without a stated length, only the DNS message's own counts show that its end is missing.
   */
  get isCutShort(): boolean {
    const length = this.header('content-length');
    if (length !== '') return this.size < Number(length);
    return this.mediaType.toLowerCase() === MEDIA_TYPE && lacksRecords(this.body);
  }

  get body(): Buffer {
    return Buffer.concat(this.chunks);
  }

  add(chunk: Buffer): void {
    this.size += chunk.length;
    if (!this.isTooLarge) this.chunks.push(chunk);
  }

  header(name: string): string {
    return String(this.headers[name] ?? '');
  }
}

/** What requests and responses mean in DNS over HTTPS (RFC 8484), whatever the version of HTTP. */
export class DohEndpoint {
  readonly origin: string;
  private readonly path: string;

  constructor(
    { host, port, path = '/' }: Upstream,
    private readonly clock: Clock,
  ) {
    this.origin = `https://${isIPv6(host) ? `[${host.replace(/%.*/, '')}]` : host}:${port}`;
    this.path = path;
  }

  pathOf({ redirects }: Sendable): string {
    return redirects?.at(-1) ?? this.path;
  }

  /** ID 0 lets HTTP caches see equal queries as equal (§4.1). */
  bodyOf({ request }: Sendable): Buffer {
    return encodeQuery(request, 0, true);
  }

  read(query: Sendable, response: HttpResponse): [ReplyOrError, RetryAdvice?] {
    const { status } = response;
    if (status >= 200 && status <= 299) return [replyIn(response, query.request.question)];
    if (REDIRECTS.includes(status)) return this.follow(query, response);
    const error = failure(`HTTP ${status}`);
    if (status !== 429 && status < 500) return [error];
    const seconds = retryAfter((name) => response.header(name), this.clock.wall(), MAX_RETRY_AFTER);
    return [error, { kind: status === 429 ? 'limited' : 'failed', retryAfter: seconds }];
  }

  /** Follows a redirect only within the origin, since the operator has not chosen to show our questions to another. */
  private follow(query: Sendable, response: HttpResponse): [ReplyOrError, RetryAdvice?] {
    const { status } = response;
    const { redirects = [] } = query;
    const location = response.header('location');
    const base = this.origin + this.pathOf(query);
    const target = location !== '' && URL.canParse(location, base) ? new URL(location, base) : undefined;
    if (target?.origin !== new URL(this.origin).origin) {
      return [failure(`HTTP ${status} to "${excerpt(location)}", which is not on the same origin`)];
    }
    if (redirects.length === MAX_REDIRECTS) return [failure(`HTTP ${status} after too many redirects`)];
    query.redirects = [...redirects, target.pathname + target.search];
    return [failure(`HTTP ${status}`), { kind: 'redirected' }];
  }
}

export function cutShort(): TransportError {
  return failure('the reply was cut off, or is malformed');
}

function failure(cause: string): TransportError {
  return new TransportError('protocol', cause);
}

/** Whether a DNS response breaks off before the last record that its header counts. */
function lacksRecords(packet: Buffer): boolean {
  if (responseId(packet) !== 0) return false;
  const reader = new RecordReader(packet);
  try {
    reader.question();
    for (let left = wordAt(packet, 6) + wordAt(packet, 8) + wordAt(packet, 10); left > 0; left--) {
      reader.next();
      reader.checkEnd();
    }
    return false;
  } catch (error) {
    if (error instanceof FormatError) return true;
    throw error;
  }
}

function replyIn(response: HttpResponse, question: Question): ReplyOrError {
  const type = response.mediaType;
  if (type.toLowerCase() !== MEDIA_TYPE) {
    return failure(`the reply has media type "${excerpt(type)}", not ${MEDIA_TYPE}`);
  }
  if (response.isTooLarge) return failure(`the reply is over ${MAX_MESSAGE_SIZE} bytes`);
  const packet = response.body;
  const result = responseId(packet) === 0 ? readStreamReply(packet, question) : undefined;
  if (!result) return failure('the reply is not a DNS response to the question');
  const age = Number(/^\d+/.exec(response.header('age'))?.[0] ?? 0);
  return age === 0 || result instanceof TransportError ? result : aged(result, age);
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
