import type { Clock } from '../system/clock.js';
import { RrType } from '../wire/codes.js';
import { ROOT } from '../wire/name.js';
import { uint16, type Octets } from '../wire/octets.js';
import { makeRRset, type RRset } from '../wire/rrset.js';
import { isSupportedAlgorithm } from './algorithms.js';
import { Dnskey, KeyFlag } from './dnskey.js';
import { dsMatches, readDs } from './ds.js';
import { secondsUntil, type Rrsig } from './rrsig.js';
import { Verifier } from './verifier.js';
import { Bogus, type Work } from './work.js';

const HOUR = 3600;
const DAY = 24 * HOUR;
/** RFC 5011 §2.4.1. */
const ADD_HOLD_DOWN = 30 * DAY;
/** Revocations are kept for ever, and a stolen key could add and revoke new keys at every refresh. */
const MAX_REVOKED_FOR_PENDING = 64;

/**
 * A root key in one of the states of RFC 5011 §4.2, always without its REVOKE bit. There is no Removed:
 * the configured anchors may name a revoked key for ever, so its revocation is kept for ever.
 */
export type TrackedKey =
  PendingKey | { readonly state: 'valid' | 'missing' | 'revoked'; readonly key: Dnskey };

interface PendingKey {
  readonly state: 'pending';
  readonly key: Dnskey;
  /** The hold-down ends at this time on the wall clock... */
  readonly until: number;
  /** ...or after this many more seconds of running. */
  readonly left: number;
  /** The trusted keys that signed the RRset in which it was first seen. */
  readonly vouchers: readonly Octets[];
}

/** All that decides which root keys are trusted. */
export interface TrustPoint {
  /** The root's DS and DNSKEY RRsets from the configuration. */
  readonly configured: readonly RRset[];
  readonly keys: readonly TrackedKey[];
}

export interface Observation {
  readonly keys: readonly TrackedKey[];
  /** A trusted key's signature. Without one, only revocations were taken from the RRset. */
  readonly rrsig: Rrsig | undefined;
  /** Why a trusted key's signature did not count, if one did not. */
  readonly fault: string | undefined;
}

/** Only trusted and pending keys are tried, each against a few signatures, so the work is bounded already. */
const UNMETERED: Work = {
  beforeSignatureCheck: () => undefined,
  afterSignatureFailure: () => undefined,
  beforeHash: () => undefined,
  pause: () => undefined,
};

/** Applies the events of RFC 5011 §4.1 for an unvalidated DNSKEY RRset, seen `ran` seconds after the last valid one. */
export function observe(before: TrustPoint, rrset: RRset, ran: number, clock: Clock): Observation {
  const verifier = new Verifier(clock);
  let fault: string | undefined;
  const signatureBy = (key: Dnskey): Rrsig | undefined => {
    try {
      return verifier.verify(rrset, { zone: ROOT, keys: [key] }, UNMETERED).rrsig;
    } catch (error) {
      if (!(error instanceof Bogus)) throw error;
      fault ??= error.text;
      return undefined;
    }
  };
  const published = rrset.rdata.map((rdata) => new Dnskey(rdata));

  // §2.1: a key revokes itself, and needs no other key's signature for that.
  let point = before;
  for (const revoked of published.filter(({ flags }) => flags & KeyFlag.REVOKE)) {
    const key = withFlags(revoked, revoked.flags & ~KeyFlag.REVOKE);
    const isTrusted = trusts(point, key);
    const isPending = keysIn(point, 'pending').some(({ rdata }) => rdata === key.rdata);
    if (!(isTrusted || isPending) || !signatureBy(revoked)) continue;
    const others = point.keys.filter((other) => !sameKey(other.key, key));
    const isKept = isTrusted || keysIn(point, 'revoked').length < MAX_REVOKED_FOR_PENDING;
    point = { ...point, keys: isKept ? [...others, { state: 'revoked', key }] : others };
  }
  // §2.2: a new key is only as good as the keys that introduced it.
  const keys = point.keys.filter(
    (entry) => entry.state !== 'pending' || entry.vouchers.some((rdata) => trusts(point, new Dnskey(rdata))),
  );

  const signers = published.flatMap((key) => {
    const rrsig = trusts(point, key) && signatureBy(key);
    return rrsig ? [{ key, rrsig }] : [];
  });
  const rrsig = signers[0]?.rrsig;
  if (!rrsig) return { keys, rrsig, fault };

  const wall = Math.floor(clock.wall());
  const signedAt = wall + secondsUntil(rrsig.inception, wall);
  const next = keys.flatMap((entry) => {
    const isPresent = published.some(({ rdata }) => rdata === entry.key.rdata);
    return advance(entry, isPresent, ran, signedAt) ?? [];
  });
  const left = Math.max(ADD_HOLD_DOWN, rrsig.originalTtl);
  const vouchers = signers.map(({ key }) => key.rdata);
  for (const key of published) {
    if (next.some((entry) => sameKey(entry.key, key))) continue;
    if (trusts(point, key)) next.push({ state: 'valid', key });
    else if (key.flags & KeyFlag.SEP && canBeAnchor(key))
      next.push({ state: 'pending', key, until: wall + left, left, vouchers });
  }
  return { keys: next, rrsig, fault };
}

function advance(
  entry: TrackedKey,
  isPresent: boolean,
  ran: number,
  signedAt: number,
): TrackedKey | undefined {
  const { key } = entry;
  if (entry.state === 'revoked') return entry;
  if (entry.state !== 'pending') return { state: isPresent ? 'valid' : 'missing', key };
  if (!isPresent) return undefined;
  // A wall clock that leaps looks just like a machine that was off or asleep. So time that we did not
  // see pass counts only once the root agrees, by a signature made after the hold-down's end.
  const left = entry.left - ran;
  return left <= 0 || signedAt >= entry.until ? { state: 'valid', key } : { ...entry, left };
}

/** The root's anchors: those configured, less what was revoked, with what was learned. Never empty. */
export function anchorsOf(point: TrustPoint): RRset[] {
  const revoked = keysIn(point, 'revoked');
  const kept = point.configured.flatMap(({ type, ttl, rdata }) => {
    const left = rdata.filter((data) => !revoked.some((key) => names(type, data, key)));
    return left.length > 0 ? [makeRRset(ROOT, type, ttl, left)] : [];
  });
  const learned = keysIn(point, 'valid', 'missing').filter((key) => !isConfigured(point, key));
  // §5 would delete a trust point with no key left, which turns validation off. An anchor that is itself
  // revoked validates nothing, so every answer is bogus until the operator steps in.
  const added =
    kept.length + learned.length > 0
      ? learned
      : revoked.map((key) => withFlags(key, key.flags | KeyFlag.REVOKE));
  const rdata = added.map((key) => key.rdata);
  return rdata.length > 0 ? [...kept, makeRRset(ROOT, RrType.DNSKEY, 0, rdata)] : kept;
}

export function isExhausted(point: TrustPoint): boolean {
  return anchorsOf(point).every(
    ({ type, rdata }) => type === RrType.DNSKEY && rdata.every((data) => !new Dnskey(data).isUsable),
  );
}

export function isConfigured({ configured }: TrustPoint, key: Dnskey): boolean {
  return configured.some(({ type, rdata }) => rdata.some((data) => names(type, data, key)));
}

/** Whether `configured` gives up a key that was configured before and is not revoked. */
export function withdrawsLiveAnchor(before: TrustPoint, configured: readonly RRset[]): boolean {
  // A DS and a DNSKEY can be matched only through the key itself, which the root may never have published.
  const spelledOut = [...before.configured, ...configured].flatMap(({ type, rdata }) =>
    type === RrType.DNSKEY ? rdata.map((data) => new Dnskey(data)) : [],
  );
  const known = [...before.keys.map(({ key }) => key), ...spelledOut];
  const after = { ...before, configured };
  const accounted = [...keysIn(before, 'revoked'), ...known.filter((key) => isConfigured(after, key))];
  const stands = (type: number, data: Octets): boolean =>
    configured.some((rrset) => rrset.type === type && rrset.rdata.includes(data)) ||
    accounted.some((key) => names(type, data, key));
  return before.configured.some(({ type, rdata }) => rdata.some((data) => !stands(type, data)));
}

/** A zone whose only anchor has an unknown algorithm counts as unsigned, so such a key is never taken on. */
export function canBeAnchor(key: Dnskey): boolean {
  return key.isUsable && isSupportedAlgorithm(key.algorithm);
}

/** Seconds until the next refresh, and between tries if that fails (RFC 5011 §2.3). */
export function refreshTimers(rrsig: Rrsig | undefined, wall: number): { refresh: number; retry: number } {
  const life = rrsig ? Math.min(rrsig.originalTtl, secondsUntil(rrsig.expiration, wall)) : 0;
  return {
    refresh: Math.max(HOUR, Math.min(15 * DAY, life / 2)),
    retry: Math.max(HOUR, Math.min(DAY, life / 10)),
  };
}

function trusts(point: TrustPoint, key: Dnskey): boolean {
  if (!canBeAnchor(key) || keysIn(point, 'revoked').some((other) => sameKey(other, key))) return false;
  return (
    isConfigured(point, key) || keysIn(point, 'valid', 'missing').some(({ rdata }) => rdata === key.rdata)
  );
}

function keysIn({ keys }: TrustPoint, ...states: TrackedKey['state'][]): Dnskey[] {
  return keys.flatMap(({ state, key }) => (states.includes(state) ? [key] : []));
}

/** Whether a DS or DNSKEY record names the key. */
function names(type: number, rdata: Octets, key: Dnskey): boolean {
  return type === RrType.DS ? dsMatches(readDs(rdata), ROOT, key) : rdata === key.rdata;
}

/** Compares two keys without their flags, so that a revoked key cannot come back with other flags. */
function sameKey(a: Dnskey, b: Dnskey): boolean {
  return a.rdata.slice(2) === b.rdata.slice(2);
}

function withFlags({ rdata }: Dnskey, flags: number): Dnskey {
  return new Dnskey(uint16(flags) + rdata.slice(2));
}
