import { isIPv6 } from 'node:net';
import {
  BUSY_PER_TURN,
  FETCHES_PER_TURN,
  MAX_UNREAD,
  QUERIES_PER_TURN,
  QUIET_ADDRESS,
  QUIET_PORT,
} from '../../flood/tuning.js';
import { addressAt } from '../../wire/address.js';
import type { Client } from '../../wire/client.js';
import type { Octets } from '../../wire/octets.js';
import { bindDescriptor, type Addon, type UdpHandle } from './addon.js';
import { Batch } from './batch.js';
import type { ListenAddress, Listener, ListenerContext } from '../listener.js';
import type { Recipient, Sender } from '../responder.js';

/** Where `sockaddr_in` and `sockaddr_in6`, with which a peer starts, keep the port and the address. */
const PORT_AT = 2;
const IPV4_AT = 4;
const IPV6_AT = 8;

/** UDP through the addon. A reply from the cache is written over its query and never copied. */
export class BatchUdpListener implements Listener {
  readonly receiveBuffer: number;
  private socket: UdpHandle | undefined;
  private readonly inbox: Batch;
  private readonly sender: SlotSender;
  /** Late replies gather here until it is full or the event loop turns. */
  private readonly outbox: Batch;
  private queued = 0;
  /** Whether queries were left with the addon, where they make the socket readable no longer. */
  private isYielding = false;
  private isReading = true;

  constructor(
    readonly address: ListenAddress,
    private readonly context: ListenerContext,
    private readonly addon: Addon,
  ) {
    this.inbox = new Batch(addon);
    this.outbox = new Batch(addon);
    this.sender = new SlotSender(this.inbox, addon.peerSize, isIPv6(address.host), context, this);
    const onReadable = (): void => {
      if (!this.isYielding) this.read();
    };
    const fd = context.fd ?? bindDescriptor(address, 'udp', context.reusePort);
    this.socket = addon.watch(fd, onReadable, QUIET_PORT, QUIET_ADDRESS, 1000 * MAX_UNREAD);
    this.receiveBuffer = addon.receiveBuffer(this.socket);
  }

  stopReading(): void {
    const { addon, socket } = this;
    if (!socket) return;
    this.isReading = false;
    addon.unwatch(socket);
    while (this.answerBatch(socket, true) > 0);
  }

  close(): Promise<void> {
    this.flush();
    if (this.socket) this.addon.close(this.socket);
    this.socket = undefined;
    return Promise.resolve();
  }

  sendLate(packet: Buffer, length: number, peer: Octets): void {
    const { lengths, packets, peers } = this.outbox;
    const slot = this.queued++;
    lengths[slot] = packet.copy(packets[slot] as Buffer, 0, 0, length);
    peers.write(peer, slot * peer.length, 'latin1');
    if (this.queued === packets.length) this.flush();
    else if (slot === 0) setImmediate(() => this.flush());
    this.context.late.settle();
  }

  /** Answers one turn's queries, and then lets timers, TCP clients and upstream replies have theirs. */
  private read(): void {
    const { addon, socket, inbox } = this;
    this.isYielding = false;
    if (!socket || !this.isReading) return;
    addon.collect(socket, inbox.memory);
    const { overloaded = 0 } = this.context.responder;
    for (let taken = 0; taken < QUERIES_PER_TURN; taken += addon.slots) {
      // Shedding all of a large flood would leave no time for fetches, so its excess stays unread.
      const shed = (this.context.responder.overloaded ?? 0) - overloaded;
      const withBusy = taken < BUSY_PER_TURN && shed < FETCHES_PER_TURN;
      if (this.answerBatch(socket, withBusy) === addon.slots) continue;
      if (withBusy) return;
      break;
    }
    this.isYielding = true;
    setImmediate(() => this.read());
  }

  /** Takes a batch from the addon's queue, and says how many queries it held. */
  private answerBatch(socket: UdpHandle, withBusy: boolean): number {
    const { addon, inbox, sender } = this;
    const { access, clock } = this.context;
    const responder = access.proxies ?? this.context.responder;
    const count = addon.take(socket, inbox.memory, withBusy);
    const now = clock.now();
    for (let slot = 0; slot < count; slot++) {
      sender.slot = slot;
      responder.handle(inbox.packets[slot] as Buffer, inbox.lengths[slot] as number, sender, now);
    }
    addon.send(socket, inbox.memory, count);
    return count;
  }

  private flush(): void {
    if (this.socket) this.addon.send(this.socket, this.outbox.memory, this.queued);
    this.queued = 0;
  }
}

/** The sender of one slot after another. Its address is read only if somebody asks. */
class SlotSender implements Sender {
  readonly protocol = 'udp';
  slot = 0;

  constructor(
    private readonly inbox: Batch,
    private readonly peerSize: number,
    private readonly ipv6: boolean,
    private readonly context: ListenerContext,
    private readonly listener: BatchUdpListener,
  ) {}

  get address(): Octets {
    const at = this.slot * this.peerSize;
    const { peers } = this.inbox;
    return this.ipv6 ? addressAt(peers, at + IPV6_AT, 16) : addressAt(peers, at + IPV4_AT, 4);
  }

  get port(): number {
    return this.inbox.peerView.getUint16(this.slot * this.peerSize + PORT_AT);
  }

  get allowed(): boolean {
    const { allow } = this.context.access;
    if (this.ipv6) return allow.has(this.address);
    return allow.hasIPv4(this.inbox.peerView.getInt32(this.slot * this.peerSize + IPV4_AT));
  }

  send(_packet: Buffer, length: number): void {
    this.inbox.lengths[this.slot] = length;
  }

  hold({ address, port }: Client): Recipient {
    const at = this.slot * this.peerSize;
    this.inbox.lengths[this.slot] = 0;
    this.context.late.owe();
    // A short string is the cheapest copy of a few bytes that V8 has.
    const peer = this.inbox.peers.toString('latin1', at, at + this.peerSize);
    return new WaitingPeer(address, port, peer, this.listener);
  }
}

class WaitingPeer implements Recipient {
  readonly protocol = 'udp';

  constructor(
    readonly address: Octets,
    readonly port: number,
    private readonly peer: Octets,
    private readonly listener: BatchUdpListener,
  ) {}

  send(packet: Buffer, length: number): void {
    this.listener.sendLate(packet, length, this.peer);
  }
}
