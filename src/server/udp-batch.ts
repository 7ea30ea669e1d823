import { isIPv6 } from 'node:net';
import { bindDescriptor, type Addon, type UdpHandle } from './addon.js';
import { Batch } from './batch.js';
import type { ListenAddress, Listener, ListenerContext } from './listener.js';

/** After this many queries, timers, TCP clients and upstream replies get their turn. */
const QUERIES_PER_TURN = 256;
/** Or after this many misses, which cost far more; the second while the responder is behind. */
const MISSES_PER_TURN = { usual: 16, behind: 2 };
/** However slow the turns are, a flood must come in fast enough for the shield to see it. */
const LEAST_MISSES_PER_SECOND = 2500;
/** Where `sockaddr_in` and `sockaddr_in6`, with which a peer starts, keep the address. */
const IPV4_AT = 4;
const IPV6_AT = 8;

/** UDP through the addon. A reply from the cache is written over its query and never copied. */
export class BatchUdpListener implements Listener {
  private socket: UdpHandle | undefined;
  private readonly ipv6: boolean;
  private readonly inbox: Batch;
  /** Late replies gather here until it is full or the event loop turns. */
  private readonly outbox: Batch;
  private queued = 0;
  /** When queries were left with the addon, where they make the socket readable no longer. */
  private pausedAt: number | undefined;

  constructor(
    readonly address: ListenAddress,
    private readonly context: ListenerContext,
    private readonly addon: Addon,
  ) {
    this.ipv6 = isIPv6(address.host);
    this.inbox = new Batch(addon);
    this.outbox = new Batch(addon);
    this.socket = addon.watch(bindDescriptor(address, 'udp', context.reusePort), () => {
      if (this.pausedAt === undefined) this.read();
    });
  }

  close(): Promise<void> {
    this.flush();
    if (this.socket) this.addon.close(this.socket);
    this.socket = undefined;
    return Promise.resolve();
  }

  private read(): void {
    const { addon, socket, inbox } = this;
    const mostMisses = this.missesForTurn();
    this.pausedAt = undefined;
    if (!socket) return;
    addon.collect(socket, inbox.memory);
    let size = Math.min(2 * mostMisses, 2 * MISSES_PER_TURN.usual);
    for (let queries = 0, misses = 0; queries < QUERIES_PER_TURN && misses < mostMisses;) {
      const count = addon.take(socket, inbox.memory, size);
      queries += count;
      misses += this.answer(count);
      addon.send(socket, inbox.memory, count);
      if (count < size) return;
      if (misses === 0) size = Math.min(2 * size, addon.slots);
    }
    // The addon's queue is the cheapest place to wait, and many a miss is a hit by the time it leaves.
    this.pausedAt = this.context.responder.now();
    setImmediate(() => this.read());
  }

  private missesForTurn(): number {
    const { responder } = this.context;
    if (responder.isBehind?.()) return MISSES_PER_TURN.behind;
    const paused = this.pausedAt === undefined ? 0 : responder.now() - this.pausedAt;
    return Math.max(MISSES_PER_TURN.usual, Math.floor(paused * LEAST_MISSES_PER_SECOND));
  }

  /** Returns how many of the replies will come later. */
  private answer(count: number): number {
    const { responder, access } = this.context;
    const { lengths, quiet, packets, peerView } = this.inbox;
    const { peerSize } = this.addon;
    const { allow } = access;
    const now = responder.now();
    let misses = 0;
    for (let slot = 0; slot < count; slot++) {
      const at = slot * peerSize;
      const allowed = this.ipv6
        ? allow.hasIPv6(peerView, at + IPV6_AT)
        : allow.hasIPv4(peerView, at + IPV4_AT);
      const isQuiet = quiet[slot] === 1;
      const reply = responder.respond(
        packets[slot] as Buffer,
        lengths[slot] as number,
        'udp',
        allowed,
        now,
        isQuiet,
      );
      if (typeof reply === 'number') {
        lengths[slot] = reply;
      } else {
        lengths[slot] = 0;
        this.answerLater(reply, at, isQuiet);
        misses++;
      }
    }
    return misses;
  }

  private answerLater(reply: Promise<Buffer>, peerAt: number, isQuiet: boolean): void {
    // A short string is the cheapest copy of a few bytes that V8 has.
    const peer = this.inbox.peers.toString('latin1', peerAt, peerAt + this.addon.peerSize);
    this.context.late.deliver(reply, (message) => this.enqueue(message, peer, isQuiet));
  }

  private enqueue(message: Buffer, peer: string, isQuiet: boolean): void {
    const { lengths, packets, peers } = this.outbox;
    const slot = this.queued++;
    lengths[slot] = message.copy(packets[slot] as Buffer);
    peers.write(peer, slot * peer.length, 'latin1');
    if (this.queued === packets.length) this.flush();
    else if (isQuiet) process.nextTick(() => this.flush());
    else if (slot === 0) setImmediate(() => this.flush());
  }

  private flush(): void {
    if (this.socket) this.addon.send(this.socket, this.outbox.memory, this.queued);
    this.queued = 0;
  }
}
