import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { Hierarchy } from '../../src/lab/index.js';
import { Flag, formatRcode } from '../../src/wire/codes.js';
import { serveLab, startServer } from './process.js';

export const ZONE = 'mail A 192.0.2.1\nwww A 192.0.2.2';

/** A server that forwards to a lab: `example.` is sound, `broken.` has expired signatures, `plain.` has none. */
export async function startWorld(settings = '', options = {}) {
  const lab = new Hierarchy([
    { origin: 'example.', text: ZONE },
    { origin: 'broken.', text: ZONE, inception: 1_600_000_000, expiration: 1_600_086_400 },
    { origin: 'plain.', text: ZONE, style: 'unsigned' },
  ]);
  const { toml, forwarder, anchors } = await serveLab(lab);
  const server = await startServer(toml + settings, options);
  /** The JSON of a `ctl` command that must succeed. */
  const ctl = async (...words) => {
    const { code, stdout, stderr } = await server.run('ctl', ...words, '--json');
    if (code !== 0) throw new Error(stderr);
    return JSON.parse(stdout);
  };
  return {
    lab,
    toml,
    anchors,
    forwarder,
    server,
    ctl,
    rewrite: (next) => writeFileSync(server.config, toml + next),
    /** The distinct outcomes of so many queries, each from its own port, so that they reach every worker. */
    outcomes: async (name, count = 1) => {
      const replies = await Promise.all(Array.from({ length: count }, () => server.ask(name)));
      return [...new Set(replies.map(outcomeOf))].join(' or ');
    },
  };
}

export function outcomeOf({ rcode, flags }) {
  return formatRcode(rcode) + (flags & Flag.AD ? ' secure' : '');
}

export async function freePort() {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const { port } = socket.address();
  socket.close();
  return port;
}

function liveProcesses() {
  return execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat='], { encoding: 'utf8' })
    .split('\n')
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , state]) => state && !state.startsWith('Z'))
    .map(([pid, parent]) => ({ pid: Number(pid), parent: Number(parent) }));
}

export const childrenOf = (pid) => liveProcesses().flatMap((each) => (each.parent === pid ? each.pid : []));
export const isAlive = (pid) => liveProcesses().some((each) => each.pid === pid);
