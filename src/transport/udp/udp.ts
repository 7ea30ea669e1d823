import { openFileLimit } from '../../system/open-files.js';
import { shutDown } from '../failure.js';
import type { ReplyOrError } from '../query.js';
import { TransportError, type Request, type Upstream } from '../transport.js';
import { UdpPort, type PortOwner, type UdpOptions } from './udp-port.js';
import { UdpQuery, type QueryHolder } from './udp-query.js';

const MAX_PORTS = 4096;
/** A silent server holds its ports until the queries time out, and must leave enough for the others. */
const MAX_PORTS_PER_SERVER = 256;
/** So many queries may wait for a port. Any more fail at once. */
const MAX_WAITING = 16384;
/** Each query gets a new port until a server has this many in use. */
const SHARED_PORTS = 16;
/** A port takes no more queries after this many, or this many seconds, so a forger who finds it out gains little. */
const MAX_PORT_USES = 64;
const PORT_LIFETIME = 0.5;
/** Seconds after the last shared query during which idle ports are kept for the next burst. */
const CROWDED_FOR = 0.05;

/** The ports may take half of the files that the process may have open, which leaves the rest for connections. */
export function portLimit(files = openFileLimit()): number {
  return Math.min(files >> 1, MAX_PORTS);
}

/** The state that the ports of all servers share. */
interface Pool extends UdpOptions {
  readonly servers: Map<string, ServerPorts>;
  /** The servers that have queries waiting for a port, in the order in which they get one. */
  readonly starved: Set<ServerPorts>;
  freePorts: number;
  waiting: number;
}

/** Plain DNS over UDP. Opening a socket costs more than the rest of an exchange, so under load sockets are shared. */
export class Udp {
  private readonly pool: Pool;

  constructor(options: UdpOptions, maxPorts: number) {
    this.pool = { ...options, servers: new Map(), starved: new Set(), freePorts: maxPorts, waiting: 0 };
  }

  send(upstream: Upstream, request: Request, done: (reply: ReplyOrError) => void): void {
    const { pool } = this;
    let server = pool.servers.get(upstream.label);
    if (!server) pool.servers.set(upstream.label, (server = new ServerPorts(upstream, pool)));
    server.send(new UdpQuery(request, done, pool.clock));
  }

  close(): void {
    // Otherwise each port that is closed below would be opened anew for a query that waits.
    this.pool.starved.clear();
    for (const server of this.pool.servers.values()) server.close();
  }
}

/** The ports that are open to one server, and the queries that wait for one. */
class ServerPorts implements PortOwner, QueryHolder {
  private readonly ports: UdpPort[] = [];
  /** The ports that still take queries, oldest first. */
  private readonly usable: UdpPort[] = [];
  /** The queries that wait for a port, each with the time at which it began to. */
  private waiting: Map<UdpQuery, number> | undefined;
  private crowdedUntil = -Infinity;

  constructor(
    readonly upstream: Upstream,
    private readonly pool: Pool,
  ) {}

  send(query: UdpQuery): void {
    const now = this.pool.clock.now();
    const port = this.choosePort(now);
    if (port) port.send(query);
    else this.hold(query, now);
  }

  release(query: UdpQuery): void {
    this.pool.waiting--;
    this.waiting?.delete(query);
    if (this.waiting?.size) return;
    this.waiting = undefined;
    this.pool.starved.delete(this);
    this.forgetIfUnused();
  }

  onIdle(port: UdpPort): void {
    const { clock, starved } = this.pool;
    const now = clock.now();
    if (now >= this.crowdedUntil || now >= port.expires || starved.size > 0 || !this.usable.includes(port)) {
      port.close();
    } else port.cancelIdle ??= clock.after(port.expires - now, () => this.expire(port));
  }

  onClose(port: UdpPort): void {
    remove(this.usable, port);
    remove(this.ports, port);
    this.forgetIfUnused();
    const { pool } = this;
    pool.freePorts++;
    if (pool.starved.size === 0) return;
    for (const server of pool.starved) {
      if (!server.mayOpen) continue;
      server.sendWaiting();
      return;
    }
  }

  close(): void {
    for (const query of this.waiting?.keys() ?? []) query.settle(shutDown());
    for (const port of [...this.ports]) port.close(shutDown());
  }

  private get mayOpen(): boolean {
    return this.pool.freePorts > 0 && this.ports.length < MAX_PORTS_PER_SERVER;
  }

  /** Opens a new port. If many are in use, or no more can be opened, it picks one of those at random instead. */
  private choosePort(now: number): UdpPort | undefined {
    const { usable, pool } = this;
    while (usable[0] && usable[0].expires <= now) usable.shift();
    if (usable.length < SHARED_PORTS && this.mayOpen) {
      const port = new UdpPort(this, pool, now + PORT_LIFETIME);
      pool.freePorts--;
      this.ports.push(port);
      usable.push(port);
      return port;
    }
    if (usable.length === 0) return undefined;
    this.crowdedUntil = now + CROWDED_FOR;
    const port = usable[pool.random(usable.length)] as UdpPort;
    if (port.uses + 1 >= MAX_PORT_USES) remove(usable, port);
    return port;
  }

  private hold(query: UdpQuery, now: number): void {
    const { pool } = this;
    query.holder = this;
    query.heldUp = true;
    (this.waiting ??= new Map()).set(query, now);
    pool.starved.add(this);
    if (++pool.waiting > MAX_WAITING)
      query.settle(new TransportError('busy', 'too many queries are in flight'));
  }

  private sendWaiting(): void {
    const { clock, starved } = this.pool;
    const now = clock.now();
    for (const [query, since] of this.waiting ?? []) {
      const port = this.choosePort(now);
      if (!port) break;
      this.release(query);
      query.heldUp = now - since > query.request.timeout / 2;
      port.send(query);
    }
    // If queries are still waiting, this server goes behind the others, so that each gets its turn.
    if (starved.delete(this)) starved.add(this);
  }

  private expire(port: UdpPort): void {
    remove(this.usable, port);
    if (port.idle) port.close();
  }

  private forgetIfUnused(): void {
    if (this.ports.length === 0 && !this.waiting) this.pool.servers.delete(this.upstream.label);
  }
}

function remove(ports: UdpPort[], port: UdpPort): void {
  const index = ports.indexOf(port);
  if (index >= 0) ports.splice(index, 1);
}
