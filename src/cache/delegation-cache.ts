import type { Statement } from '../denial/statement.js';
import { parentOf, type Name } from '../wire/name.js';
import { sizeOfRRset } from '../wire/rrset.js';
import type { DelegationTtl } from './delegation-ttl.js';
import { SizedLru } from './sized-lru.js';

export interface NameServer {
  readonly name: Name;
  /** The addresses that came with the referral. They serve this delegation alone, and are never an answer. */
  readonly glue: readonly string[];
}

/** A zone cut as the parent told it. The child's own NS records never renew it. */
export interface Delegation {
  readonly zone: Name;
  readonly servers: readonly NameServer[];
  readonly stored: number;
  readonly delegationTtl: DelegationTtl;
  /** When the first of its glue expires. Walks then ask the parent again, but the zone's cached data stays in use. */
  readonly glueExpires: number;
  /** The delegation TTL of the parent. The parent's DS and ranges in the referral end with it. */
  readonly parentDelegationTtl: Readonly<DelegationTtl>;
  /** The cache's epoch when the walk that met this referral began. */
  readonly epoch: number;
  /** What the referral said of the zone's DS, until `takeDs` hands that to the validator. */
  ds: Statement | undefined;
  /** If its servers fail, the parent is asked again, but no sooner than this many seconds after `checked`. */
  recheckAfter: number;
  checked: number;
  /** Whether its servers have used up a query's whole budget, which left nothing for asking the parent. */
  needsRecheck: boolean;
}

interface Expiring {
  readonly expires: number;
}

export interface Addresses extends Expiring {
  readonly addresses: readonly string[];
  /** If the lookup found no address, the seconds until it is made again. This doubles with each failure. */
  readonly retryAfter: number;
}

/** The addresses of name servers, of one family. */
class AddressCache extends SizedLru<Addresses> {
  constructor() {
    super(1, ({ addresses }) => 120 + 70 * addresses.length);
  }

  live(name: Name, now: number): readonly string[] | undefined {
    const known = this.get(name);
    return known && known.expires > now ? known.addresses : undefined;
  }
}

/** Zone cuts and the addresses of name servers. None of it is validated, and none of it reaches a client. */
export class DelegationCache {
  /** Each flush starts a new epoch, so that a reply which is already on its way cannot restore what was dropped. */
  epoch = 0;
  private readonly cuts = new SizedLru<Delegation>(1, sizeOfDelegation);
  /** Names that a minimised query showed to be no zone cut. */
  private readonly noCuts = new SizedLru<Expiring>(1, () => 50);
  readonly ipv4 = new AddressCache();
  readonly ipv6 = new AddressCache();
  private readonly stores = [this.cuts, this.noCuts, this.ipv4, this.ipv6];

  constructor(
    bytes: number,
    /** Hears of a zone that has moved to other servers, or is delegated no more. */
    private readonly onEnd: (zone: Name) => void,
  ) {
    this.resize(bytes);
  }

  get bytes(): number {
    return this.stores.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** The zone's delegation, while both its NS records and its glue last. */
  get(zone: Name, now: number): Delegation | undefined {
    const cut = this.cuts.get(zone);
    return cut && cut.delegationTtl.expires > now && cut.glueExpires > now ? cut : undefined;
  }

  /** The zone's delegation, even if it has expired. */
  latest(zone: Name): Delegation | undefined {
    return this.cuts.get(zone);
  }

  /** The closest cut at or above the name that is below `floor`. */
  closest(name: Name, floor: Name, now: number): Delegation | undefined {
    for (let zone = name; zone.length > floor.length; zone = parentOf(zone)) {
      const delegation = this.get(zone, now);
      if (delegation) return delegation;
    }
    return undefined;
  }

  /**
   * Renews the zone's delegation TTL for a referral. If none of the servers is as before, the zone has moved: the
   * old TTL is ended and a new one made, so that not even stale data outlasts the move.
   */
  delegationTtlFor(zone: Name, servers: readonly NameServer[], expires: number): DelegationTtl {
    const old = this.cuts.get(zone);
    if (old && sharesServer(old.servers, servers)) {
      old.delegationTtl.expires = expires;
      return old.delegationTtl;
    }
    this.end(zone);
    return { zone, expires };
  }

  set(delegation: Delegation): void {
    this.cuts.set(delegation.zone, delegation);
  }

  /**
   * Stores a delegation of an earlier run, unless a newer one is held. Returns the delegation TTL for what its
   * servers said, or undefined if the zone has moved since or there is no room.
   */
  restore(saved: Delegation): DelegationTtl | undefined {
    const { zone, servers, stored } = saved;
    const held = this.cuts.get(zone);
    if (held && held.stored >= stored)
      return sharesServer(held.servers, servers) ? held.delegationTtl : undefined;
    if (!held && !this.cuts.hasRoomFor(zone, saved)) return undefined;
    const delegationTtl = this.delegationTtlFor(zone, servers, saved.delegationTtl.expires);
    this.set({ ...saved, delegationTtl });
    return delegationTtl;
  }

  *scan(): Generator<Delegation> {
    for (const [, delegation] of this.cuts.scan()) yield delegation;
  }

  /** Ends the zone's delegation, and with it all that its servers said. */
  end(zone: Name): void {
    const old = this.cuts.get(zone);
    if (!old) return;
    old.delegationTtl.expires = -Infinity;
    this.cuts.delete(zone);
    this.onEnd(zone);
  }

  /** The zone's latest delegation, expired or not, if its word on the DS has not been taken yet. */
  takeDs(zone: Name): Delegation | undefined {
    const delegation = this.cuts.get(zone);
    if (!delegation?.ds) return undefined;
    const taken = { ...delegation };
    delegation.ds = undefined;
    this.cuts.set(zone, delegation);
    return taken;
  }

  isNoCut(name: Name, now: number): boolean {
    return (this.noCuts.get(name)?.expires ?? 0) > now;
  }

  setNoCut(name: Name, expires: number): void {
    this.noCuts.set(name, { expires });
  }

  flush(name: Name, subtree: boolean): void {
    this.epoch++;
    for (const store of this.stores) store.flush(name, subtree);
  }

  deleteWhere(isDoomed: (name: Name) => boolean): void {
    this.epoch++;
    for (const store of this.stores) store.deleteWhere((_: object, name: Name) => isDoomed(name));
  }

  forgetFailures(): void {
    for (const store of [this.ipv4, this.ipv6]) store.deleteWhere(({ addresses }) => addresses.length === 0);
  }

  resize(bytes: number): void {
    for (const store of this.stores) store.resize(bytes * (store === this.cuts ? 0.7 : 0.1));
  }
}

/** Whether `servers` has a name or an address that `old` lacks, so that a zone which failed is worth another try. */
export function addsServers(old: readonly NameServer[], servers: readonly NameServer[]): boolean {
  return servers.some(({ name, glue }) => {
    const known = old.find((server) => server.name === name);
    return !known || glue.some((address) => !known.glue.includes(address));
  });
}

function sharesServer(some: readonly NameServer[], others: readonly NameServer[]): boolean {
  return some.some((server) => others.some((other) => isSameServer(server, other)));
}

function isSameServer(a: NameServer, b: NameServer): boolean {
  if (a.glue.length > 0 && b.glue.length > 0) return a.glue.some((address) => b.glue.includes(address));
  return a.name === b.name;
}

function sizeOfDelegation({ servers, ds }: Delegation): number {
  const records = ds ? [...ds.answer, ...ds.authority] : [];
  const size = servers.reduce((sum, { name, glue }) => sum + 120 + name.length + 70 * glue.length, 420);
  return records.reduce((sum, rrset) => sum + sizeOfRRset(rrset), size);
}
