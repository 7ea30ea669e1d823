import type { Socket } from 'node:net';
import type { Clock } from '../../system/clock.js';
import type { Log } from '../../system/log.js';
import type { Client } from '../../wire/client.js';
import type { Subnets } from '../../wire/subnets.js';
import { ClientNotice } from './client-notice.js';
import type { Handshake, Proxies } from '../listener.js';
import { FIXED_SIZE, proxiedClient, proxyHeaderSize } from './proxy-header.js';
import type { Recipient, Responder, Sender } from '../responder.js';
import { take } from '../take.js';

/** The first byte of a TLS connection (RFC 8446 §5.1). */
const TLS_HANDSHAKE = 22;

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

  open(
    socket: Socket,
    proxy: Client,
    handshake: Handshake | undefined,
    onOpen: (stream: Socket, client: Client) => void,
  ): void {
    take(socket, FIXED_SIZE, (start) => {
      // HAProxy sends the header before the TLS handshake, and dnsdist after it.
      if (handshake && start[0] === TLS_HANDSHAKE) {
        socket.unshift(start);
        handshake(socket, (stream) => this.open(stream, proxy, undefined, onOpen));
        return;
      }
      const size = proxyHeaderSize(start);
      if (size === 0) {
        this.notice.give(proxy, this.context.clock.now());
        socket.destroy();
        return;
      }
      take(socket, size - FIXED_SIZE, (rest) => {
        const client = proxiedClient(Buffer.concat([start, rest]), proxy);
        if (handshake) handshake(socket, (stream) => onOpen(stream, client));
        else onOpen(socket, client);
      });
    });
  }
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
