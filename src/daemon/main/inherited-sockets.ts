/** The sockets that the process was started with, as in sd_listen_fds(3). */
import { fstatSync, readFileSync } from 'node:fs';
import { endianness } from 'node:os';
import type { Binding, BoundSocket, SocketKind } from '../../server/given-sockets.js';
import type { Log } from '../../system/log.js';
import { formatAddress } from '../../wire/address.js';
import { toOctets } from '../../wire/octets.js';

const FIRST_DESCRIPTOR = 3;
const MAX_DESCRIPTORS = 65536;
/** The state that /proc/net gives a UDP socket without a peer, and a TCP socket that listens. */
const SERVING = { udp: '07', tcp: '0A' };

export interface NamedSocket extends BoundSocket {
  /** Its name in LISTEN_FDNAMES, or in systemd's descriptor store. */
  readonly name: string;
}

export function inheritSockets(log: Log): NamedSocket[] {
  const { LISTEN_PID, LISTEN_FDS, LISTEN_FDNAMES = '' } = process.env;
  if (Number(LISTEN_PID) !== process.pid) return [];
  const names = LISTEN_FDNAMES.split(':');
  const bindings = servingSockets();
  const sockets: NamedSocket[] = [];
  const count = Math.min(Number(LISTEN_FDS), MAX_DESCRIPTORS);
  for (let index = 0; index < count; index++) {
    const fd = FIRST_DESCRIPTOR + index;
    const binding = bindings.get(inodeOf(fd));
    if (binding) sockets.push({ ...binding, fd, name: names[index] ?? '' });
    else
      log.warn(
        'sockets',
        `descriptor ${fd} of LISTEN_FDS is no UDP or listening TCP socket, and is not used`,
      );
  }
  return sockets;
}

/** -1 if the descriptor is not an open socket. */
export function inodeOf(fd: number): number {
  try {
    const stats = fstatSync(fd);
    return stats.isSocket() ? stats.ino : -1;
  } catch {
    return -1;
  }
}

/** The machine's, by inode. Node cannot ask a descriptor for its address without starting to read from it. */
export function servingSockets(): Map<number, Binding> {
  const sockets = new Map<number, Binding>();
  for (const kind of ['udp', 'tcp'] satisfies SocketKind[]) {
    for (const line of [...linesOf(kind), ...linesOf(`${kind}6`)]) {
      const [, local = '', , state, , , , , , inode] = line.trim().split(/\s+/);
      if (state !== SERVING[kind]) continue;
      const [address = '', port = ''] = local.split(':');
      const bytes = Buffer.from(address, 'hex');
      const host = formatAddress(toOctets(endianness() === 'LE' ? bytes.swap32() : bytes));
      sockets.set(Number(inode), { kind, host, port: parseInt(port, 16) });
    }
  }
  return sockets;
}

function linesOf(table: string): string[] {
  try {
    return readFileSync(`/proc/net/${table}`, 'latin1').split('\n');
  } catch {
    // A kernel without IPv6 has no tables for it.
    return [];
  }
}
