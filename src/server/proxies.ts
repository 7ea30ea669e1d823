import type { Socket } from 'node:net';
import type { Clock } from '../host/clock.js';
import type { Log } from '../host/log.js';
import type { Client } from '../wire/client.js';
import type { Subnets } from '../wire/subnets.js';
import { ClientNotice } from './client-notice.js';
import type { Proxies } from './listener.js';
import { FIXED_SIZE, proxiedClient, proxyHeaderSize } from './proxy-header.js';
import type { Recipient, Responder, Sender } from './responder.js';

/** The peers that must start each datagram and connection with a PROXY header. Nobody else's is looked for. */
export class TrustedProxies implements Proxies {
  private readonly notice: ClientNotice;
  private readonly sender = new ProxiedSender();

  constructor(
    private readonly addresses: Subnets,
    private readonly allow: Subnets,
    private readonly context: { readonly responder: Responder; readonly clock: Clock; readonly log: Log },
  ) {
    this.notice = new ClientNotice(
      context.log,
      'proxy-header',
      'is in server.proxies, but sent no valid PROXY v2 header, and is ignored',
    );
  }

  has(peer: Client): boolean {
    return this.addresses.has(peer.address);
  }

  handle(packet: Buffer, length: number, peer: Sender, now: number): void {
    const { responder } = this.context;
    if (!this.has(peer)) {
      responder.handle(packet, length, peer, now);
      return;
    }
    const size = length >= FIXED_SIZE ? proxyHeaderSize(packet) : 0;
    if (size === 0 || size > length) {
      this.notice.give(peer, now);
      peer.send(packet, 0, 0);
      return;
    }
    const { address, port } = proxiedClient(packet, peer);
    const { sender } = this;
    sender.proxy = peer;
    sender.address = address;
    sender.port = port;
    sender.allowed = this.allow.has(address);
    // The reply carries no header, and is written over the query.
    packet.copyWithin(0, size, length);
    responder.handle(packet, length - size, sender, now);
  }

  readHeader(socket: Socket, proxy: Client, onClient: (client: Client) => void): void {
    let fixed: Buffer | undefined;
    const onEnd = (): void => void socket.destroy();
    const onReadable = (): void => {
      const start = (fixed ??= take(socket, FIXED_SIZE));
      if (!start) return;
      const size = proxyHeaderSize(start);
      if (size === 0) {
        this.notice.give(proxy, this.context.clock.now());
        socket.destroy();
        return;
      }
      const rest = take(socket, size - FIXED_SIZE);
      if (!rest) return;
      socket.off('readable', onReadable);
      // Node takes a tick to notice that, and until then would not tell the next reader what is left.
      process.nextTick(() => {
        socket.off('end', onEnd);
        onClient(proxiedClient(Buffer.concat([start, rest]), proxy));
      });
    };
    socket.on('readable', onReadable).on('end', onEnd);
  }
}

/** Exactly `size` bytes once they have come. At the end of a stream, `read` would also give fewer. */
function take(socket: Socket, size: number): Buffer | undefined {
  const bytes = size === 0 ? Buffer.alloc(0) : (socket.read(size) as Buffer | null);
  return bytes?.length === size ? bytes : undefined;
}

/** The client of one proxied datagram after another. Its reply goes to the proxy. */
class ProxiedSender implements Sender {
  readonly protocol = 'udp';
  proxy!: Sender;
  address = '';
  port = 0;
  allowed = false;

  send(packet: Buffer, length: number, ttl: number): void {
    this.proxy.send(packet, length, ttl);
  }

  hold(): Recipient {
    return this.proxy.hold(this);
  }
}
