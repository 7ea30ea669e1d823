import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { LogSettings } from '../system/logger.js';
import type { ResolverSettings, ZoneSettings } from '../resolver/settings.js';
import type { ListenerSettings } from '../server/listener.js';
import { readAnchors } from './settings/anchors.js';
import { blockingSettings, type BlockingSettings } from './settings/blocking.js';
import { conform } from './settings/conform.js';
import { MAX_FILE_SIZE } from './formats/limits.js';
import { listenerSettings } from './settings/listeners.js';
import { hostsSource, localSettings, type HostsSource } from './settings/local-records.js';
import { mirrorSettings, type MirrorSettings } from './settings/mirrors.js';
import { httpEndpoint, webSettings, type WebSettings } from './settings/monitoring.js';
import { parseCertificates } from './settings/pem.js';
import { Place } from './formats/place.js';
import { aggressiveSettings, cacheSettings, shieldSettings } from './settings/policies.js';
import { rewritingSettings, type RewritingSettings } from './settings/rewriting.js';
import { readRootHints } from './settings/root-hints.js';
import type { Tables } from './settings/schema.js';
import { readTomlFile } from './formats/toml-file.js';
import { parseRedisUrl, type Endpoint } from './formats/values.js';
import { parseZoneNames } from './formats/zone-names.js';
import { zoneSettings } from './settings/zones.js';

/** Checked and complete, with every file read and every path absolute. Plain data, so it can go to a worker. */
export interface Config {
  readonly file: string | undefined;
  /** Whether the file holds nothing at all, not even a comment. */
  readonly isBlank: boolean;
  readonly resolver: ResolverSettings;
  readonly hosts: HostsSource | undefined;
  readonly blocking: BlockingSettings | undefined;
  readonly listeners: ListenerSettings;
  readonly rewriting: RewritingSettings;
  readonly mirrors: readonly MirrorSettings[];
  readonly workers: number | 'auto';
  /** Seconds for which a stop goes on answering. */
  readonly stopDelay: number;
  /** The certificates trusted for upstreams, in PEM. */
  readonly ca: string | undefined;
  readonly stateDir: string | undefined;
  /** Whether answers, delegations, keys and round trips are kept in `stateDir`. */
  readonly savesCache: boolean;
  /** A URL that may hold a password. */
  readonly redis: string | undefined;
  readonly controlSocket: string | undefined;
  readonly metrics: Endpoint | undefined;
  readonly web: WebSettings | undefined;
  readonly queryLog: { readonly file: string | undefined; readonly dnstap: string | undefined };
  readonly log: LogSettings;
  /** Ready to print. */
  readonly warnings: readonly string[];
}

/** The values of `--listen` and `--forward`. An empty list changes nothing. */
export interface Overrides {
  readonly listen?: readonly string[];
  readonly forward?: readonly string[];
}

/** The size of `sun_path` on macOS, less its final zero. A longer path is cut short without an error. */
export const MAX_SOCKET_PATH = 103;

/** A server's configuration; without a file, the defaults. Throws a ConfigError. */
export function loadConfig(path: string | undefined, { listen = [], forward = [] }: Overrides = {}): Config {
  const file = path === undefined ? undefined : resolve(path);
  const { options, top, isBlank } =
    file === undefined ? { options: {}, top: Place.top(), isBlank: false } : readTomlFile(file);
  const tables = conform(options, top);
  const listeners = listenerSettings(tables, top, listen);
  const zones = zoneSettings(tables.zone, top, listeners.listen, forward);
  return { file, isBlank, ...assemble(tables, top, listeners, zones) };
}

/** The library's configuration. Throws a ConfigError. */
export function configFromOptions(options: unknown): Config {
  const top = Place.top();
  const tables = conform(options, top);
  // The library listens nowhere, so forwarding to a server on this machine is no loop.
  const zones = zoneSettings(tables.zone, top, [], []);
  return {
    file: undefined,
    isBlank: false,
    ...assemble(tables, top, listenerSettings(tables, top, []), zones),
  };
}

/** Local data alone, for when a hosts file has changed. Throws a ConfigError. */
export function loadLocal(table: HostsSource['table']): {
  local: ResolverSettings['local'];
  warnings: string[];
} {
  const top = Place.top();
  return { local: localSettings(table, top.at('local')), warnings: top.conclude() };
}

function assemble(
  tables: Tables,
  top: Place,
  listeners: ListenerSettings,
  zones: ZoneSettings[],
): Omit<Config, 'file' | 'isBlank'> {
  const { server, tls, state, cluster, control, log } = tables;
  const { file, dnstap } = tables['query-log'];
  const metrics = httpEndpoint(tables.metrics.listen, top.at('metrics', 'listen'), listeners);
  const { redis } = cluster;
  const config = {
    hosts: hostsSource(tables.local, top.at('local')),
    resolver: resolverSettings(tables, top, zones),
    blocking: blockingSettings(tables.blocking, top.at('blocking')),
    listeners,
    rewriting: rewritingSettings(tables, top),
    mirrors: mirrorSettings(tables, top),
    workers: server.workers,
    stopDelay: server['stop-delay'],
    ca: tls.ca && top.at('tls', 'ca').read(tls.ca, parseCertificates, MAX_FILE_SIZE),
    stateDir: state.dir && top.at('state', 'dir').resolve(state.dir),
    savesCache: state.dir !== undefined && state.cache,
    redis: redis && top.at('cluster', 'redis').attempt(() => parseRedisUrl(redis)),
    controlSocket: control.socket && socketPath(control.socket, top.at('control', 'socket')),
    metrics,
    web: webSettings(tables.web, top.at('web'), listeners, metrics),
    queryLog: {
      file: file && logPath(file, top.at('query-log', 'file')),
      dnstap: dnstap && dnstapPath(dnstap, top.at('query-log', 'dnstap')),
    },
    log,
  };
  return { ...config, warnings: top.conclude() };
}

function resolverSettings(tables: Tables, top: Place, zones: ZoneSettings[]): ResolverSettings {
  const { resolver, dnssec, local } = tables;
  if (!resolver.ipv4 && !resolver.ipv6) {
    top
      .at('resolver', 'ipv6')
      .error('is false and so is ipv4, so no server could be asked; turn one of them on');
  }
  return {
    rootHints: readRootHints(resolver, top.at('resolver', 'root-hints')),
    qnameMinimisation: resolver['qname-minimisation'],
    ipv4: resolver.ipv4,
    ipv6: resolver.ipv6,
    allowLoopback: resolver['allow-loopback'],
    dnssec: {
      validate: dnssec.validate,
      trustAnchors: readAnchors(dnssec, top.at('dnssec', 'trust-anchors')),
      negativeTrustAnchors: top
        .at('dnssec', 'negative-trust-anchors')
        .each(dnssec['negative-trust-anchors'], parseZoneNames)
        .flat(),
      nsec3MaxIterations: dnssec['nsec3-max-iterations'],
    },
    aggressive: aggressiveSettings(tables.aggressive, top.at('aggressive')),
    shield: shieldSettings(tables.shield),
    cache: cacheSettings(tables.cache, top.at('cache')),
    local: localSettings(local, top.at('local')),
    zones,
  };
}

function logPath(path: string, place: Place): string {
  const absolute = place.resolve(path);
  if (/^(-|stdout|stderr)$/i.test(path)) {
    place.warn(`is the file ${absolute}; for the standard output write "/dev/stdout"`);
  } else if (path.endsWith('/') || existsSync(`${absolute}/`)) {
    place.warn(`is a directory; name a file in it, such as "${join(path, 'queries.jsonl')}"`);
  }
  return absolute;
}

/** Other resolvers write `unix:` before the path, since they can send over TCP too. */
function dnstapPath(text: string, place: Place): string {
  const path = text.replace(/^unix:(\/\/)?(?=.)/i, '');
  if (/^\w+:\/\/|^[^/]*[:@]\d+$/.test(path)) {
    place.error('must be the path of a Unix socket; dnstap is not sent over the network');
  }
  return socketPath(path, place);
}

function socketPath(path: string, place: Place): string {
  const absolute = place.resolve(path);
  if (Buffer.byteLength(absolute) > MAX_SOCKET_PATH) {
    place.error(`${absolute} is too long for a socket; choose a path of at most ${MAX_SOCKET_PATH} bytes`);
  }
  return absolute;
}
