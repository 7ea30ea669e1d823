import { existsSync } from 'node:fs';
import { getSystemErrorName } from 'node:util';
import { BUILD_SCRIPT, pathOfAddon, requireAddon } from '../../system/addons.js';
import { messageOf } from '../../system/log.js';
import type { ListenAddress } from '../listener.js';

export type UdpHandle = object & { readonly brand: 'UdpHandle' };

/** What udp-batch.c exports. A batch is `slots` 32-bit lengths, as many peers and as many packets. */
export interface Addon {
  readonly slots: number;
  readonly batchSize: number;
  readonly peersAt: number;
  readonly peerSize: number;
  readonly packetsAt: number;
  readonly packetSize: number;
  /** Returns a descriptor. This and the next five give a negative errno if they fail. */
  bind(host: string, port: number, stream: boolean, reusePort: boolean): number;
  /** Copies a descriptor, and gives its socket the options that `bind` would. */
  adopt(fd: number): number;
  /** Two Unix datagram sockets that are connected to each other. */
  openPair(): number[];
  /** A Unix datagram socket that is connected to the path. */
  connect(path: string): number;
  /** Sends the text, and `fd` unless that is negative. It never waits. */
  sendDescriptor(channel: number, text: string, fd: number): number;
  receiveDescriptor(channel: number): number;
  /** Takes over a UDP descriptor. */
  watch(
    fd: number,
    onReadable: () => void,
    quietPort: number,
    quietAddress: number,
    maxUnreadMs: number,
  ): UdpHandle;
  /** Ends the calls of `onReadable`. */
  unwatch(socket: UdpHandle): void;
  /** Moves what has arrived into the socket's fair queue. */
  collect(socket: UdpHandle, scratch: ArrayBuffer): void;
  /** Fills slots from that queue, and says how many. Unless that is all of them, it has no more of those asked for. */
  take(socket: UdpHandle, batch: ArrayBuffer, withBusy: boolean): number;
  /** Sends those of the first `count` slots whose length is not 0. */
  send(socket: UdpHandle, batch: ArrayBuffer, count: number): void;
  /** What SO_RCVBUF says. */
  receiveBuffer(socket: UdpHandle): number;
  /** Frees the handle, which must not be used again. */
  close(socket: UdpHandle): void;
}

const BINARY = pathOfAddon('udp-batch');

/** The addon, or else why there is none and how to get it. */
export function loadAddon(): Addon | string {
  if (process.platform !== 'linux') return 'batching needs Linux';
  const command = `node ${shellWord(BUILD_SCRIPT)}`;
  if (!existsSync(BINARY)) {
    return `the batching addon is not built; for the fast path, install a C compiler and run: ${command}`;
  }
  try {
    return requireAddon('udp-batch') as Addon;
  } catch (error) {
    const cause = messageOf(error).replace(/\s+/g, ' ');
    return `the batching addon does not load: ${cause}; for the fast path, run: rm ${shellWord(BINARY)} && ${command}`;
  }
}

function shellWord(text: string): string {
  return /^[\w@./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** A bound descriptor. Node 20 cannot set SO_REUSEPORT itself. Fails with the codes that Node uses. */
export function bindDescriptor(
  { host, port }: Pick<ListenAddress, 'host' | 'port'>,
  kind: 'udp' | 'tcp',
  reusePort: boolean,
): number {
  const addon = loadAddon();
  if (typeof addon === 'string') throw new Error(`workers cannot share a port: ${addon}`);
  return checked(addon.bind(host, port, kind === 'tcp', reusePort), 'bind');
}

/** Throws if the addon's result is a negative errno. */
export function checked(result: number, syscall: string): number {
  if (result < 0) throw systemError(result, syscall);
  return result;
}

/** For a negative errno, an error like Node's own. */
export function systemError(errno: number, syscall: string): NodeJS.ErrnoException {
  const code = getSystemErrorName(errno);
  return Object.assign(new Error(`${syscall} ${code}`), { code, syscall });
}
