import { constants } from 'node:os';
// This is not the global, which the tests of a program that embeds us may have faked.
import { setImmediate } from 'node:timers';
import { getSystemErrorName } from 'node:util';
import { isMainThread } from 'node:worker_threads';
import { requireAddon } from '../../system/addons.js';
import { MAX_MESSAGE_SIZE } from '../../wire/message.js';
import type { Upstream } from '../transport.js';
import type { OpenSocket, SocketEvents, UdpSocket } from './udp-socket.js';

/** What udp-upstream.c exports. A negative result is an errno. */
interface Addon {
  /**
   * Makes a set of sockets that lasts as long as the process, and does not keep it alive. One datagram from each
   * socket that is ready is read into `inbox`, end to end. `onRead` gets the descriptor and the length of each.
   */
  watch(inbox: Buffer, onRead: (...pairs: number[]) => void): number;
  /** Returns the descriptor of a socket in the set, bound to `localPort` and connected. */
  open(set: number, host: string, port: number, localPort: number): number;
  send(descriptor: number, packet: Buffer): number;
  /** Returns the length of the next datagram. */
  receive(descriptor: number, room: Buffer): number;
  close(descriptor: number): void;
}

/** One socket is read this many times in a turn at most, so that a stream of junk cannot hold up the event loop. */
const MAX_READS = 64;
const NOTHING_TO_READ = -constants.errno.EAGAIN;
const NOT_OPEN = -1;

let shared: SocketSet | undefined;

/** Opens sockets through the addon. It is undefined if that does not load, or in a thread, which may end at any time. */
export function addonSockets(): OpenSocket | undefined {
  if (!isMainThread) return undefined;
  try {
    const set = (shared ??= new SocketSet(requireAddon('udp-upstream') as Addon));
    return (upstream, localPort, events) => new AddonSocket(set, upstream, localPort, events);
  } catch {
    return undefined;
  }
}

class AddonSocket implements UdpSocket {
  /** The socket is opened when its first packet leaves. */
  descriptor = NOT_OPEN;
  isClosed = false;

  constructor(
    private readonly set: SocketSet,
    readonly upstream: Upstream,
    readonly localPort: number,
    readonly events: SocketEvents,
  ) {}

  send(packet: Buffer): void {
    this.set.send(this, packet);
  }

  close(): void {
    this.set.close(this);
  }
}

/**
 * All the sockets of the process. The system calls of one turn of the event loop are made together, kind by kind.
 * Made one by one amid the resolver's work, they and that work keep driving each other out of the CPU's caches.
 */
class SocketSet {
  private readonly set: number;
  private readonly byDescriptor: (AddonSocket | undefined)[] = [];
  private readonly inbox = Buffer.allocUnsafeSlow(4 * MAX_MESSAGE_SIZE);
  private readonly room = Buffer.allocUnsafeSlow(MAX_MESSAGE_SIZE);
  private unsent: { readonly socket: AddonSocket; readonly packet: Buffer }[] = [];
  private unclosed: number[] = [];

  constructor(private readonly addon: Addon) {
    this.set = addon.watch(this.inbox, (...pairs) => this.deliver(pairs));
    if (this.set < 0) throw systemError(this.set, 'epoll_create');
  }

  send(socket: AddonSocket, packet: Buffer): void {
    this.plan();
    this.unsent.push({ socket, packet });
  }

  close(socket: AddonSocket): void {
    socket.isClosed = true;
    if (socket.descriptor === NOT_OPEN) return;
    this.plan();
    this.unclosed.push(socket.descriptor);
    this.byDescriptor[socket.descriptor] = undefined;
    socket.descriptor = NOT_OPEN;
  }

  private plan(): void {
    if (this.unsent.length + this.unclosed.length === 0) setImmediate(() => this.flush());
  }

  /** Closing comes first, so that no more descriptors are in use than the callers believe. */
  private flush(): void {
    const { addon, unsent, unclosed } = this;
    this.unsent = [];
    this.unclosed = [];
    for (const descriptor of unclosed) addon.close(descriptor);
    for (const { socket } of unsent)
      if (socket.descriptor === NOT_OPEN && !socket.isClosed) this.open(socket);
    for (const { socket, packet } of unsent) {
      const result = socket.isClosed ? 0 : addon.send(socket.descriptor, packet);
      if (result < 0) socket.events.onError(systemError(result, 'send'));
    }
  }

  private open(socket: AddonSocket): void {
    const { host, port } = socket.upstream;
    const result = this.addon.open(this.set, host, port, socket.localPort);
    if (result >= 0) this.byDescriptor[(socket.descriptor = result)] = socket;
    else {
      socket.isClosed = true;
      socket.events.onError(systemError(result, 'bind'));
    }
  }

  private deliver(pairs: readonly number[]): void {
    for (let index = 0, at = 0; index < pairs.length; index += 2) {
      const socket = this.byDescriptor[pairs[index] as number];
      const length = pairs[index + 1] as number;
      if (socket && report(socket, this.inbox, at, length)) this.readOn(socket);
      at += Math.max(length, 0);
    }
  }

  /** Most sockets are closed by their first reply. One that is not may be shared, and hold the other replies too. */
  private readOn(socket: AddonSocket): void {
    for (let reads = 1; reads < MAX_READS && !socket.isClosed; reads++)
      if (!report(socket, this.room, 0, this.addon.receive(socket.descriptor, this.room))) return;
  }
}

/** Passes the result of a read on, and says whether it was a datagram. */
function report({ events }: AddonSocket, bytes: Buffer, at: number, length: number): boolean {
  if (length >= 0) events.onMessage(bytes.subarray(at, at + length));
  else if (length !== NOTHING_TO_READ) events.onError(systemError(length, 'recv'));
  return length >= 0;
}

/** An error like Node's own. */
function systemError(errno: number, syscall: string): NodeJS.ErrnoException {
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(`${syscall} ${code}`), { code, syscall });
}
