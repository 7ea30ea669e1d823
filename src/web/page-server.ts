import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import type { WebSettings } from '../config/settings/monitoring.js';
import { messageOf, type Log } from '../system/log.js';
import { formatListenAddress, ListenError } from '../server/listen-error.js';
import { hasToken, SECURITY_HEADERS, whyForeign } from './guard.js';
import type { Route } from './routes.js';

const MAX_CONNECTIONS = 64;
const MAX_BODY_BYTES = 8192;
/** Longer than a resolution can take. */
const IDLE_MS = 30_000;
const REQUEST_MS = 10_000;
const ANY_ADDRESS: Record<string, string> = { '0.0.0.0': '127.0.0.1', '::': '::1' };

/** These hold no data, and a browser must load them before it can send the token. */
const FILES = {
  '/': ['index.html', 'text/html'],
  '/main.js': ['main.js', 'text/javascript'],
  '/style.css': ['style.css', 'text/css'],
  '/icon.svg': ['icon.svg', 'image/svg+xml'],
} as const;

interface Reply {
  readonly status: number;
  readonly type: string;
  readonly body: string | Buffer;
  readonly headers?: OutgoingHttpHeaders;
}

export interface PageServer {
  /** The token is in the fragment, which a browser sends to no server and a proxy never logs. */
  readonly url: string;
  close(): void;
}

/** Serves the page and its data, under a new token. Throws a ListenError. */
export async function servePage(
  { host, port, url }: WebSettings,
  routes: ReadonlyMap<string, Route>,
  log: Log,
): Promise<PageServer> {
  const token = randomBytes(24).toString('base64url');
  const proxied = url === undefined ? undefined : new URL(url);
  const files = readFiles();

  async function respond(request: IncomingMessage): Promise<Reply> {
    const foreign = whyForeign(request, proxied);
    if (foreign) return refusal(403, foreign);
    const [, path = '', query] = /^([^?]*)\??(.*)/.exec(request.url ?? '') ?? [];
    const method = request.method === 'HEAD' ? 'GET' : (request.method ?? '');
    const file = method === 'GET' ? files.get(path) : undefined;
    if (file) return file;
    if (!hasToken(request, token)) {
      const headers = { 'www-authenticate': 'Bearer' };
      return { ...refusal(401, 'the token is missing or old; "lacuna ctl web" prints it'), headers };
    }
    const route = routes.get(`${method} ${path}`);
    if (!route) return refusal(404, 'there is no such route');
    if (method === 'GET') return jsonReply(200, await route(Object.fromEntries(new URLSearchParams(query))));
    if (Number(request.headers['content-length']) <= MAX_BODY_BYTES)
      return jsonReply(200, await route(await json(request)));
    return refusal(413, `the body needs a length, of at most ${MAX_BODY_BYTES} bytes`);
  }

  const limits = { requestTimeout: REQUEST_MS, connectionsCheckingInterval: REQUEST_MS };
  const server = createServer(limits, (request, response) => {
    void respond(request)
      .catch((error: unknown) => refusal(400, messageOf(error)))
      .then(({ status, type, body, headers }) => {
        const all = { ...SECURITY_HEADERS, ...headers, 'content-type': `${type}; charset=utf-8` };
        response.writeHead(status, all).end(body);
      });
  });
  server.setTimeout(IDLE_MS).maxConnections = MAX_CONNECTIONS;
  try {
    await once(server.listen({ host, port, ipv6Only: true }), 'listening');
  } catch (error) {
    throw new ListenError({ protocol: 'http', host, port }, error, 'web.listen');
  }
  server.on('error', (error) => log.warn('web', error.message));
  const bound = { protocol: 'http', host, port: (server.address() as AddressInfo).port } as const;
  log.info(
    'web',
    `serving the page at ${formatListenAddress(bound)}; "lacuna ctl web" prints its URL and token`,
  );
  const direct = `${formatListenAddress({ ...bound, host: ANY_ADDRESS[host] ?? host })}/`;
  return { url: `${url ?? direct}#token=${token}`, close: () => server.close().closeAllConnections() };
}

/** They are read once, so that an update of the package cannot give this server another version's page. */
function readFiles(): Map<string, Reply> {
  // Both src/web/ and the bundle's dist/cli/ are two levels below the package.
  const folder = new URL('../../dist/page/', import.meta.url);
  return new Map(
    Object.entries(FILES).map(([path, [name, type]]) => [
      path,
      { status: 200, type, body: readFileSync(new URL(name, folder)) },
    ]),
  );
}

function jsonReply(status: number, value: unknown): Reply {
  return { status, type: 'application/json', body: JSON.stringify(value ?? null) };
}

function refusal(status: number, error: string): Reply {
  return jsonReply(status, { error });
}
