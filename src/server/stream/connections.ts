import { once } from 'node:events';
import { close } from 'node:fs';
import { promisify } from 'node:util';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { parseAddress } from '../../wire/address.js';
import type { Client } from '../../wire/client.js';
import { bindDescriptor } from '../udp/addon.js';
import type { Handshake, ListenAddress, Listener, ListenerContext } from '../listener.js';
import type { Protocol, Recipient } from '../responder.js';

const MAX_CONNECTIONS = 256;
/** Clients outside the allow list have these slots to themselves, in which to be refused. */
const MAX_STRANGERS = 16;
const IDLE_SECONDS = 10;
/** The most queries that one connection may have unanswered. */
export const MAX_PIPELINED = 100;

/**
 * A client's TCP connection, whatever is spoken over it. Only whole queries and their replies count as
 * activity, so a stalled handshake, dribbled bytes and a client that does not read all time out alike.
 */
export class Connection {
  /** Queries that wait for the resolver. */
  pending = 0;
  lastActive: number;
  private cancelTimer: () => void;

  constructor(
    readonly socket: Socket,
    readonly protocol: Protocol,
    /** The peer, until a proxy has named its client. */
    public client: Client,
    private readonly context: ListenerContext,
  ) {
    this.lastActive = context.clock.now();
    this.cancelTimer = context.clock.after(IDLE_SECONDS, () => this.closeIfIdle());
    socket.once('close', () => this.cancelTimer());
  }

  get allowed(): boolean {
    return this.context.access.allow.has(this.client.address);
  }

  /** Keeps the connection open until the reply has come. */
  hold({ address, port }: Client, send: Recipient['send']): Recipient {
    const { late, clock } = this.context;
    this.pending++;
    late.owe();
    return {
      address,
      port,
      protocol: this.protocol,
      send: (packet, length, ttl) => {
        this.pending--;
        this.lastActive = clock.now();
        send(packet, length, ttl);
        late.settle();
      },
    };
  }

  private closeIfIdle(): void {
    const { clock } = this.context;
    const left = this.pending > 0 ? IDLE_SECONDS : this.lastActive + IDLE_SECONDS - clock.now();
    if (left > 0) this.cancelTimer = clock.after(left, () => this.closeIfIdle());
    else this.socket.destroy();
  }
}

class Pool {
  private readonly connections = new Set<Connection>();

  constructor(private readonly limit: number) {}

  /** When full, the longest idle connection makes room (RFC 7766 §6.2.3). False if all are busy. */
  admit(newcomer: Connection): boolean {
    if (this.connections.size >= this.limit) {
      let idlest: Connection | undefined;
      for (const connection of this.connections) {
        if (connection.pending === 0 && connection.lastActive < (idlest?.lastActive ?? Infinity)) {
          idlest = connection;
        }
      }
      if (!idlest) return false;
      this.connections.delete(idlest);
      idlest.socket.destroy();
    }
    this.connections.add(newcomer);
    newcomer.socket.once('close', () => this.connections.delete(newcomer));
    return true;
  }

  release(connection: Connection): void {
    this.connections.delete(connection);
  }

  closeAll(): void {
    for (const { socket } of this.connections) socket.destroy();
  }
}

/** Accepts TCP connections within the limits and hands each to `serve`. */
export async function acceptConnections(
  address: ListenAddress,
  context: ListenerContext,
  serve: (stream: Socket, connection: Connection, context: ListenerContext) => void,
  handshake?: Handshake,
): Promise<Listener> {
  if (context.trial && address.port !== 0) {
    // If a trial accepted connections, a health check would take it for the server.
    const fd = bindDescriptor(address, 'tcp', false);
    return { address, close: () => promisify(close)(fd) };
  }
  const protocol = address.protocol === 'dns' ? 'tcp' : address.protocol;
  const clients = new Pool(MAX_CONNECTIONS);
  const strangers = new Pool(MAX_STRANGERS);
  // A proxy's connections wait here for their headers.
  const unnamed = new Pool(MAX_CONNECTIONS);

  function admit(connection: Connection): boolean {
    const hasRoom = (connection.allowed ? clients : strangers).admit(connection);
    if (!hasRoom) connection.socket.destroy();
    return hasRoom;
  }

  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    socket.on('error', () => socket.destroy());
    const client = { address: parseAddress(socket.remoteAddress ?? '') ?? '', port: socket.remotePort ?? 0 };
    const connection = new Connection(socket, protocol, client, context);
    const { proxies } = context.access;
    if (proxies?.has(client)) {
      unnamed.admit(connection);
      proxies.open(socket, client, handshake, (stream, named) => {
        unnamed.release(connection);
        connection.client = named;
        if (admit(connection)) serve(stream, connection, context);
      });
    } else if (admit(connection)) {
      if (handshake) handshake(socket, (stream) => serve(stream, connection, context));
      else serve(socket, connection, context);
    }
  });
  server.listen(
    context.reusePort
      ? { fd: bindDescriptor(address, 'tcp', true) }
      : { host: address.host, port: address.port, ipv6Only: true },
  );
  await once(server, 'listening');
  server.on('error', (error) => context.log.warn('tcp-error', `TCP on ${address.host}: ${error.message}`));

  return {
    address: { ...address, port: (server.address() as AddressInfo).port },
    close: async () => {
      server.close();
      for (const pool of [clients, strangers, unnamed]) pool.closeAll();
      await once(server, 'close');
    },
  };
}
