import { isIP, type LookupFunction } from 'node:net';
import type { Dispatcher } from 'undici';
import lazy from '../system/lazy-packages.cjs';
import { messageOf } from '../system/log.js';
import { printable } from '../system/printable.js';
import { collect, DownloadError, isGzip, unpack } from './body.js';

const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
const NOT_MODIFIED = 304;
const NEWLINE = 0x0a;
const CUT_OFF = ['UND_ERR_SOCKET', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH', 'ECONNRESET'];

export interface DownloadLimits {
  /** As they arrive. */
  readonly bytes: number;
  readonly unpackedBytes: number;
  /** For all of it, from finding the host to the last byte. */
  readonly seconds: number;
}

export interface DownloadOptions {
  /** The IP addresses of a host. The system's resolver is never asked: it may be this one, and block the host. */
  readonly findAddresses: (host: string) => Promise<readonly string[]>;
  /** PEM certificates that replace the system's roots. */
  readonly ca: string | undefined;
  readonly limits: DownloadLimits;
  readonly signal?: AbortSignal;
}

/** What makes the next request conditional (RFC 9110 §8.8). */
export interface Validators {
  readonly etag?: string | undefined;
  readonly lastModified?: string | undefined;
}

export interface Downloaded {
  /** Whole and unpacked. */
  readonly body: Buffer;
  readonly validators: Validators;
}

/** Fetches an `https://` URL. Undefined if it is still what `known` describes. Throws a DownloadError. */
export async function download(
  url: string,
  { findAddresses, ca, limits, signal: stopped }: DownloadOptions,
  known: Validators = {},
): Promise<Downloaded | undefined> {
  const { Agent } = lazy.undici();
  const agent = new Agent({
    // Said aloud, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn the check off.
    connect: { ca, rejectUnauthorized: true, lookup: lookupWith(findAddresses), autoSelectFamily: true },
  });
  const stop = (why: string): void => void agent.destroy(new DownloadError(why)).catch(() => undefined);
  const onStopped = (): void => stop('the download was stopped');
  const timer = setTimeout(stop, 1000 * limits.seconds, `it took over the limit of ${limits.seconds} s`);
  stopped?.addEventListener('abort', onStopped);
  try {
    stopped?.throwIfAborted();
    const response = await follow(agent, new URL(url), known);
    if (response.statusCode === NOT_MODIFIED && (known.etag ?? known.lastModified)) return undefined;
    if (response.statusCode !== 200) throw new DownloadError(`the server said HTTP ${response.statusCode}`);
    const validators = { etag: header(response, 'etag'), lastModified: header(response, 'last-modified') };
    return { body: await readBody(response, limits), validators };
  } catch (error) {
    throw error instanceof DownloadError ? error : new DownloadError(printable(causeOf(error)));
  } finally {
    clearTimeout(timer);
    stopped?.removeEventListener('abort', onStopped);
    onStopped();
  }
}

/** A URL as logs may show it: its password and its query often hold a subscriber's key. */
export function shownUrl(url: string): string {
  const { origin, pathname } = new URL(url);
  return origin + pathname;
}

async function follow(agent: Dispatcher, url: URL, known: Validators): Promise<Dispatcher.ResponseData> {
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    if (url.protocol !== 'https:') throw new DownloadError('it leads to a URL that is not https://');
    const login = url.username && decodeURIComponent(`${url.username}:${url.password}`);
    const response = await agent.request({
      method: 'GET',
      origin: url.origin,
      path: url.pathname + url.search,
      headers: {
        'user-agent': 'lacuna',
        'accept-encoding': 'gzip',
        'if-none-match': known.etag,
        'if-modified-since': known.lastModified,
        authorization: login ? `Basic ${Buffer.from(login).toString('base64')}` : undefined,
      },
    });
    // A body that nobody reads fails when the connection is closed.
    response.body.on('error', () => undefined);
    const location = header(response, 'location');
    if (!REDIRECTS.includes(response.statusCode) || location === undefined) return response;
    url = new URL(location, url);
  }
  throw new DownloadError(`it is redirected more than ${MAX_REDIRECTS} times`);
}

async function readBody(response: Dispatcher.ResponseData, limits: DownloadLimits): Promise<Buffer> {
  const bytes = await collect(response.body, limits.bytes, 'it is');
  // Where only the end of the connection ends the body, a broken last line is the one sign of a loss.
  const isFramed = header(response, 'content-length') ?? header(response, 'transfer-encoding');
  if (!isFramed && !isGzip(bytes) && bytes.length > 0 && !bytes.subarray(-2).includes(NEWLINE))
    throw new DownloadError('it was cut off');
  // A file that is gzipped already may be gzipped again on its way.
  const file = header(response, 'content-encoding') ? await unpack(bytes, limits.unpackedBytes) : bytes;
  return unpack(file, limits.unpackedBytes);
}

function header({ headers }: Dispatcher.ResponseData, name: string): string | undefined {
  return [headers[name]].flat()[0];
}

function lookupWith(findAddresses: DownloadOptions['findAddresses']): LookupFunction {
  return (host, _options, callback) => {
    const fail = (why: string): void => callback(new DownloadError(`${host} ${why}`), []);
    findAddresses(host).then(
      (addresses) => {
        const found = addresses.map((address) => ({ address, family: isIP(address) }));
        if (found.length > 0) callback(null, found);
        else fail('has no address');
      },
      (error: unknown) => fail(`cannot be resolved: ${messageOf(error)}`),
    );
  };
}

function causeOf(error: unknown): string {
  if (error instanceof AggregateError) return causeOf(error.errors[0]);
  const { code = '', name } = error as NodeJS.ErrnoException;
  return CUT_OFF.includes(code) || name === 'HTTPParserError' ? 'it was cut off' : messageOf(error);
}
