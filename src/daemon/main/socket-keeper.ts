import { closeSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { GivenSockets, isSameBinding, type Binding, type BoundSocket } from '../../server/given-sockets.js';
import { formatListenAddress } from '../../server/listen-error.js';
import type { ListenerSettings } from '../../server/listener.js';
import { isWildcardHost } from '../../server/own-addresses.js';
import { bindDescriptor, checked, loadAddon, type Addon } from '../../server/udp/addon.js';
import { messageOf, type Log } from '../../system/log.js';
import { inheritSockets, inodeOf, servingSockets, type NamedSocket } from './inherited-sockets.js';

/** Starts the names of the sockets that we put in the store. The others are a socket unit's, and are never closed. */
const OURS = 'lacuna-kept-';
/** How long to wait for other processes to close a socket, or for systemd to take a message. */
const PATIENCE = { tries: 100, milliseconds: 10 };

/**
 * Holds the sockets that outlive this process, so that queries wait in them while no worker reads. Some are
 * inherited. Under systemd it binds the rest, one for each worker, and leaves them in the descriptor store,
 * from where the next process inherits them.
 */
export class SocketKeeper extends GivenSockets<NamedSocket> {
  /** Is called when sockets have come or gone. */
  onChange: (() => void) | undefined;
  private readonly stored: Set<NamedSocket>;
  private readonly store: { addon: Addon; path: string } | undefined;
  private inForce: ListenerSettings | undefined;

  constructor(
    private readonly workers: number,
    private readonly log: Log,
  ) {
    super(inheritSockets(log));
    this.stored = new Set(this.all.filter(isOurs));
    const path = process.env.NOTIFY_SOCKET;
    const addon = loadAddon();
    this.store = path && typeof addon !== 'string' ? { addon, path } : undefined;
  }

  /** Has sockets ready while `listen` starts listeners or changes them. Then it keeps only those in use. */
  async change(settings: ListenerSettings, listen: () => Promise<void>): Promise<void> {
    // An address of the last run may stand in the way of a new one, as 127.0.0.1:53 does of 0.0.0.0:53.
    if (!this.inForce) await this.keepOnly(settings);
    if (this.store) for (const binding of bindingsOf(settings)) this.bind(binding);
    this.onChange?.();
    try {
      await listen();
      this.inForce = settings;
    } finally {
      if (this.inForce) await this.keepOnly(this.inForce);
    }
    await this.storeNew();
    this.warnOfUnused(settings);
  }

  /** The sockets for one worker, counted from 0. Every socket has a reader, and every worker has each address. */
  shareOf(worker: number): BoundSocket[] {
    return this.all.filter((socket) => {
      const group = this.at(socket);
      const period = Math.min(group.length, this.workers);
      return group.indexOf(socket) % period === worker % period;
    });
  }

  private bind(binding: Binding): void {
    const group = this.at(binding);
    if (!group.every(isOurs)) return;
    try {
      // Without SO_REUSEPORT this finds another server's sockets, which ours would otherwise join unawares.
      if (group.length === 0) closeSync(bindDescriptor(binding, binding.kind, false));
      for (let count = group.length; count < this.workers; count++) {
        const fd = bindDescriptor(binding, binding.kind, true);
        this.all = [...this.all, { ...binding, fd, name: OURS + String(inodeOf(fd)) }];
      }
    } catch {
      // The listener then tries for itself, and knows whether to skip the address or what to tell the operator.
    }
  }

  private async keepOnly(settings: ListenerSettings): Promise<void> {
    const wanted = bindingsOf(settings);
    const gone = this.all.filter((each) => isOurs(each) && !wanted.some((one) => isSameBinding(one, each)));
    if (gone.length === 0) return;
    const inodes = gone.map(({ fd }) => inodeOf(fd));
    this.replace(this.all.filter((socket) => !gone.includes(socket)));
    this.onChange?.();
    for (const socket of gone) {
      if (this.stored.delete(socket)) await this.notify(`FDSTOREREMOVE=1\nFDNAME=${socket.name}`);
    }
    // The port is free only once systemd and the workers have closed their copies.
    for (let tries = 0; tries < PATIENCE.tries; tries++) {
      const open = servingSockets();
      if (!inodes.some((inode) => open.has(inode))) return;
      await delay(PATIENCE.milliseconds);
    }
  }

  private async storeNew(): Promise<void> {
    for (const socket of this.all.filter((each) => isOurs(each) && !this.stored.has(each))) {
      // Without FDPOLL=0, systemd would drop a socket at its first error.
      if (await this.notify(`FDSTORE=1\nFDNAME=${socket.name}\nFDPOLL=0`, socket.fd)) this.stored.add(socket);
    }
  }

  /** Sends systemd a message of sd_notify(3), and says whether that worked. */
  private async notify(text: string, fd = -1): Promise<boolean> {
    if (!this.store) return false;
    const { addon, path } = this.store;
    for (let tries = 1; ; tries++) {
      try {
        const channel = checked(addon.connect(path), 'connect');
        const result = addon.sendDescriptor(channel, text, fd);
        closeSync(channel);
        checked(result, 'sendmsg');
        return true;
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN' || tries === PATIENCE.tries) {
          this.log.warn('sockets', `cannot reach systemd's descriptor store: ${messageOf(error)}`);
          return false;
        }
        await delay(PATIENCE.milliseconds);
      }
    }
  }

  private warnOfUnused(settings: ListenerSettings): void {
    const used = bindingsOf({ ...settings, batchUdp: true });
    for (const socket of this.all.filter((each) => !used.some((one) => isSameBinding(one, each)))) {
      const what = `${socket.kind.toUpperCase()} socket on ${formatListenAddress({ ...socket, protocol: 'dns' })}`;
      this.log.warn('sockets', `the inherited ${what} is not in server.listen, so nothing answers there`);
    }
  }
}

function isOurs({ name }: NamedSocket): boolean {
  return name.startsWith(OURS);
}

/** What can be kept. Port 0 is another each time, and `node:dgram` serves a wildcard with sockets that come and go. */
function bindingsOf({ listen, batchUdp }: ListenerSettings): Binding[] {
  return listen.flatMap(({ protocol, host, port }): Binding[] => {
    if (port === 0) return [];
    const tcp = { kind: 'tcp', host, port } as const;
    return protocol === 'dns' && (batchUdp || !isWildcardHost(host)) ? [{ ...tcp, kind: 'udp' }, tcp] : [tcp];
  });
}
