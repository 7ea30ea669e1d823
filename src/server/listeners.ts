import { isIPv6 } from 'node:net';
import type { Clock } from '../system/clock.js';
import { messageOf, type Log } from '../system/log.js';
import { Subnets } from '../wire/subnets.js';
import { loadAddon } from './udp/addon.js';
import type { GivenSockets } from './given-sockets.js';
import { Pools } from './stream/pools.js';
import { listen } from './listen.js';
import { LateReplies } from './late-replies.js';
import { formatListenAddress, ListenError } from './listen-error.js';
import type { Access, ListenAddress, Listener, ListenerSettings } from './listener.js';
import { receiveBufferAdvice } from './udp/receive-buffer.js';
import type { Responder } from './responder.js';

export interface Listeners {
  /** With the ports that were really bound. */
  readonly addresses: readonly ListenAddress[];
  /** For the start-up line: how UDP is served and, if that is the slow way, why and what to do. */
  readonly udp: string;
  /**
   * Applies all of the new settings or, throwing a `ListenError`, none. Addresses that stay keep their
   * sockets, so `batchUdp` keeps its first value. Addresses that go send the replies they owe first.
   */
  update(settings: ListenerSettings): Promise<void>;
  /** Stops reading, and waits up to `graceSeconds` for the replies that it owes. */
  close(graceSeconds?: number): Promise<void>;
}

export interface ListenerOptions {
  readonly clock: Clock;
  readonly log: Log;
  /** Lets other processes bind the same addresses. Needs `canSharePort()`. */
  readonly reusePort?: boolean;
  /** Only tries whether the addresses are free. Needs `canSharePort()`. */
  readonly trial?: boolean;
  readonly given?: GivenSockets;
}

/** How long an address that a reload removed may take to send the replies it owes. */
const DRAIN_SECONDS = 5;

/** Binds every address or, throwing a `ListenError`, none. */
export async function startListeners(
  settings: ListenerSettings,
  responder: Responder,
  options: ListenerOptions,
): Promise<Listeners> {
  const listeners = new ListenerSet(settings.batchUdp, responder, options);
  await listeners.update(settings);
  return listeners;
}

export function canSharePort(): boolean {
  return typeof loadAddon() !== 'string';
}

interface Bound {
  /** The address as configured, which may have port 0. */
  readonly key: string;
  readonly listener: Listener;
  readonly late: LateReplies;
}

class ListenerSet implements Listeners {
  private bound: Bound[] = [];
  private readonly access: Access = {
    allow: new Subnets([]),
    proxies: undefined,
    certificate: undefined,
    answersDifferByClient: false,
  };
  private readonly pools: Pools;
  private readonly addon: ReturnType<typeof loadAddon>;
  private lastChange: Promise<unknown> = Promise.resolve();

  constructor(
    batchUdp: boolean,
    private readonly responder: Responder,
    private readonly options: ListenerOptions,
  ) {
    this.pools = new Pools(options.log);
    this.addon = batchUdp ? loadAddon() : 'batching is turned off in the configuration';
  }

  get addresses(): ListenAddress[] {
    return this.bound.map(({ listener }) => listener.address);
  }

  get udp(): string {
    const how =
      typeof this.addon === 'string'
        ? `UDP through node:dgram (${this.addon})`
        : 'batched UDP (recvmmsg/sendmmsg)';
    return how + receiveBufferAdvice(this.bound.map(({ listener }) => listener.receiveBuffer));
  }

  update(settings: ListenerSettings): Promise<void> {
    return this.inTurn(() => this.apply(settings));
  }

  close(graceSeconds = 0): Promise<void> {
    return this.inTurn(() => {
      for (const { listener } of this.bound) listener.stopReading();
      return this.retire(this.bound.splice(0), graceSeconds);
    });
  }

  private inTurn(change: () => Promise<void>): Promise<void> {
    const result = this.lastChange.then(change);
    this.lastChange = result.catch(() => undefined);
    return result;
  }

  private async apply(settings: ListenerSettings): Promise<void> {
    const access = await this.accessFor(settings);
    const removed = [...this.bound];
    const next: Bound[] = [];
    const added: Bound[] = [];
    const previous = { ...this.access };
    // A new address takes clients as soon as it is bound, and must not judge them by the old list.
    Object.assign(this.access, access);
    if (this.bound.length === 0) await this.configure(settings);
    try {
      for (const address of settings.listen) {
        const index = removed.findIndex(({ key }) => key === formatListenAddress(address));
        const bound = index >= 0 ? removed.splice(index, 1)[0] : await this.bind(address, settings, removed);
        if (bound) next.push(bound);
        if (bound && index < 0) added.push(bound);
      }
    } catch (error) {
      Object.assign(this.access, previous);
      await closeAll(added);
      throw error;
    }
    if (this.bound.length > 0) await this.configure(settings);
    this.bound = next;
    await this.retire(removed, DRAIN_SECONDS);
  }

  private async configure({ maxConnections, proxies, responder }: ListenerSettings): Promise<void> {
    this.pools.configure(maxConnections, proxies.length > 0);
    await this.responder.configure?.(responder);
  }

  private async accessFor(settings: ListenerSettings): Promise<Access> {
    const { proxies, answersDifferByClient } = settings;
    const allow = new Subnets(settings.allow);
    const access = {
      allow,
      answersDifferByClient,
      certificate: await certificateFor(settings, this.options),
    };
    if (proxies.length === 0) return { ...access, proxies: undefined };
    const { TrustedProxies } = await import('./access/proxies.js');
    const context = { ...this.options, responder: this.responder };
    return { ...access, proxies: new TrustedProxies(new Subnets(proxies), allow, context) };
  }

  private async retire(bound: readonly Bound[], seconds: number): Promise<void> {
    if (seconds > 0) await Promise.all(bound.map(({ late }) => late.drain(this.options.clock, seconds)));
    await closeAll(bound);
  }

  /** Undefined for a default or optional address that this machine does not have. */
  private async bind(
    address: ListenAddress,
    { listenIsDefault }: ListenerSettings,
    old: readonly Bound[],
  ): Promise<Bound | undefined> {
    const { clock, log, reusePort = false, trial, given } = this.options;
    const late = new LateReplies();
    const { responder, access, pools } = this;
    const context = { responder, access, pools, late, clock, log, reusePort, trial };
    const addon = typeof this.addon === 'string' ? undefined : this.addon;
    try {
      return {
        key: formatListenAddress(address),
        listener: await listen(address, context, addon, given),
        late,
      };
    } catch (cause) {
      const error = new ListenError(address, cause);
      const absent = error.code === 'EADDRNOTAVAIL' || error.code === 'EAFNOSUPPORT';
      if (absent && (address.isOptional ?? (listenIsDefault && isIPv6(address.host)))) return undefined;
      const own = old.find(({ listener }) => listener.address.port === address.port);
      if (error.code !== 'EADDRINUSE' || !own) throw error;
      throw new ListenError(
        address,
        `this server has the port as ${own.key}. Restart it to make this change`,
      );
    }
  }
}

async function closeAll(bound: readonly Bound[]): Promise<void> {
  await Promise.all(bound.map(({ listener }) => listener.close()));
}

async function certificateFor(
  { listen: addresses, credentials }: ListenerSettings,
  options: ListenerOptions,
): Promise<Access['certificate']> {
  const address = addresses.find(({ protocol }) => protocol === 'tls' || protocol === 'https');
  if (!address) return undefined;
  if (!credentials?.cert || !credentials.key) {
    throw new ListenError(address, 'it needs a certificate and its key. Set tls.cert and tls.key');
  }
  const { Certificate } = await import('./stream/certificate.js');
  try {
    return new Certificate(credentials, options);
  } catch (error) {
    throw new ListenError(
      address,
      `${messageOf(error)}. tls.cert must be a PEM certificate chain, and tls.key its unencrypted PEM key`,
    );
  }
}
