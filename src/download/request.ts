/** One HTTPS request, to whichever address of its host can answer it. */
import { isIP } from 'node:net';
import type { Dispatcher } from 'undici';
import { SystemClock } from '../system/clock.js';
import { messageOf } from '../system/log.js';
import { Dialer, type Dialled } from '../transport/connection/dialer.js';
import { SocketClient } from '../transport/connection/socket-client.js';
import { TransportError } from '../transport/transport.js';
import { DownloadError } from './body.js';

const DIAL_TIMEOUT = 10;
/** While the host has another address to try, one that sends nothing for this many seconds is given up. */
const STALL_TIMEOUT = 5;
/** A host that fails everywhere is asked at no more than this many addresses. */
const MAX_ATTEMPTS = 4;
const STALLED = ['UND_ERR_HEADERS_TIMEOUT', 'UND_ERR_BODY_TIMEOUT'];
const CUT_OFF = ['UND_ERR_SOCKET', 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH', 'ECONNRESET'];

export type Response = Dispatcher.ResponseData;

export interface RequestOptions {
  /** Finds a host's IP addresses. The system's resolver is never asked: it may be this one, and block the host. */
  readonly findAddresses: (host: string) => Promise<readonly string[]>;
  /** PEM certificates that replace the usual roots. */
  readonly ca: string | undefined;
  readonly signal: AbortSignal;
  /** Replaces the seconds of silence after which the next address is tried. */
  readonly stallTimeout?: number;
}

/** A failure of one server, which another address of the same host may not share. */
export class ServerError extends DownloadError {}

/** GETs the URL and has `read` take the whole response. After a stall or a `ServerError`, the next address is asked. */
export async function request<T>(
  url: URL,
  headers: Record<string, string | undefined>,
  options: RequestOptions,
  read: (response: Response) => Promise<T>,
): Promise<T> {
  const { signal, stallTimeout = STALL_TIMEOUT } = options;
  async function get({ connection }: Dialled<SocketClient>, seconds: number): Promise<T> {
    const timeouts = { headersTimeout: 1000 * seconds, bodyTimeout: 1000 * seconds };
    try {
      const path = url.pathname + url.search;
      const response = await connection.client.request({ method: 'GET', path, headers, signal, ...timeouts });
      // A body that nobody reads fails when the connection is closed.
      response.body.on('error', () => undefined);
      return await read(response);
    } catch (error) {
      throw isCutOff(error) ? new ServerError('it was cut off') : error;
    } finally {
      connection.close();
    }
  }

  let untried = await addressesOfHost(hostOf(url), options);
  const stalled: string[] = [];
  let failure: unknown;
  for (let attempt = 1; attempt <= MAX_ATTEMPTS && untried.length > 0; attempt++) {
    let address = '';
    try {
      const dialled = await dial(url, untried, options);
      ({ address } = dialled);
      untried = untried.filter((other) => other !== address);
      return await get(dialled, untried.length + stalled.length > 0 ? stallTimeout : 0);
    } catch (error) {
      if (STALLED.includes(codeOf(error))) stalled.push(address);
      else if (error instanceof ServerError || error instanceof TransportError) failure ??= error;
      else throw error;
      // A dial that fails has tried all that were left.
      if (address === '') break;
    }
  }
  // An address that stalled may only be slow, and now that nothing else works, it gets the rest of the time.
  if (stalled.length > 0) return get(await dial(url, stalled, options), 0);
  throw failure;
}

function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[(.*)\]$/, '$1');
}

/** The addresses of a host that is given by name or by address. There is at least one, or this throws. */
export async function addressesOfHost(
  host: string,
  { findAddresses, signal }: RequestOptions,
): Promise<readonly string[]> {
  if (isIP(host)) return [host];
  const found = await unlessAborted(findAddresses(host), signal).catch((error: unknown) => {
    signal.throwIfAborted();
    throw new DownloadError(`${host} cannot be resolved: ${messageOf(error)}`);
  });
  if (found.length === 0) throw new DownloadError(`${host} has no address`);
  return found;
}

async function dial(
  url: URL,
  addresses: readonly string[],
  options: RequestOptions,
): Promise<Dialled<SocketClient>> {
  const { ca, signal } = options;
  const dialer = new Dialer(
    { label: url.origin, protocol: 'https', host: hostOf(url), port: Number(url.port || 443) },
    { alpn: ['http/1.1'], start: (socket) => new SocketClient(socket, url.origin) },
    {
      clock: new SystemClock(),
      ca,
      bootstrap: () => Promise.resolve([...addresses]),
      dialTimeout: DIAL_TIMEOUT,
    },
  );
  let cancel: (() => void) | undefined;
  const dialled = new Promise<Dialled<SocketClient>>((resolve, reject) => {
    cancel = dialer.dial((result) => (result instanceof TransportError ? reject(result) : resolve(result)));
  });
  return unlessAborted(dialled, signal).finally(cancel);
}

function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    signal.addEventListener('abort', abort);
    void promise.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
    if (signal.aborted) abort();
  });
}

function codeOf(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? '';
}

function isCutOff(error: unknown): boolean {
  return CUT_OFF.includes(codeOf(error)) || (error as Error).name === 'HTTPParserError';
}
