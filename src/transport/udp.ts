import { shutDown } from './failure.js';
import type { Outcome } from './query.js';
import { TransportError, type Request, type Upstream } from './transport.js';
import { UdpPort, type UdpOptions } from './udp-port.js';

/** Half of the usual limit on open files. No one server may take more than half of these. */
const MAX_PORTS = 512;
const MAX_PORTS_PER_SERVER = 256;
/** Each query gets a new port until a server has this many in use. */
const SHARED_PORTS = 16;
/** A port takes no more queries after this many, or this many seconds, so finding it out is of little use. */
const MAX_PORT_USES = 64;
const PORT_LIFETIME = 0.5;
/** Seconds after the last shared query during which idle ports are kept for the next burst. */
const CROWDED_FOR = 0.05;

/** Plain DNS over UDP. Opening a socket costs more than the rest of an exchange, so under load they are shared. */
export class Udp {
  private readonly servers = new Map<string, ServerPorts>();
  private openPorts = 0;

  constructor(private readonly options: UdpOptions) {}

  send(upstream: Upstream, request: Request, done: (outcome: Outcome) => void): void {
    const server = this.servers.get(upstream.label);
    const mayOpen = this.openPorts < MAX_PORTS && (server?.size ?? 0) < MAX_PORTS_PER_SERVER;
    const port = server?.share(mayOpen ? SHARED_PORTS : 1) ?? (mayOpen ? this.open(upstream) : undefined);
    if (port) port.send(request, done);
    else done(new TransportError('busy', 'too many queries are in flight'));
  }

  close(): void {
    for (const server of this.servers.values()) server.close();
  }

  private open(upstream: Upstream): UdpPort {
    let server = this.servers.get(upstream.label);
    if (!server) {
      server = new ServerPorts(this.options, (left) => {
        this.openPorts--;
        if (left === 0) this.servers.delete(upstream.label);
      });
      this.servers.set(upstream.label, server);
    }
    this.openPorts++;
    return server.open(upstream);
  }
}

/** The ports that are open to one server. */
class ServerPorts {
  /** Each with a way to cancel the timer of its lifetime. */
  private readonly ports = new Map<UdpPort, () => void>();
  /** Those that still take queries. */
  private readonly usable: UdpPort[] = [];
  /** The one that was shared last, if it is still usable. */
  private latest: UdpPort | undefined;
  private crowdedUntil = -Infinity;

  constructor(
    private readonly options: UdpOptions,
    private readonly onPortClosed: (left: number) => void,
  ) {}

  get size(): number {
    return this.ports.size;
  }

  open(upstream: Upstream): UdpPort {
    const port = new UdpPort(upstream, this.options, this);
    const cancel = this.options.clock.after(PORT_LIFETIME, () => {
      this.retire(port);
      if (port.idle) port.close();
    });
    this.ports.set(port, cancel);
    this.usable.push(port);
    return port;
  }

  /** A random port, if there are at least `choices` to choose from. Queries that leave together get the same. */
  share(choices: number): UdpPort | undefined {
    if (this.usable.length < choices) return undefined;
    this.crowdedUntil = this.options.clock.now() + CROWDED_FOR;
    const port = this.latest?.isAboutToSend
      ? this.latest
      : this.usable[this.options.random(this.usable.length)];
    this.latest = port;
    if (port && port.uses + 1 >= MAX_PORT_USES) this.retire(port);
    return port;
  }

  onIdle(port: UdpPort): void {
    if (this.options.clock.now() >= this.crowdedUntil || !this.usable.includes(port)) port.close();
  }

  onClose(port: UdpPort): void {
    this.retire(port);
    this.ports.get(port)?.();
    this.ports.delete(port);
    this.onPortClosed(this.ports.size);
  }

  close(): void {
    for (const port of this.ports.keys()) port.close(shutDown());
  }

  private retire(port: UdpPort): void {
    const index = this.usable.indexOf(port);
    if (index >= 0) this.usable.splice(index, 1);
    if (port === this.latest) this.latest = undefined;
  }
}
