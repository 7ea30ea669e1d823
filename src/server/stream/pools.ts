import type { Log } from '../../system/log.js';
import { openFileLimit } from '../../system/open-files.js';
import { portLimit } from '../../transport/udp/udp.js';
import type { Octets } from '../../wire/octets.js';

/** Clients outside the allow list have these places to themselves, in which to be refused. */
const MAX_STRANGERS = 16;
/** These descriptors are kept back for connections to upstreams, for files, and for Node itself. */
const RESERVED_FILES = 240;
/** However few descriptors there are, clients may have this many. */
const MIN_CONNECTIONS = 16;
/** An IPv6 host can use any address of its /64, so those count as one source. */
const SOURCE_BYTES = 8;

/** What a pool needs to know of a connection. */
export interface Member {
  readonly client: { readonly address: Octets };
  readonly isBusy: boolean;
  readonly lastActive: number;
  close(): void;
}

interface Source {
  readonly key: Octets;
  connections: number;
}

/** A limited number of places for connections, shared fairly between their sources. */
class Pool {
  private readonly members = new Map<Member, Source>();
  private readonly sources = new Map<Octets, Source>();

  constructor(public limit: number) {}

  get isFull(): boolean {
    return this.members.size >= this.limit;
  }

  /** In a full pool another connection is closed to make room (RFC 7766 §6.2.3). Returns false if none may be. */
  admit(newcomer: Member): boolean {
    const key = newcomer.client.address.slice(0, SOURCE_BYTES);
    const source = this.sources.get(key) ?? { key, connections: 0 };
    if (this.isFull) {
      const victim = this.victimFor(source);
      if (!victim) return false;
      this.release(victim);
      victim.close();
    }
    source.connections++;
    this.sources.set(key, source);
    this.members.set(newcomer, source);
    return true;
  }

  release(member: Member): void {
    const source = this.members.get(member);
    if (!source) return;
    this.members.delete(member);
    if (--source.connections === 0) this.sources.delete(source.key);
  }

  /**
   * The source with the most connections gives one up: an idle one if it can, and the one that has been quiet
   * longest. Nobody displaces a source that has fewer, and a busy connection is closed only if that evens the shares.
   */
  private victimFor(own: Source): Member | undefined {
    let victim: Member | undefined;
    let highest = 0;
    for (const [member, { connections }] of this.members) {
      const { isBusy, lastActive } = member;
      if (connections < own.connections + (isBusy ? 2 : 0)) continue;
      const rank = 2 * connections - Number(isBusy);
      if (rank < highest || (victim && rank === highest && lastActive >= victim.lastActive)) continue;
      victim = member;
      highest = rank;
    }
    return victim;
  }
}

/** The connections of all listeners, which share the descriptors of one process. */
export class Pools {
  private readonly clients = new Pool(0);
  private readonly strangers = new Pool(MAX_STRANGERS);
  /** A proxy's connections wait here for the headers that name their clients. */
  private readonly unnamed = new Pool(0);
  private remedy = '';

  constructor(private readonly log: Log) {}

  /** Clients get only the descriptors that upstream queries cannot need. A lower limit closes no connection. */
  configure(maxConnections: number, hasProxies: boolean, files = openFileLimit()): void {
    const spare = Math.max(files - portLimit(files) - RESERVED_FILES - MAX_STRANGERS, MIN_CONNECTIONS);
    this.unnamed.limit = hasProxies ? spare >> 2 : 0;
    this.clients.limit = Math.min(maxConnections, spare - this.unnamed.limit);
    this.remedy =
      this.clients.limit < maxConnections
        ? `raise the limit of ${files} open files (ulimit -n)`
        : 'raise server.max-connections';
  }

  /** Finds a place for a connection whose client is known, and returns false if there is none. */
  admit(connection: Member, isAllowed: boolean): boolean {
    this.unnamed.release(connection);
    if (!isAllowed) return this.strangers.admit(connection);
    if (this.clients.isFull) {
      const full = `all ${this.clients.limit} places for clients' connections are taken`;
      this.log.warn('connections-full', `${full}, so the address with the most loses one; ${this.remedy}`);
    }
    return this.clients.admit(connection);
  }

  admitUnnamed(connection: Member): boolean {
    return this.unnamed.admit(connection);
  }

  release(connection: Member): void {
    for (const pool of [this.clients, this.strangers, this.unnamed]) pool.release(connection);
  }
}
