import { once } from 'node:events';
import { createServer, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Counter, Gauge, Registry } from 'prom-client';
import type { Endpoint } from '../../config/formats/values.js';
import { messageOf, type Log } from '../../system/log.js';
import { formatListenAddress, ListenError } from '../../server/listen-error.js';
import type { Stats } from '../stats.js';
import type { Daemon } from './daemon.js';

type Watched = Pick<Daemon, 'stats' | 'whyNotReady'>;

const MAX_CONNECTIONS = 64;
const IDLE_MS = 10_000;

/** A name, its help, and its value or its label with a value for each. A name ending in `_total` is a counter. */
type Metric = [string, string, number] | [string, string, Record<string, number>, string];

/** Every label's values come from the code, never from a query. */
function metricsOf(stats: Stats): Metric[] {
  return [
    ['answers_total', 'Answers, by where they came from.', stats.answers, 'source'],
    ['rejected_queries_total', 'Queries turned away without being resolved.', stats.rejected, 'rcode'],
    ['upstream_queries_total', 'Queries sent to other servers.', stats.upstreamQueries],
    ['bogus_total', 'Replies that failed validation.', stats.bogus],
    ['held_back_queries_total', 'Misses that waited for a range already on its way.', stats.heldBack],
    ['shed_queries_total', 'Misses answered with SERVFAIL to spare a flooded zone.', stats.shed],
    ['overloaded_queries_total', 'Misses answered with SERVFAIL for want of capacity.', stats.overloaded],
    ['prefetches_total', 'Answers fetched afresh before they expired.', stats.prefetched],
    [
      'query_log_dropped_total',
      'Queries that could not be written to the query log.',
      stats.unlogged,
      'sink',
    ],
    ['sharing_total', 'Events in the sharing and saving of ranges.', stats.sharing, 'event'],
    ['flooded_zones', 'Zones whose shield is up.', stats.floodedZones.length],
    ['negative_trust_anchors', 'Zones that are not validated, by choice.', stats.negativeTrustAnchors],
    ['cache_bytes', 'Estimated size of each cache.', stats.cacheBytes, 'cache'],
    ['cache_limit_bytes', 'The limit on all caches together.', stats.cacheLimit],
    ['workers', 'Workers that are running.', stats.workers.running],
    ['worker_restarts_total', 'Workers started in place of one that died.', stats.workers.restarts],
    ['cpu_seconds_total', 'Processor time used by the workers.', stats.cpuSeconds],
    ['resident_memory_bytes', 'Resident memory of the workers.', stats.residentBytes],
    ['uptime_seconds', 'Time since the server started.', stats.uptime],
  ];
}

/** The counters live in the resolver as plain numbers, so each scrape fills a registry of its own. */
async function render(stats: Stats): Promise<string> {
  const registry = new Registry();
  for (const [name, help, values, label] of metricsOf(stats)) {
    const options = { name: `lacuna_${name}`, help, labelNames: label ? [label] : [], registers: [registry] };
    const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    if (typeof values === 'number') metric.inc(values);
    else for (const [key, value] of Object.entries(values)) metric.labels(key).inc(value);
  }
  return `${await registry.metrics()}\n${renderLatency(stats.latency)}`;
}

/** A histogram of prom-client takes only single observations, and ours arrive counted. */
function renderLatency({ bounds, counts, seconds }: Stats['latency']): string {
  const name = 'lacuna_query_duration_seconds';
  let total = 0;
  return [
    `# HELP ${name} Time from reading a query to making its reply.`,
    `# TYPE ${name} histogram`,
    ...counts.map((count, index) => `${name}_bucket{le="${bounds[index] ?? '+Inf'}"} ${(total += count)}`),
    `${name}_sum ${seconds}`,
    `${name}_count ${total}\n`,
  ].join('\n');
}

async function respond(
  { method, url = '' }: IncomingMessage,
  daemon: Watched,
): Promise<[status: number, body: string, headers?: OutgoingHttpHeaders]> {
  const [path = ''] = url.split('?');
  if (!['/metrics', '/health', '/ready'].includes(path)) return [404, 'try /metrics, /health or /ready\n'];
  if (method !== 'GET' && method !== 'HEAD') return [405, 'use GET\n', { allow: 'GET, HEAD' }];
  try {
    if (path === '/ready') {
      const why = await daemon.whyNotReady();
      return why ? [503, `${why}\n`] : [200, 'ok\n'];
    }
    const now = await daemon.stats();
    if (path === '/health') return now.workers.running > 0 ? [200, 'ok\n'] : [503, 'no worker is running\n'];
    return [200, await render(now), { 'content-type': Registry.PROMETHEUS_CONTENT_TYPE }];
  } catch (error) {
    return [503, `${messageOf(error)}\n`];
  }
}

/** Serves /metrics, /health and /ready. Throws a ListenError. */
export async function serveMetrics(
  { host, port }: Endpoint,
  daemon: Watched,
  log: Log,
): Promise<{ close(): void }> {
  const server = createServer((request, response) => {
    void respond(request, daemon).then(([status, body, headers]) => {
      response.writeHead(status, { 'content-type': 'text/plain; charset=utf-8', ...headers }).end(body);
    });
  });
  server.setTimeout(IDLE_MS).maxConnections = MAX_CONNECTIONS;
  try {
    await once(server.listen({ host, port, ipv6Only: true }), 'listening');
  } catch (error) {
    throw new ListenError({ protocol: 'http', host, port }, error, 'metrics.listen');
  }
  server.on('error', (error) => log.warn('metrics', error.message));
  const url = formatListenAddress({ protocol: 'http', host, port: (server.address() as AddressInfo).port });
  log.info('metrics', `serving ${url}/metrics, /health and /ready`);
  return { close: () => server.close().closeAllConnections() };
}
