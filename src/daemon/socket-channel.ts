/** Carries sockets from the main process to a worker. Node's own channel would start to read from them on the way. */
import { closeSync } from 'node:fs';
import type { Binding, BoundSocket } from '../server/given-sockets.js';
import { checked, loadAddon, type Addon } from '../server/udp/addon.js';

/** Where a worker has its end: after the standard streams and Node's channel. */
const WORKER_END = 4;

/** Several workers run only where the addon loads. */
const addon = (): Addon => loadAddon() as Addon;

/** Starts a worker with one end of a new channel, and returns it with the other end. */
export function withSocketChannel<T>(start: (end: number) => T): [worker: T, end: number] {
  const ends = addon().openPair();
  const [ours = -1, theirs = -1] = ends.map((end) => checked(end, 'socketpair'));
  try {
    return [start(theirs), ours];
  } catch (error) {
    closeSync(ours);
    throw error;
  } finally {
    closeSync(theirs);
  }
}

/** Returns what the worker must be told to expect. One that has died or is stuck may not get them all. */
export function sendSockets(end: number, sockets: readonly BoundSocket[]): Binding[] {
  return sockets.filter(({ fd }) => addon().sendDescriptor(end, 'socket', fd) === 0);
}

export function receiveSockets(expected: readonly Binding[]): BoundSocket[] {
  return expected
    .map((binding) => ({ ...binding, fd: addon().receiveDescriptor(WORKER_END) }))
    .filter(({ fd }) => fd >= 0);
}
