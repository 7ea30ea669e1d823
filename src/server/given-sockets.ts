import { closeSync } from 'node:fs';
import { parseAddress } from '../wire/address.js';
import { checked, loadAddon } from './udp/addon.js';

export type SocketKind = 'udp' | 'tcp';

/** What a socket is bound to. */
export interface Binding {
  readonly kind: SocketKind;
  readonly host: string;
  readonly port: number;
}

export interface BoundSocket extends Binding {
  readonly fd: number;
}

export function isSameBinding(a: Binding, b: Binding): boolean {
  return a.kind === b.kind && a.port === b.port && parseAddress(a.host) === parseAddress(b.host);
}

/** Sockets that are bound already. Listeners use these in place of binding their own. */
export class GivenSockets<T extends BoundSocket = BoundSocket> {
  constructor(public all: readonly T[] = []) {}

  at(binding: Binding): T[] {
    return this.all.filter((socket) => isSameBinding(socket, binding));
  }

  /** A descriptor for the caller to close. Only the addon can copy one, so without it a socket is given once. */
  open(socket: BoundSocket): number {
    const addon = loadAddon();
    if (typeof addon !== 'string') return checked(addon.adopt(socket.fd), 'dup');
    this.all = this.all.filter((other) => other !== socket);
    return socket.fd;
  }

  /** Closes the sockets that `next` lacks. Listeners keep the copies that they have opened. */
  replace(next: readonly T[]): void {
    for (const socket of this.all) if (!next.includes(socket)) closeSync(socket.fd);
    this.all = next;
  }
}
