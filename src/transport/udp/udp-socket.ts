import { createSocket, type SocketOptions } from 'node:dgram';
import type { Upstream } from '../transport.js';

/**
 * A socket that is connected to one server, so the kernel drops datagrams from others and reports ICMP errors.
 * It does not keep the process alive.
 */
export interface UdpSocket {
  /** The packet may leave as late as the end of this turn of the event loop, and must not be changed. */
  send(packet: Buffer): void;
  close(): void;
}

/** No event comes from inside a call to the socket, so its owner is never entered twice. */
export interface SocketEvents {
  /** The packet's memory may be used again as soon as this returns. */
  onMessage(packet: Buffer): void;
  onError(error: NodeJS.ErrnoException): void;
}

export type OpenSocket = (upstream: Upstream, localPort: number, events: SocketEvents) => UdpSocket;

/** Addresses are literals here, and `dns.lookup` would put off each bind and connect by a tick. */
const lookup: SocketOptions['lookup'] = (address, _options, callback) => callback(null, address, 0);

export const openDgramSocket: OpenSocket = ({ host, port }, localPort, events) => {
  const socket = createSocket({ type: host.includes(':') ? 'udp6' : 'udp4', lookup }).unref();
  const report = (error: Error | null): void => {
    if (error) process.nextTick(() => events.onError(error));
  };
  /** Packets wait here until the socket is connected. */
  let unsent: Buffer[] | undefined = [];
  socket.on('message', (packet) => events.onMessage(packet));
  socket.on('error', report);
  socket.on('listening', () => socket.connect(port, host));
  socket.on('connect', () => {
    for (const packet of unsent ?? []) socket.send(packet, report);
    unsent = undefined;
  });
  socket.bind({ port: localPort, exclusive: true });
  return {
    send: (packet) => (unsent ? unsent.push(packet) : socket.send(packet, report)),
    close: () => {
      unsent = [];
      socket.close();
    },
  };
};
