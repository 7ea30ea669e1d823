import type { Random } from '../system/random.js';
import type { Message } from '../wire/message.js';
import { Channel } from './connection/channel.js';
import type { Protocol } from './connection/connection.js';
import { Dialer, type DialOptions } from './connection/dialer.js';
import { shutDown } from './failure.js';
import { httpsProtocol } from './connection/https.js';
import type { ReplyOrError } from './query.js';
import { streamProtocol } from './connection/stream.js';
import { TransportError, type Request, type Transport, type Upstream } from './transport.js';
import { openDgramSocket, type OpenSocket } from './udp/udp-socket.js';
import { portLimit, Udp } from './udp/udp.js';

/** Clients choose which name servers we ask, so the connections to them must be bounded. */
const MAX_TCP_SERVERS = 128;

/** A replaced connection is closed after this many seconds, by when every query on it has ended. */
const RETIRE_AFTER = 10;

export interface NetworkOptions extends DialOptions {
  readonly random: Random;
  /** Opens the UDP sockets. Without it they come from `node:dgram`. */
  readonly openSocket?: OpenSocket;
  /** How many UDP sockets may be open. By default it follows the limit on open files. */
  readonly maxPorts?: number;
}

/** The transport over real sockets. */
export class Network implements Transport {
  private readonly udp: Udp;
  /** The TCP channels by their upstream's label, least recently used first. */
  private readonly tcp = new Map<string, Channel>();
  /** The TLS and HTTPS channels by label. They come only from the configuration, so they need no limit. */
  private readonly encrypted = new Map<string, Channel>();
  private closed = false;

  constructor(private options: NetworkOptions) {
    const { random, clock, openSocket = openDgramSocket, maxPorts = portLimit() } = options;
    this.udp = new Udp({ random, clock, openSocket }, maxPorts);
  }

  exchange(upstream: Upstream, request: Request): Promise<Message> {
    return new Promise((resolve, reject) => {
      const done = (reply: ReplyOrError): void => {
        if (reply instanceof TransportError) reject(reply);
        else resolve(reply);
      };
      if (this.closed) done(shutDown());
      else if (upstream.protocol === 'dns' && !request.tcp) this.udp.send(upstream, request, done);
      else this.channelTo(upstream).send(request, done);
    });
  }

  /** New queries get connections that trust these roots. Those under way finish on the old ones. */
  trust(ca: string | undefined): void {
    this.options = { ...this.options, ca };
    const retired = [...this.encrypted.values()];
    this.encrypted.clear();
    this.options.clock.after(RETIRE_AFTER, () => retired.forEach((channel) => channel.close()));
  }

  close(): Promise<void> {
    this.closed = true;
    this.udp.close();
    for (const channel of [...this.tcp.values(), ...this.encrypted.values()]) channel.close();
    return Promise.resolve();
  }

  private channelTo(upstream: Upstream): Channel {
    const channels = upstream.protocol === 'dns' ? this.tcp : this.encrypted;
    let channel = channels.get(upstream.label);
    if (channel) channels.delete(upstream.label);
    else {
      if (channels === this.tcp && channels.size >= MAX_TCP_SERVERS) this.evictIdleTcp();
      const dialer = new Dialer(upstream, this.protocolOf(upstream), this.options);
      channel = new Channel(dialer, this.options.clock);
    }
    channels.set(upstream.label, channel);
    return channel;
  }

  private evictIdleTcp(): void {
    for (const [label, channel] of this.tcp) {
      if (!channel.idle) continue;
      channel.close();
      this.tcp.delete(label);
      return;
    }
    throw new TransportError('busy', 'too many TCP connections are in use');
  }

  private protocolOf(upstream: Upstream): Protocol {
    return upstream.protocol === 'https'
      ? httpsProtocol(upstream, this.options.clock)
      : streamProtocol(upstream, this.options.random);
  }
}
