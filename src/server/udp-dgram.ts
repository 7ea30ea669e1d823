import { createSocket, type RemoteInfo } from 'node:dgram';
import { once } from 'node:events';
import { isIPv6 } from 'node:net';
import { parseAddress } from '../wire/address.js';
import { bindDescriptor } from './addon.js';
import type { ListenAddress, Listener, ListenerContext } from './listener.js';

/** As in the addon: a longer query is cut short, and so found malformed. */
const PACKET_SIZE = 1600;
/** Linux caps a request that is too large; macOS and the BSDs refuse it, so try smaller ones. */
const RECEIVE_BUFFER_SIZES = [32 << 20, 8 << 20, 4 << 20, 1 << 20];

/** UDP through `node:dgram`, a system call for each datagram, wherever the addon is missing. */
export async function listenDgram(address: ListenAddress, context: ListenerContext): Promise<Listener> {
  const { responder, access, late, clock, log } = context;
  const family = isIPv6(address.host) ? 6 : 4;
  const where = context.reusePort
    ? { fd: bindDescriptor(address, 'udp', true) }
    : { address: address.host, port: address.port };
  const socket = createSocket({
    type: `udp${family}`,
    ipv6Only: family === 6,
    // Every address is numeric already, and the default look-up would defer each send.
    lookup: (host, _options, callback) => callback(null, host, family),
  });
  const packet = Buffer.alloc(PACKET_SIZE);
  let open = true;

  function sendTo(peer: RemoteInfo, reply: Buffer, length: number): void {
    // Only a forged query comes from port 0, and Node throws if asked to send there.
    if (!open || length === 0 || peer.port === 0) return;
    // A send that has to wait keeps its buffer, so it gets a copy.
    socket.send(Buffer.from(reply.subarray(0, length)), peer.port, peer.address);
  }

  function enlargeBuffer(size: number): boolean {
    try {
      if (socket.getRecvBufferSize() < size) socket.setRecvBufferSize(size);
      return true;
    } catch {
      return false;
    }
  }

  let peer: RemoteInfo | undefined;
  const sender = {
    protocol: 'udp' as const,
    address: '',
    port: 0,
    allowed: false,
    send: (reply: Buffer, length: number) => sendTo(peer as RemoteInfo, reply, length),
    hold() {
      const held = peer as RemoteInfo;
      late.owe();
      const send = (reply: Buffer, length: number): void => {
        sendTo(held, reply, length);
        late.settle();
      };
      return { protocol: this.protocol, address: this.address, port: this.port, send };
    },
  };

  socket.on('message', (query, from) => {
    if (from.address !== peer?.address) sender.address = parseAddress(from.address) ?? '';
    peer = from;
    sender.port = from.port;
    sender.allowed = access.allow.has(sender.address);
    responder.handle(packet, query.copy(packet), sender, clock.now());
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
  RECEIVE_BUFFER_SIZES.some(enlargeBuffer);

  return {
    address,
    close: () => {
      open = false;
      return new Promise((resolve) => socket.close(resolve));
    },
  };
}
