import type { Statement } from '../denial/statement.js';
import { parentOf, type Name } from '../wire/name.js';
import { sizeOfRRset } from '../wire/rrset.js';
import type { DelegationTtl } from './delegation-ttl.js';
import { SizedLru } from './sized-lru.js';

export interface NameServer {
  readonly name: Name;
  /** It serves this delegation alone, and is never an answer. */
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
  /** That of the zone which made the referral, on which its DS or its ranges rest. */
  readonly parentDelegationTtl: Readonly<DelegationTtl>;
  /** That of the cache when the walk that met it began. */
  readonly epoch: number;
  /** What the referral said of the zone's DS, until that is taken to be validated. */
  ds: Statement | undefined;
  /** The seconds that must pass after `checked` before failing servers make us ask the parent again. */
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
  /** If there are none, the seconds for which that was remembered. */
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

/** What the iterator knows of the way down. None of it is validated, and none of it reaches a client. */
export class DelegationCache {
  /** Goes up with each flush. What was asked before one is not stored after it. */
  epoch = 0;
  private readonly cuts = new SizedLru<Delegation>(1, sizeOfDelegation);
  /** Names that a minimised query showed to be no zone cut. */
  private readonly passed = new SizedLru<Expiring>(1, () => 50);
  readonly ipv4 = new AddressCache();
  readonly ipv6 = new AddressCache();
  private readonly stores = [this.cuts, this.passed, this.ipv4, this.ipv6];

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

  /** The delegation TTL for a referral. Other servers than before end the old one, so not even stale data outlasts a move. */
  delegationTtlFor(zone: Name, servers: readonly NameServer[], expires: number): DelegationTtl {
    const old = this.cuts.get(zone);
    if (old?.servers.some((server) => servers.some((other) => isSameServer(server, other)))) {
      old.delegationTtl.expires = expires;
      return old.delegationTtl;
    }
    this.end(zone);
    return { zone, expires };
  }

  set(delegation: Delegation): void {
    this.cuts.set(delegation.zone, delegation);
  }

  /** The zone is delegated no more. */
  end(zone: Name): void {
    const old = this.cuts.get(zone);
    if (!old) return;
    old.delegationTtl.expires = -Infinity;
    this.cuts.delete(zone);
    this.onEnd(zone);
  }

  /** The latest delegation of the zone, expired or not, with what it said of the DS. That is handed out once. */
  takeDs(zone: Name): Delegation | undefined {
    const delegation = this.cuts.get(zone);
    if (!delegation?.ds) return undefined;
    const taken = { ...delegation };
    delegation.ds = undefined;
    this.cuts.remeasure(zone, delegation);
    return taken;
  }

  isNoCut(name: Name, now: number): boolean {
    return (this.passed.get(name)?.expires ?? 0) > now;
  }

  setNoCut(name: Name, expires: number): void {
    this.passed.set(name, { expires });
  }

  flush(name: Name, subtree: boolean): void {
    this.epoch++;
    for (const store of this.stores) store.flush(name, subtree);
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

function isSameServer(a: NameServer, b: NameServer): boolean {
  if (a.glue.length > 0 && b.glue.length > 0) return a.glue.some((address) => b.glue.includes(address));
  return a.name === b.name;
}

function sizeOfDelegation({ servers, ds }: Delegation): number {
  const records = ds ? [...ds.answer, ...ds.authority] : [];
  const size = servers.reduce((sum, { name, glue }) => sum + 120 + name.length + 70 * glue.length, 420);
  return records.reduce((sum, rrset) => sum + sizeOfRRset(rrset), size);
}
