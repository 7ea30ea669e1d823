import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { parseAddress } from '../../wire/address.js';
import type { Client } from '../../wire/client.js';
import { bindDescriptor } from './addon.js';
import type { ListenAddress, Listener, ListenerContext } from '../listener.js';
import { RECEIVE_BUFFER } from './receive-buffer.js';
import type { Recipient, Sender } from '../responder.js';

/** As in the addon: a longer query is cut short, and so found malformed. */
const PACKET_SIZE = 1600;
/** Linux caps a request that is too large; macOS and the BSDs refuse it, so try smaller ones. */
const RECEIVE_BUFFER_SIZES = [RECEIVE_BUFFER, 8 << 20, 4 << 20, 1 << 20];

const packet = Buffer.alloc(PACKET_SIZE);

/** UDP through `node:dgram`, a system call for each datagram, wherever the addon is missing. */
export async function listenDgram(address: ListenAddress, context: ListenerContext): Promise<Listener> {
  const { responder, access, clock, log } = context;
  const family = isIPv6(address.host) ? 6 : 4;
  const fd = context.fd ?? (context.reusePort ? bindDescriptor(address, 'udp', true) : undefined);
  const where = fd === undefined ? { address: address.host, port: address.port } : { fd };
  const socket = createSocket({
    type: `udp${family}`,
    ipv6Only: family === 6,
    // Every address is numeric already, and the default look-up would defer each send.
    lookup: (host, _options, callback) => callback(null, host, family),
  });
  const sender = new DgramSender(socket, context);
  socket.on('message', (query, peer) => {
    sender.become(peer);
    (access.proxies ?? responder).handle(packet, query.copy(packet), sender, clock.now());
  });

  try {
    const listening = once(socket, 'listening');
    socket.bind(where);
    await listening;
  } catch (error) {
    socket.close();
    throw error;
  }
  socket.on('error', (error) => log.warn('udp-error', `UDP on ${address.host}: ${error.message}`));
  // A socket that was given may have a larger buffer than we may ask for, and asking would shrink it.
  if (context.fd === undefined) RECEIVE_BUFFER_SIZES.some((size) => enlargeBuffer(socket, size));

  return {
    address,
    receiveBuffer: socket.getRecvBufferSize(),
    stopReading: () => stopReceiving(socket),
    close: () => {
      sender.isOpen = false;
      return new Promise((resolve) => socket.close(resolve));
    },
  };
}

/** Node has no public way to stop receiving and still send. If its insides change, the socket reads until it closes. */
function stopReceiving(socket: Socket): void {
  type State = { handle?: { recvStop?(): void } | null } | undefined;
  for (const key of Object.getOwnPropertySymbols(socket))
    (Reflect.get(socket, key) as State)?.handle?.recvStop?.();
}

function enlargeBuffer(socket: Socket, size: number): boolean {
  try {
    if (socket.getRecvBufferSize() < size) socket.setRecvBufferSize(size);
    return true;
  } catch {
    return false;
  }
}

/** The sender of one datagram after another. */
class DgramSender implements Sender {
  readonly protocol = 'udp';
  address = '';
  port = 0;
  isOpen = true;
  private host = '';

  constructor(
    private readonly socket: Socket,
    private readonly context: ListenerContext,
  ) {}

  get allowed(): boolean {
    return this.context.access.allow.has(this.address);
  }

  become({ address: host, port }: RemoteInfo): void {
    if (host !== this.host) this.address = parseAddress(host) ?? '';
    this.host = host;
    this.port = port;
  }

  send(reply: Buffer, length: number): void {
    this.sendTo(this.host, this.port, reply, length);
  }

  hold(client: Client): Recipient {
    const { host, port } = this;
    const { late } = this.context;
    late.owe();
    const send = (reply: Buffer, length: number): void => {
      this.sendTo(host, port, reply, length);
      late.settle();
    };
    return { address: client.address, port: client.port, protocol: this.protocol, send };
  }

  private sendTo(host: string, port: number, reply: Buffer, length: number): void {
    // Only a forged query comes from port 0, and Node throws if asked to send there.
    if (!this.isOpen || length === 0 || port === 0) return;
    // A send that has to wait keeps its buffer, so it gets a copy.
    this.socket.send(Buffer.from(reply.subarray(0, length)), port, host);
  }
}
