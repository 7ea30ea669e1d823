import { createHash } from 'node:crypto';
import { messageOf } from '../system/log.js';
import { printable } from '../system/printable.js';
import { retryAfter } from '../transport/connection/retry-after.js';
import { checkLength, collect, DownloadError, isGzip, unpacked } from './body.js';
import { request, ServerError, type RequestOptions, type Response } from './request.js';

const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
const NOT_MODIFIED = 304;
const NEWLINE = 0x0a;
/** Retry-After counts for at most this many seconds, so that one mistaken header cannot end the updates. */
const MAX_RETRY_AFTER = 86400;

export interface DownloadLimits {
  /** This limits the bytes as they arrive, before they are unpacked. */
  readonly bytes: number;
  readonly unpackedBytes: number;
  /** This limits the whole download, from finding the host to the last byte. */
  readonly seconds: number;
}

export interface DownloadOptions extends Omit<RequestOptions, 'signal'> {
  readonly limits: DownloadLimits;
  readonly signal?: AbortSignal;
}

/** What makes the next request conditional (RFC 9110 §8.8). */
export interface Validators {
  readonly etag?: string | undefined;
  readonly lastModified?: string | undefined;
  /** If redirects led to the file that these describe, this is a hash of its URL, which may hold a key. */
  readonly redirectedTo?: string;
}

export interface Downloaded<Body = Buffer> {
  /** The whole file, less any gzip that it came in. */
  readonly body: Body;
  readonly validators: Validators;
}

/** Fetches an `https://` URL. Undefined if it is still what `known` describes. Throws a DownloadError. */
export function download(
  url: string,
  options: DownloadOptions,
  known: Validators = {},
): Promise<Downloaded | undefined> {
  return downloadWith(collect, url, options, known);
}

/** Takes a file as it arrives. It starts over if a server fails midway and another is asked. */
type Reader<Body> = (chunks: AsyncIterable<Buffer>) => Promise<Body>;

/** The same, for a body that is not to be one Buffer. */
export async function downloadWith<Body>(
  read: Reader<Body>,
  url: string,
  options: DownloadOptions,
  known: Validators,
): Promise<Downloaded<Body> | undefined> {
  const { limits, signal: stopped } = options;
  const controller = new AbortController();
  const stop = (why: string): void => controller.abort(new DownloadError(why));
  const onStopped = (): void => stop('the download was stopped');
  const timer = setTimeout(stop, 1000 * limits.seconds, `it took over the limit of ${limits.seconds} s`);
  stopped?.addEventListener('abort', onStopped);
  try {
    stopped?.throwIfAborted();
    return await follow(read, new URL(url), { ...options, signal: controller.signal }, known);
  } catch (error) {
    throw error instanceof DownloadError ? error : new DownloadError(printable(messageOf(error)));
  } finally {
    clearTimeout(timer);
    stopped?.removeEventListener('abort', onStopped);
  }
}

/** A URL as logs may show it: its password and its query often hold a subscriber's key. */
export function shownUrl(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

async function follow<Body>(
  read: Reader<Body>,
  url: URL,
  options: DownloadOptions & RequestOptions,
  known: Validators,
): Promise<Downloaded<Body> | undefined> {
  let authorization: string | undefined;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    if (url.protocol !== 'https:') throw new DownloadError('it leads to a URL that is not https://');
    authorization = loginIn(url) ?? authorization;
    const redirectedTo = redirects > 0 ? hashOf(url) : undefined;
    // RFC 9110 §15.4: with another file's validators, a server could call a file unchanged that we never had.
    const { etag, lastModified } = known.redirectedTo === redirectedTo ? known : {};
    const headers = {
      'user-agent': 'lacuna',
      'accept-encoding': 'gzip',
      'if-none-match': etag,
      'if-modified-since': lastModified,
      authorization,
    };
    const result = await request(url, headers, options, async (response) => {
      const location = header(response, 'location');
      if (REDIRECTS.includes(response.statusCode) && location !== undefined) return new URL(location, url);
      if (response.statusCode === NOT_MODIFIED && (etag ?? lastModified)) return undefined;
      if (response.statusCode !== 200) throw errorIn(response);
      const validators = {
        etag: header(response, 'etag'),
        lastModified: header(response, 'last-modified'),
        ...(redirectedTo !== undefined && { redirectedTo }),
      };
      return { body: await read(contentOf(response, options.limits)), validators };
    });
    if (!(result instanceof URL)) return result;
    // A password is meant for its own origin, and no other may see it.
    if (result.origin !== url.origin) authorization = undefined;
    url = result;
  }
  throw new DownloadError(`it is redirected more than ${MAX_REDIRECTS} times`);
}

function loginIn({ username, password }: URL): string | undefined {
  if (username + password === '') return undefined;
  return `Basic ${Buffer.from(decodeURIComponent(`${username}:${password}`)).toString('base64')}`;
}

function hashOf({ origin, pathname, search }: URL): string {
  return createHash('sha256')
    .update(origin + pathname + search)
    .digest('base64url');
}

function errorIn(response: Response): DownloadError {
  const { statusCode } = response;
  const seconds = retryAfter((name) => header(response, name) ?? '', Date.now() / 1000, MAX_RETRY_AFTER);
  const wait = seconds ? `, and asks for a wait of ${Math.ceil(seconds)} s` : '';
  const message = `the server said HTTP ${statusCode}${wait}`;
  return statusCode >= 500 ? new ServerError(message, seconds) : new DownloadError(message, seconds);
}

/** The file in a response, unpacked. */
function contentOf(response: Response, limits: DownloadLimits): AsyncIterable<Buffer> {
  const sent = bodyOf(response, limits.bytes);
  // A file that is gzipped already may be gzipped again on its way.
  const file = header(response, 'content-encoding') ? unpacked(sent, limits.unpackedBytes) : sent;
  return unpacked(file, limits.unpackedBytes);
}

async function* bodyOf(response: Response, limit: number): AsyncGenerator<Buffer> {
  const announced = header(response, 'content-length');
  checkLength(Number(announced), limit, 'it is');
  let [head, tail, length] = [Buffer.alloc(0), Buffer.alloc(0), 0];
  for await (const chunk of response.body as AsyncIterable<Buffer>) {
    checkLength((length += chunk.length), limit, 'it is');
    if (head.length < 2) head = Buffer.concat([head, chunk.subarray(0, 2)]);
    tail = Buffer.concat([tail, chunk.subarray(-2)]).subarray(-2);
    yield chunk;
  }
  // Where only the end of the connection ends the body, a broken last line is the one sign of a loss.
  const isFramed = announced ?? header(response, 'transfer-encoding');
  if (!isFramed && !isGzip(head) && length > 0 && !tail.includes(NEWLINE))
    throw new ServerError('it was cut off');
}

function header({ headers }: Response, name: string): string | undefined {
  return [headers[name]].flat()[0];
}
