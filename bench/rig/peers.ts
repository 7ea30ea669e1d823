import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import type { Cores } from './child.js';
import { freePort, program, scratchDirectory, writeIn } from './machine.js';
import { startResolver, type Instance } from './resolver.js';
import { ROOT_ANCHOR, ROOT_HINTS } from './zones.js';

/** What Lacuna asks for. */
const RECEIVE_BUFFER = 32 << 20;

interface Place {
  readonly directory: string;
  readonly port: number;
  readonly hints: string;
}

/** Where to serve DNS over TLS and HTTPS, and the paths of the certificate and its key. */
export interface Encryption {
  readonly cert: string;
  readonly key: string;
  readonly tlsPort: number;
  readonly httpsPort: number;
}

interface Peer {
  readonly title: string;
  /** The program, and the flag that prints its version. */
  readonly version: readonly [string, string];
  /** The lines of its configuration that bear on speed. */
  readonly tuning: readonly string[];
  /** Its own defence against a flood, for floods that never let up. Elsewhere it would only cost answers. */
  readonly floodLimits: readonly string[];
  /** The lines that add encrypted listeners, for a peer that is measured with them. */
  readonly encrypted?: (encryption: Encryption) => string[];
  command(place: Place, settings: string): string[];
}

const DS = ROOT_ANCHOR.split(/\s+/).slice(-4);

const unbound: Peer = {
  title: 'Unbound',
  version: ['unbound', '-V'],
  tuning: [
    'num-threads: 1',
    'module-config: "validator iterator"',
    'aggressive-nsec: yes',
    'msg-cache-size: 128m',
    'rrset-cache-size: 256m',
    'neg-cache-size: 64m',
    'outgoing-range: 8192',
    'num-queries-per-thread: 4096',
    'so-sndbuf: 4m',
    'incoming-num-tcp: 1000',
  ],
  floodLimits: ['ratelimit: 1000', 'ratelimit-factor: 0'],
  encrypted: ({ cert, key, tlsPort, httpsPort }) => [
    `interface: 127.0.0.1@${tlsPort}`,
    `interface: 127.0.0.1@${httpsPort}`,
    `tls-port: ${tlsPort}`,
    `https-port: ${httpsPort}`,
    `tls-service-pem: "${cert}"`,
    `tls-service-key: "${key}"`,
  ],
  command({ directory, port, hints }, settings) {
    const config = `server:
      interface: 127.0.0.1@${port}
      directory: "${directory}"
      username: ""
      chroot: ""
      pidfile: ""
      use-syslog: no
      verbosity: 0
      do-ip6: no
      do-not-query-localhost: no
      root-hints: "${hints}"
      trust-anchor: ". DS ${DS.join(' ')}"
      ${settings}\n`;
    return ['unbound', '-d', '-c', writeIn(directory, 'unbound.conf', config)];
  },
};

const bind: Peer = {
  title: 'BIND',
  version: ['named', '-v'],
  tuning: [
    'synth-from-dnssec yes;',
    'max-cache-size 512m;',
    'recursive-clients 4096;',
    'minimal-responses yes;',
  ],
  // At 20 ms a fetch, this is Unbound's 1,000 a second.
  floodLimits: ['fetches-per-zone 20 fail;', 'fetches-per-server 200 fail;'],
  command({ directory, port, hints }, settings) {
    const config = `options {
        directory "${directory}";
        pid-file none;
        session-keyfile none;
        listen-on port ${port} { 127.0.0.1; };
        dnssec-validation yes;
        ${settings}
      };
      controls { };
      logging { category default { null; }; };
      trust-anchors { . static-ds ${DS.slice(0, 3).join(' ')} "${DS.slice(3).join()}"; };
      zone "." { type hint; file "${hints}"; };\n`;
    return ['named', '-f', '-4', '-n', '1', '-c', writeIn(directory, 'named.conf', config)];
  },
};

const knot: Peer = {
  title: 'Knot Resolver',
  version: ['kresd', '-V'],
  tuning: ['cache.size = 256 * MB'],
  floodLimits: [],
  encrypted: ({ cert, key, tlsPort, httpsPort }) => [
    `net.tls('${cert}', '${key}')`,
    `net.listen('127.0.0.1', ${tlsPort}, { kind = 'tls' })`,
    `net.listen('127.0.0.1', ${httpsPort}, { kind = 'doh2' })`,
  ],
  command({ directory, port, hints }, settings) {
    const config = `net.listen('127.0.0.1', ${port})
      net.ipv6 = false
      option('ALLOW_LOCAL', true)
      modules.load('hints')
      hints.root_file('${hints}')
      trust_anchors.remove('.')
      trust_anchors.add('. DS ${DS.join(' ')}')
      ${settings}\n`;
    return ['kresd', '-n', '-c', writeIn(directory, 'kresd.conf', config), directory];
  },
};

const pdns: Peer = {
  title: 'PowerDNS',
  version: ['pdns_recursor', '--version'],
  tuning: [
    'threads=1',
    'pdns-distributes-queries=no',
    'aggressive-nsec-cache-size=200000',
    'max-mthreads=4096',
    'stats-ringbuffer-entries=0',
    'quiet=yes',
  ],
  floodLimits: [],
  command({ directory, port, hints }, settings) {
    const anchors = writeIn(directory, 'anchors.lua', `clearTA('.')\naddTA('.', '${DS.join(' ')}')\n`);
    const config = [
      `local-address=127.0.0.1:${port}`,
      `socket-dir=${directory}`,
      `hint-file=${hints}`,
      `lua-config-file=${anchors}`,
      'dnssec=validate',
      'dont-query=',
      'security-poll-suffix=',
      'disable-syslog=yes',
      settings,
    ];
    writeIn(directory, 'recursor.conf', `${config.join('\n')}\n`);
    return ['pdns_recursor', `--config-dir=${directory}`];
  },
};

export const PEERS = { unbound, bind, knot, pdns };
export type PeerName = keyof typeof PEERS;
export const PEER_NAMES = Object.keys(PEERS) as PeerName[];

export interface PeerOptions {
  /** More lines for its configuration. */
  readonly settings?: readonly string[];
  readonly cores?: Cores;
  /**
   * Leaves its receive buffer as it is shipped. A large one rides out a burst, but under a load that never lets
   * up it only makes every answer late.
   */
  readonly shortQueue?: boolean;
  /** Leaves its directory until the benchmark ends, so that it can be restarted. */
  readonly keepsFiles?: boolean;
}

/** Only for a namespace, where whatever else a peer may try to reach is out of reach. */
export async function startPeer(
  name: PeerName,
  { settings = [], cores = 'first', shortQueue = false, keepsFiles = false }: PeerOptions = {},
): Promise<Instance> {
  const directory = scratchDirectory();
  const place = { directory, port: await freePort(), hints: writeIn(directory, 'hints', ROOT_HINTS) };
  const command = PEERS[name].command(place, [...PEERS[name].tuning, ...settings].join('\n'));
  const instance = await startResolver(command, place.port, cores);
  if (!shortQueue)
    execFileSync(program('widen'), [instance.child.pid, place.port, RECEIVE_BUFFER].map(String));
  // Knot Resolver's cache file takes its full size at once.
  if (!keepsFiles) void instance.child.exited.then(() => rmSync(directory, { recursive: true, force: true }));
  return instance;
}
