import { createSocket, type SocketOptions } from 'node:dgram';
import type { Upstream } from './transport.js';

/** A socket that is connected to one server, so the kernel drops datagrams from others and reports ICMP errors. */
export interface UdpSocket {
  /** Not before `onReady`. */
  send(packets: readonly Buffer[]): void;
  /** Whether it keeps the process alive. */
  keepAlive?(wanted: boolean): void;
  close(): void;
}

export interface SocketEvents {
  onReady(): void;
  /** The packet's memory may be used again as soon as this returns. */
  onMessage(packet: Buffer): void;
  onError(error: NodeJS.ErrnoException): void;
}

/** No event comes before it has returned. */
export type OpenSocket = (upstream: Upstream, localPort: number, events: SocketEvents) => UdpSocket;

/** Addresses are literals here, and `dns.lookup` would put off each bind and connect by a tick. */
const lookup: SocketOptions['lookup'] = (address, _options, callback) => callback(null, address, 0);

export const openDgramSocket: OpenSocket = ({ host, port }, localPort, events) => {
  const socket = createSocket({ type: host.includes(':') ? 'udp6' : 'udp4', lookup });
  const report = (error: Error | null): void => {
    if (error) process.nextTick(() => events.onError(error));
  };
  socket.on('message', (packet) => events.onMessage(packet));
  socket.on('error', report);
  socket.on('listening', () => socket.connect(port, host));
  socket.on('connect', () => events.onReady());
  socket.bind({ port: localPort, exclusive: true });
  return {
    send: (packets) => packets.forEach((packet) => socket.send(packet, report)),
    keepAlive: (wanted) => (wanted ? socket.ref() : socket.unref()),
    close: () => void socket.close(),
  };
};
