// Not the global, which the tests of a program that embeds us may have faked.
import { setImmediate } from 'node:timers';
import { TransientMap } from '../cache/transient-map.js';
import type { Clock } from '../system/clock.js';
import type { Client } from '../wire/client.js';
import type { Octets } from '../wire/octets.js';
import { Fifo } from './fifo.js';

/** Queries that wait for anything at all. See `hasRoom` for how they are shared out. */
export const MAX_WAITING = 49152;
/** Fetches under way, beyond which only light clients start another. */
export const MAX_FETCHES = 4096;
/**
 * Each turn of the event loop starts so many fetches, or resumes so many queries that need none. If the rest of
 * the turn was long, as among many cache hits, it goes on for this share of that time. The share is small, since
 * finishing a fetch costs several times what starting it does.
 */
const TURN = { fetches: 8, queries: 64, share: 1 / 16 };
/** A client is light while it has at most this many queries waiting on a port, and on as many ports. */
export const LIGHT = 16;

/** The waiting queries of one client address. */
interface Host {
  readonly address: Octets;
  readonly ports: Map<number, Port>;
  /** Its ports that have a query ready, the one whose turn it is first. */
  readonly round: Fifo<Port>;
  waiting: number;
}

/** Those of one socket or connection. */
export interface Port {
  readonly host: Host;
  readonly number: number;
  readonly ready: Fifo<() => void>;
  waiting: number;
}

/**
 * The one queue of the miss path. Addresses take turns, and so do the ports of each. Replies from upstream do not
 * queue, so the more there is to finish, the longer a turn of the event loop takes, and the less is started.
 */
export class Scheduler {
  private readonly hosts = new TransientMap<Octets, Host>();
  private readonly round = new Fifo<Host>();
  private waiting = 0;
  private fetches = 0;
  private isPlanned = false;

  constructor(private readonly clock: Clock) {}

  /** Whether work that nobody waits for would keep anybody waiting. */
  get isBusy(): boolean {
    return this.round.size > LIGHT || this.fetches >= MAX_FETCHES;
  }

  /**
   * A query counts once more for its address, once for its port, and once for each of the `crowd` that waits for
   * the same thing. So whoever fills the queue is turned away while there is still room for everybody else.
   */
  hasRoom({ address, port }: Client, crowd: number): boolean {
    const host = this.hosts.get(address);
    return this.waiting + (host?.waiting ?? 0) + (host?.ports.get(port)?.waiting ?? 0) + crowd < MAX_WAITING;
  }

  /** Counts a query until it leaves. */
  enter({ address, port: number }: Client): Port {
    let host = this.hosts.get(address);
    if (!host) this.hosts.set(address, (host = { address, ports: new Map(), round: new Fifo(), waiting: 0 }));
    let port = host.ports.get(number);
    if (!port) host.ports.set(number, (port = { host, number, ready: new Fifo(), waiting: 0 }));
    port.waiting++;
    host.waiting++;
    this.waiting++;
    return port;
  }

  leave(port: Port): void {
    const { host } = port;
    if (--port.waiting === 0) host.ports.delete(port.number);
    if (--host.waiting === 0) this.hosts.delete(host.address);
    this.waiting--;
  }

  /** Calls back when it is the query's turn. One that has had a turn before goes ahead of the rest of its port. */
  enqueue(port: Port, resume: () => void, isAgain: boolean): void {
    const { host, ready } = port;
    if (this.fetches >= MAX_FETCHES && this.fetches < 2 * MAX_FETCHES && isLight(port)) {
      resume();
      return;
    }
    if (ready.size === 0) {
      if (host.round.size === 0) this.round.push(host);
      host.round.push(port);
    }
    if (isAgain) ready.unshift(resume);
    else ready.push(resume);
    this.plan();
  }

  countFetch(change: 1 | -1): void {
    this.fetches += change;
    this.plan();
  }

  private plan(): void {
    if (this.isPlanned || this.round.size === 0 || this.fetches >= MAX_FETCHES) return;
    this.isPlanned = true;
    const planned = this.clock.now();
    setImmediate(() => void this.run(planned));
  }

  private async run(planned: number): Promise<void> {
    const start = this.clock.now();
    const end = start + TURN.share * (start - planned);
    const before = this.fetches;
    // A long queue must move, or all that reaches its head would be too late.
    const most = Math.max(TURN.queries, this.waiting / TURN.queries);
    for (let resumed = 1; this.fetches < MAX_FETCHES && this.resumeNext(); resumed++) {
      // The query goes on before we do, so we see whether it took a fetch.
      await Promise.resolve();
      const isEnough = this.fetches - before >= TURN.fetches || resumed >= most;
      if (isEnough && this.clock.now() >= end) break;
    }
    this.isPlanned = false;
    this.plan();
  }

  private resumeNext(): boolean {
    const host = this.round.shift();
    const port = host?.round.shift();
    if (!host || !port) return false;
    port.ready.shift()?.();
    if (port.ready.size > 0) host.round.push(port);
    if (host.round.size > 0) this.round.push(host);
    return true;
  }
}

/** Whether the client has so few queries waiting that it can be no great part of a flood. */
export function isLight({ waiting, host }: Port): boolean {
  return waiting <= LIGHT && host.ports.size <= LIGHT;
}
