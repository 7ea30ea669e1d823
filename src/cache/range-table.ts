import { sameParameters } from '../denial/nsec3-hash.js';
import { isMinimal, type Range } from '../denial/range.js';
import type { Secure, ZoneFacts } from '../denial/statement.js';
import { RrType } from '../wire/codes.js';
import type { Question } from '../wire/message.js';
import { NameMap } from '../wire/name-map.js';
import { isBelow, isWildcard, isWithin, parentOf, type Name } from '../wire/name.js';
import { negativeTtl, sizeOfRRset, type RRset } from '../wire/rrset.js';
import { hasType } from '../wire/type-bitmap.js';
import {
  CachedChain,
  expiryOf,
  MAX_PICKED,
  type CachedRange,
  type Lookup,
  type Timed,
} from './cached-chain.js';
import { NO_DELEGATION_TTL, type DelegationTtl } from './delegation-ttl.js';

export const MAX_RANGE_BYTES = 8192;
export const MAX_ROUNDS_PER_LOOKUP = 150;
const MAX_NSEC3_CHAINS = 2;
const MAX_TYPES_PER_WILDCARD = 16;
const TABLE_BYTES = 1000;
const WILDCARD_INDEX_BYTES = 2500;

export interface Arrival {
  readonly now: number;
  readonly maxTtl: number;
  /** The question that the reply answers; undefined for ranges that another resolver passed on. */
  readonly origin: Question | undefined;
  /** The TTL of the zone's delegation, if the zone's own servers gave the reply. */
  readonly delegationTtl?: Readonly<DelegationTtl> | undefined;
}

export interface Addition {
  readonly chain: CachedChain;
  readonly range: CachedRange;
}

/** What one signer has proved: its SOA, its NSEC chain, up to two NSEC3 chains, and its wildcards. */
export class RangeTable {
  soa: Timed | undefined;
  /** How long the zone wants a denial kept (RFC 9077). */
  negativeTtl = Infinity;
  /** The chain that last got a range from upstream comes first, and is tried first. */
  chains: CachedChain[] = [];
  /** The zone's wildcard RRsets, by the name directly above the `*`. */
  wildcards: NameMap<{ encloser: Name; sources: Timed[] }> | undefined;
  readonly lookup: Lookup = { now: 0, maxAge: Infinity, rounds: 0 };
  /** When the last range expires. The table can then be dropped, since a wildcard needs a range too. */
  expires = 0;
  delegationTtl: Readonly<DelegationTtl> = NO_DELEGATION_TTL;
  /** See `Swept`. */
  generation = 0;
  private wildcardBytes = 0;

  constructor(readonly zone: Name) {}

  get bytes(): number {
    const fixed = TABLE_BYTES + (this.soa ? sizeOfRRset(this.soa.rrset) : 0);
    const wildcards = this.wildcards ? WILDCARD_INDEX_BYTES + this.wildcardBytes : 0;
    return this.chains.reduce((sum, { bytes }) => sum + TABLE_BYTES + bytes, fixed + wildcards);
  }

  get isEmpty(): boolean {
    return this.chains.every(({ size }) => size === 0) && !this.wildcards;
  }

  /** Starts a lookup, which ignores what is older than the operator's `maxTtl` or the zone's negative TTL. */
  begin(now: number, maxTtl: number): void {
    this.lookup.now = now;
    this.lookup.maxAge = this.maxAge(maxTtl);
    this.lookup.rounds = MAX_ROUNDS_PER_LOOKUP;
  }

  /** A table answers only while the delegation lasts that led to its zone's servers. */
  isUsable(now: number): boolean {
    return this.delegationTtl.expires > now;
  }

  /** For how long a lookup would still use the entry. Zero if it would not now. */
  secondsLeft(entry: Timed, maxTtl: number, now: number): number {
    return this.isUsable(now) ? Math.max(expiryOf(entry, this.maxAge(maxTtl)) - now, 0) : 0;
  }

  /** Whether a range that is still in use lies where this one does. */
  overlaps(range: Range, maxTtl: number, now: number): boolean {
    const chain = this.chains.find(({ parameters }) => sameParameters(parameters, range.parameters));
    return chain?.overlapping(range).some((held) => this.secondsLeft(held, maxTtl, now) > 0) ?? false;
  }

  /** Takes in what a reply proved, and returns the ranges that were not known. */
  learn({ soa, ranges, rrsets }: Secure<ZoneFacts>, arrival: Arrival): Addition[] {
    const { now, maxTtl, origin, delegationTtl = this.delegationTtl } = arrival;
    this.delegationTtl = delegationTtl;
    if (soa) {
      const expires = now + Math.min(negativeTtl(soa), maxTtl);
      if (origin || expires > (this.soa?.expires ?? 0))
        this.soa = { rrset: this.keep(soa), stored: now, expires };
      if (origin) this.negativeTtl = negativeTtl(soa);
    }
    for (const rrset of rrsets) {
      this.dropDenials(rrset.name, rrset.type);
      if (isWildcard(rrset.name) && isBelow(rrset.name, this.zone)) this.addWildcard(rrset, arrival);
    }
    const ttl = Math.min(soa ? negativeTtl(soa) : this.negativeTtl, maxTtl);
    const added: Addition[] = [];
    for (const range of ranges) {
      const addition = isReusable(range, this.zone) ? this.add(range, ttl, arrival) : undefined;
      if (addition) added.push(addition);
    }
    return added;
  }

  /**
   * Drops every range which says that the name or an ancestor does not exist, or that the name lacks the type.
   * Without a type, the range at the name is dropped whatever it lists. Returns how many were dropped.
   */
  dropDenials(name: Name, type?: number): number {
    let dropped = 0;
    for (const chain of this.chains) {
      // An operator's flush must hash every ancestor, but a reply must not make us hash without bound.
      this.lookup.rounds = type === undefined ? Infinity : MAX_ROUNDS_PER_LOOKUP;
      for (let at = name; ; at = parentOf(at)) {
        const key = chain.keyOf(at);
        const range = key === undefined ? undefined : chain.holding(key);
        const denies =
          range?.start !== key || (at === name && (type === undefined || !hasType(range?.types ?? '', type)));
        if (range && denies) {
          chain.delete(range);
          dropped++;
        }
        // An NSEC that denies an ancestor covers the name too.
        if (!chain.parameters || key === undefined || at.length <= this.zone.length) break;
      }
    }
    return dropped;
  }

  /** Drops the wildcards that could answer for the name, or for names below it too. */
  dropWildcards(name: Name, subtree: boolean): void {
    for (let above; (above = this.wildcards?.closest(name));) this.setWildcards(above.encloser, []);
    if (!subtree || !this.wildcards) return;
    if (this.wildcards.size > MAX_PICKED) [this.wildcards, this.wildcardBytes] = [undefined, 0];
    for (const encloser of this.wildcards?.keys() ?? [])
      if (isWithin(encloser, name)) this.setWildcards(encloser, []);
  }

  /** Evicts the same share of each chain and of the wildcards, to bring the table towards `bytes`. */
  shrink(bytes: number, now: number): void {
    const evictable = this.chains.reduce((sum, chain) => sum + chain.bytes, this.wildcardBytes);
    const share = 1 - (this.bytes - bytes) / evictable;
    for (const chain of this.chains) chain.shrink(chain.bytes * share, now);
    const target = this.wildcardBytes * share;
    for (const encloser of this.wildcards?.keys() ?? []) {
      if (this.wildcardBytes <= target) break;
      this.setWildcards(encloser, []);
    }
  }

  private maxAge(maxTtl: number): number {
    return Math.min(maxTtl, this.negativeTtl);
  }

  private add(range: Range, ttl: number, { now, maxTtl, origin }: Arrival): Addition | undefined {
    const { start, end, types, parameters, optOut, rrset } = range;
    const expires = now + Math.min(rrset.ttl, ttl);
    const chain = expires > now || origin ? this.chainFor(range, origin !== undefined) : undefined;
    if (!chain) return undefined;
    const held = chain.holding(start);
    const isLive = (old: CachedRange): boolean => expiryOf(old, this.maxAge(maxTtl)) > now;
    // What another resolver passes on may be older than anything that we fetched ourselves.
    if (!origin && chain.overlapping(range).some(isLive)) return undefined;
    const isKnown = held?.start === start && held.rrset.rdata[0] === rrset.rdata[0] && isLive(held);
    // Every denial repeats the ranges at the apex. Storing them anew each time would gain only a second.
    if (isKnown && Math.abs(expires - held.expires) < 1) return undefined;
    const cached = {
      start,
      end,
      types,
      parameters,
      optOut,
      rrset,
      stored: now,
      expires,
      origin,
      used: false,
    };
    chain.add(cached);
    this.expires = Math.max(this.expires, expires);
    return isKnown || expires <= now ? undefined : { chain, range: cached };
  }

  private chainFor({ parameters }: Range, firstHand: boolean): CachedChain | undefined {
    const known = this.chains.find((chain) => sameParameters(chain.parameters, parameters));
    if (known && (known === this.chains[0] || !firstHand)) return known;
    const chain = known ?? new CachedChain(this.zone, parameters, this.lookup);
    const others = this.chains.filter((other) => other !== chain);
    let nsec3 = 0;
    this.chains = (firstHand ? [chain, ...others] : [...others, chain]).filter(
      (kept) => !kept.parameters || ++nsec3 <= MAX_NSEC3_CHAINS,
    );
    return this.chains.includes(chain) ? chain : undefined;
  }

  /** Prefers an identical SOA that is held already, so that it need not be rendered for replies again. */
  private keep(soa: RRset): RRset {
    const held = this.soa?.rrset;
    if (held === soa) return soa;
    const same = held?.rdata[0] === soa.rdata[0] && held?.signatures.join() === soa.signatures.join();
    return same ? held : soa;
  }

  private addWildcard(rrset: RRset, { now, maxTtl }: Arrival): void {
    if (rrset.type === RrType.NSEC || rrset.type === RrType.DNAME || sizeOfRRset(rrset) > 2 * MAX_RANGE_BYTES)
      return;
    const encloser = parentOf(rrset.name);
    const conflicts = ({ type }: RRset): boolean =>
      type === rrset.type || type === RrType.CNAME || rrset.type === RrType.CNAME;
    const kept =
      this.wildcards?.get(encloser)?.sources.filter((old) => old.expires > now && !conflicts(old.rrset)) ??
      [];
    const expires = now + Math.min(rrset.ttl, maxTtl);
    this.setWildcards(encloser, [...kept.slice(1 - MAX_TYPES_PER_WILDCARD), { rrset, stored: now, expires }]);
  }

  private setWildcards(encloser: Name, sources: Timed[]): void {
    const size = (list: Timed[] = []): number =>
      list.reduce((sum, { rrset }) => sum + 200 + sizeOfRRset(rrset), 0);
    const wildcards = (this.wildcards ??= new NameMap());
    this.wildcardBytes += size(sources) - size(wildcards.get(encloser)?.sources);
    if (sources.length > 0) wildcards.set(encloser, { encloser, sources });
    else wildcards.delete(encloser);
    if (wildcards.size === 0) this.wildcards = undefined;
  }
}

/** Whether a valid range is also fit to answer questions that it was not sent for. */
export function isReusable(range: Range, zone: Name): boolean {
  const { rrset, types, parameters } = range;
  let bytes = 0;
  for (const { length } of rrset.rdata) bytes += length;
  for (const { length } of rrset.signatures) bytes += length;
  if (bytes > MAX_RANGE_BYTES || isMinimal(range) || hasType(types, RrType.NXNAME)) return false;
  // Every NSEC owner has an NSEC and an RRSIG, and the apex an SOA. A signer that says otherwise is
  // making bitmaps up. (An NSEC3's owner is a hash, so its apex is checked when it is used.)
  if (parameters) return true;
  return (
    hasType(types, RrType.NSEC) &&
    hasType(types, RrType.RRSIG) &&
    hasType(types, RrType.SOA) === (rrset.name === zone)
  );
}
