import type { OpenSocket, SocketEvents, UdpSocket } from '../transport/udp-socket.js';
import { Flag } from '../wire/codes.js';
import { systemError, type Addon, type UdpHandle } from './addon.js';
import { Batch } from './batch.js';

/** Sockets for upstream queries through the addon: one system call for all that is sent or read at once. */
export function batchSockets(addon: Addon): OpenSocket {
  // Nothing stays in them from one call to the next, so all sockets share them.
  const shared = { addon, inbox: new Batch(addon), outbox: new Batch(addon) };
  return ({ host, port }, localPort, events) =>
    new BatchSocket(shared, addon.connect(host, port, localPort), events);
}

class BatchSocket implements UdpSocket {
  private socket: UdpHandle | undefined;

  constructor(
    private readonly shared: { addon: Addon; inbox: Batch; outbox: Batch },
    descriptor: number,
    private readonly events: SocketEvents,
  ) {
    if (descriptor >= 0) this.socket = shared.addon.watch(descriptor, () => this.read());
    process.nextTick(() => (descriptor >= 0 ? events.onReady() : this.fail(descriptor, 'bind')));
  }

  send(queries: readonly Buffer[]): void {
    const { addon, outbox } = this.shared;
    for (let sent = 0; this.socket && sent < queries.length;) {
      let slot = 0;
      for (let query; slot < addon.slots && (query = queries[sent]); slot++, sent++) {
        outbox.packets[slot]?.set(query);
        outbox.lengths[slot] = query.length;
      }
      const result = addon.send(this.socket, outbox.memory, slot);
      if (result < 0) this.fail(result, 'send');
    }
  }

  close(): void {
    if (this.socket) this.shared.addon.close(this.socket);
    this.socket = undefined;
  }

  private read(): void {
    const { addon, inbox } = this.shared;
    const count = this.socket ? addon.receive(this.socket, inbox.memory) : 0;
    if (count < 0) this.fail(count, 'recvmsg');
    for (let slot = 0; slot < count; slot++) {
      const packet = (inbox.packets[slot] as Buffer).subarray(0, inbox.lengths[slot]);
      // A server that ignores our EDNS size may send more than a slot holds. The rest must come over TCP.
      if (packet.length === addon.packetSize) packet.writeUInt16BE(packet.readUInt16BE(2) | Flag.TC, 2);
      this.events.onMessage(packet);
    }
  }

  private fail(errno: number, syscall: string): void {
    this.events.onError(systemError(errno, syscall));
  }
}
