import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import { isMainThread } from 'node:worker_threads';
import { requireAddon } from '../../system/addons.js';
import { MAX_MESSAGE_SIZE } from '../../wire/message.js';
import type { OpenSocket, SocketEvents, UdpSocket } from './udp-socket.js';

/** What udp-upstream.c exports. A negative result is an errno. */
interface Addon {
  /** Makes a set that lasts as long as the process, and does not keep it alive. */
  watch(onReady: (...descriptors: number[]) => void): number;
  /** Returns the descriptor of a socket in the set, bound to `localPort` and connected. */
  open(set: number, host: string, port: number, localPort: number): number;
  send(descriptor: number, packet: Buffer): number;
  /** Returns the length of the next datagram. */
  receive(descriptor: number, room: Buffer): number;
  close(descriptor: number): void;
}

/** From one socket at one go, so that a stream of junk cannot hold up the event loop. */
const MAX_READS = 64;
const NOTHING_TO_READ = -constants.errno.EAGAIN;

let shared: OpenSocket | undefined;

/** Sockets through the addon. Undefined where it does not load, and in a thread, which may end at any time. */
export function addonSockets(): OpenSocket | undefined {
  if (!isMainThread) return undefined;
  try {
    return (shared ??= socketsOf(requireAddon('udp-upstream') as Addon));
  } catch {
    return undefined;
  }
}

function socketsOf(addon: Addon): OpenSocket {
  /** By descriptor. */
  const sockets: (AddonSocket | undefined)[] = [];
  const inbox = Buffer.allocUnsafeSlow(MAX_MESSAGE_SIZE);
  const set = addon.watch((...descriptors) => {
    for (const descriptor of descriptors) sockets[descriptor]?.read();
  });
  if (set < 0) throw systemError(set, 'epoll_create');

  class AddonSocket implements UdpSocket {
    constructor(
      /** Negative unless it is open. */
      private descriptor: number,
      private readonly events: SocketEvents,
    ) {
      if (descriptor >= 0) sockets[descriptor] = this;
      else this.fail(descriptor, 'bind');
    }

    send(packet: Buffer): void {
      const result = this.descriptor < 0 ? 0 : addon.send(this.descriptor, packet);
      if (result < 0) this.fail(result, 'send');
    }

    close(): void {
      if (this.descriptor < 0) return;
      sockets[this.descriptor] = undefined;
      addon.close(this.descriptor);
      this.descriptor = -1;
    }

    /** Most sockets are closed by their first reply, which saves the call that would find nothing. */
    read(): void {
      for (let reads = 0; reads < MAX_READS && this.descriptor >= 0; reads++) {
        const length = addon.receive(this.descriptor, inbox);
        if (length < 0) {
          if (length !== NOTHING_TO_READ) this.fail(length, 'recv');
          return;
        }
        this.events.onMessage(inbox.subarray(0, length));
      }
    }

    private fail(errno: number, syscall: string): void {
      process.nextTick(() => this.events.onError(systemError(errno, syscall)));
    }
  }

  return ({ host, port }, localPort, events) =>
    new AddonSocket(addon.open(set, host, port, localPort), events);
}

/** An error like Node's own. */
function systemError(errno: number, syscall: string): NodeJS.ErrnoException {
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(`${syscall} ${code}`), { code, syscall });
}
