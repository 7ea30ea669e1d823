import { once } from 'node:events';
import { close } from 'node:fs';
import { promisify } from 'node:util';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { parseAddress } from '../../wire/address.js';
import type { Handshake, ListenAddress, Listener, ListenerContext } from '../listener.js';
import { bindDescriptor } from '../udp/addon.js';
import { Connection } from './connection.js';

/** Starts to answer the queries that come over a stream. */
type Serve = (stream: Socket, connection: Connection, context: ListenerContext) => void;

/** Accepts TCP connections within the limits and hands each to `serve`. */
export async function acceptConnections(
  address: ListenAddress,
  context: ListenerContext,
  serve: Serve,
  handshake?: Handshake,
): Promise<Listener> {
  if (context.trial && address.port !== 0) {
    // If a trial accepted connections, a health check would take it for the server.
    const fd = bindDescriptor(address, 'tcp', false);
    return { address, stopReading: () => undefined, close: () => promisify(close)(fd) };
  }
  const protocol = address.protocol === 'dns' ? 'tcp' : address.protocol;
  const { pools } = context;
  const connections = new Set<Connection>();

  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    const client = { address: parseAddress(socket.remoteAddress ?? '') ?? '', port: socket.remotePort ?? 0 };
    const connection = new Connection(socket, protocol, client, context);
    connections.add(connection);
    socket.on('error', () => socket.destroy());
    socket.once('close', () => {
      connections.delete(connection);
      pools.release(connection);
    });
    const { proxies } = context.access;
    const isProxy = proxies?.has(client);
    if (!(isProxy ? pools.admitUnnamed(connection) : pools.admit(connection, connection.allowed))) {
      socket.destroy();
    } else if (isProxy) {
      proxies?.open(socket, client, handshake, (stream, named) => {
        connection.client = named;
        if (pools.admit(connection, connection.allowed)) serve(stream, connection, context);
        else socket.destroy();
      });
    } else if (handshake) {
      handshake(socket, (stream) => serve(stream, connection, context));
    } else {
      serve(socket, connection, context);
    }
  });
  const fd = context.fd ?? (context.reusePort ? bindDescriptor(address, 'tcp', true) : undefined);
  server.listen(fd === undefined ? { host: address.host, port: address.port, ipv6Only: true } : { fd });
  await once(server, 'listening');
  server.on('error', (error) => context.log.warn('tcp-error', `TCP on ${address.host}: ${error.message}`));
  const closed = new Promise((resolve) => server.once('close', resolve));

  return {
    address: { ...address, port: (server.address() as AddressInfo).port },
    stopReading: () => void server.close(),
    close: async () => {
      if (server.listening) server.close();
      for (const connection of connections) connection.close();
      await closed;
    },
  };
}
