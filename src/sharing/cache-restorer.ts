import { NO_DELEGATION_TTL, type DelegationTtl } from '../cache/delegation-ttl.js';
import { Step } from '../cache/step.js';
import type { Proof } from '../denial/proof.js';
import { readRange } from '../denial/range.js';
import { Dnskey } from '../dnssec/dnskey.js';
import type { Trust } from '../dnssec/trust.js';
import type { Resolver } from '../resolver/resolver.js';
import { nameServerAt } from '../transport/transport.js';
import { NameMap } from '../wire/name-map.js';
import { isWithin, type Name } from '../wire/name.js';
import { makeRRset, type RRset } from '../wire/rrset.js';
import type {
  Entry,
  SavedAddresses,
  SavedDelegation,
  SavedLink,
  SavedRRset,
  SavedServer,
  SavedStep,
} from './cache-entries.js';

/** Puts the entries of one file into the caches, in their order. */
export class Restorer {
  /** Undefined for a zone whose saved delegation was refused. */
  private readonly delegationTtls = new Map<Name, DelegationTtl | undefined>();
  private readonly changed = new NameMap<Name>();

  constructor(
    private readonly resolver: Resolver,
    /** By `Clock.now`. */
    private readonly savedAt: number,
    /** The subtrees that are left out. */
    changed: readonly Name[],
  ) {
    for (const name of changed) this.changed.set(name, name);
  }

  restore(entry: Entry, now: number): void {
    if (entry.is === 'round-trip') this.restoreServer(entry);
    else if (this.moment(entry.expires) <= now || this.changed.closest(entry.name) !== undefined) return;
    else if (entry.is === 'delegation') this.restoreDelegation(entry);
    else if (entry.is === 'answer') this.restoreStep(entry);
    else if (entry.is === 'keys' || entry.is === 'unsigned') this.restoreLink(entry);
    else this.restoreAddresses(entry);
  }

  private moment(time: number): number {
    return this.savedAt + time / 1000;
  }

  private restoreDelegation({ name: zone, servers, stored, expires, glueExpires }: SavedDelegation): void {
    const { delegations, epoch } = this.resolver.caches;
    const delegationTtl = delegations.restore({
      zone,
      servers,
      stored: this.moment(stored),
      delegationTtl: { zone, expires: this.moment(expires) },
      glueExpires: this.moment(glueExpires),
      // This bounds only what the referral said of the DS, which is not saved.
      parentDelegationTtl: NO_DELEGATION_TTL,
      ds: undefined,
      epoch,
      recheckAfter: 1,
      checked: this.moment(stored),
      needsRecheck: false,
    });
    this.delegationTtls.set(zone, delegationTtl);
  }

  private restoreLink(saved: SavedLink): void {
    const { name: zone } = saved;
    // The keys are the word of servers that the zone may have left.
    if (this.delegationTtls.has(zone) && !this.delegationTtls.get(zone)) return;
    const trust: Trust =
      saved.is === 'unsigned'
        ? saved.trust
        : {
            kind: 'secure',
            zone,
            keys: saved.keys.map((rdata) => new Dnskey(rdata)),
            entryKeyTag: saved.entryKeyTag,
          };
    this.resolver.caches.trust.restore(zone, trust, this.moment(saved.expires));
  }

  private restoreAddresses({ is: family, name, addresses, expires }: SavedAddresses): void {
    const store = this.resolver.caches.delegations[family];
    const value = { addresses, expires: this.moment(expires), retryAfter: 0 };
    if (!store.peek(name) && store.hasRoomFor(name, value)) store.set(name, value);
  }

  private restoreStep(saved: SavedStep): void {
    const { name, kind, type, zone, target, security, delegation, refreshAt, proof } = saved;
    const delegationTtl = delegation === undefined ? NO_DELEGATION_TTL : this.delegationTtls.get(delegation);
    if (!delegationTtl || delegationTtl.expires === -Infinity) return;
    // A name with a route or a mirror below it exists, whatever was said of it before.
    if (kind === 'nxdomain' && [...this.changed.keys()].some((below) => isWithin(below, name))) return;
    const [answer, authority] = [saved.answer.map(readRRset), saved.authority.map(readRRset)];
    const statement = { kind, name, type, zone, target, answer, authority };
    const step = new Step(
      statement,
      security,
      'cache',
      this.moment(saved.stored),
      this.moment(saved.expires),
    );
    if (proof) {
      const parts = Object.entries(proof).map(([key, part]) => {
        const rrset = typeof part === 'number' ? authority[part] : undefined;
        return [key, rrset ? readRange(rrset, zone) : part] as const;
      });
      if (parts.some(([, part]) => part === undefined)) return;
      step.proof = Object.fromEntries(parts) as unknown as Proof;
    }
    step.note = saved.note;
    step.delegationTtl = delegationTtl;
    if (refreshAt !== undefined) step.refreshAt = this.moment(refreshAt);
    this.resolver.caches.exact.restore(step);
  }

  private restoreServer({ address, srtt, rttvar, replies, answered }: SavedServer): void {
    const { serverStats } = this.resolver;
    if (serverStats.find(address)) return;
    const server = serverStats.add(nameServerAt(address));
    Object.assign(server, { srtt, rttvar, replies, answered: this.moment(answered) });
  }
}

function readRRset([name, type, ttl, rdata, signatures]: SavedRRset): RRset {
  return makeRRset(name, type, ttl, rdata, signatures.length > 0 ? signatures : undefined);
}
