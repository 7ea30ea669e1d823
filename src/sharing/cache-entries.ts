/** What is saved of the caches, as plain data. Times are whole milliseconds from the save, rounded down. */
import type { NameServer } from '../cache/delegation-cache.js';
import { NO_DELEGATION_TTL, type DelegationTtl } from '../cache/delegation-ttl.js';
import type { Step, Security } from '../cache/step.js';
import type { Range } from '../denial/range.js';
import type { Trust } from '../dnssec/trust.js';
import type { Resolver } from '../resolver/resolver.js';
import type { ExtendedError } from '../wire/extended-error.js';
import type { Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import type { RRset } from '../wire/rrset.js';

export type SavedRRset = [
  name: Name,
  type: number,
  ttl: number,
  rdata: readonly Octets[],
  signatures: readonly Octets[],
];
/** Each range of the proof is replaced by the index of its RRset in the authority section. */
type SavedProof = Record<string, string | boolean | number | undefined>;

interface Timed {
  readonly name: Name;
  readonly expires: number;
}

export interface SavedDelegation extends Timed {
  readonly is: 'delegation';
  readonly stored: number;
  readonly glueExpires: number;
  readonly servers: readonly NameServer[];
}

export interface SavedStep extends Timed {
  readonly is: 'answer';
  readonly stored: number;
  readonly refreshAt: number | undefined;
  /** The zone with whose delegation it ends, if any. That comes earlier in the file. */
  readonly delegation: Name | undefined;
  readonly kind: Step['kind'];
  readonly type: number;
  readonly zone: Name;
  readonly target: Name | undefined;
  readonly security: Security;
  readonly answer: readonly SavedRRset[];
  readonly authority: readonly SavedRRset[];
  readonly proof: SavedProof | undefined;
  readonly note: ExtendedError | undefined;
}

export interface SavedServer {
  readonly is: 'round-trip';
  readonly address: string;
  readonly srtt: number;
  readonly rttvar: number;
  readonly replies: number;
  readonly answered: number;
}

export type SavedLink =
  | (Timed & { readonly is: 'keys'; readonly keys: readonly Octets[]; readonly entryKeyTag: number })
  | (Timed & { readonly is: 'unsigned'; readonly trust: Extract<Trust, { kind: 'insecure' }> });

export interface SavedAddresses extends Timed {
  readonly is: 'ipv4' | 'ipv6';
  readonly addresses: readonly string[];
}

export type Entry = SavedDelegation | SavedLink | SavedAddresses | SavedStep | SavedServer;

/** Scans the caches. It yields undefined for what is not saved, so that the caller can pause there too. */
export function* entriesOf(resolver: Resolver, now: number): Generator<Entry | undefined> {
  const { delegations, trust, exact } = resolver.caches;
  const time = (moment: number): number => Math.floor((moment - now) * 1000);
  // What a private mirror delegates is known only through its copy, which may be gone after a restart.
  const isKept = (name: Name, expires: number): boolean =>
    expires > now && !resolver.policies.of(name).mirror?.isPrivate;

  const saved = new Map<Name, Readonly<DelegationTtl>>();
  for (const { zone: name, servers, stored, delegationTtl, glueExpires } of delegations.scan()) {
    const { expires } = delegationTtl;
    if (saved.has(name) || !isKept(name, expires)) yield undefined;
    else {
      saved.set(name, delegationTtl);
      // No glue is of use once the NS records have expired, and JSON has no infinity.
      const times = {
        stored: time(stored),
        expires: time(expires),
        glueExpires: time(Math.min(glueExpires, expires)),
      };
      yield { is: 'delegation', name, ...times, servers };
    }
  }
  for (const [name, link, until] of trust.scan()) {
    const expires = time(until);
    if (link.kind === 'no-cut' || !isKept(name, until) || until === Infinity) yield undefined;
    else if (link.kind === 'insecure') yield { is: 'unsigned', name, expires, trust: link };
    else
      yield {
        is: 'keys',
        name,
        expires,
        keys: link.keys.map(({ rdata }) => rdata),
        entryKeyTag: link.entryKeyTag,
      };
  }
  for (const is of ['ipv4', 'ipv6'] as const) {
    for (const [name, { addresses, expires }] of delegations[is].scan())
      yield addresses.length > 0 && isKept(name, expires)
        ? { is, name, expires: time(expires), addresses }
        : undefined;
  }
  for (const step of exact.scan()) {
    const { name, expires, delegationTtl } = step;
    const hasDelegation =
      delegationTtl === NO_DELEGATION_TTL || saved.get(delegationTtl.zone) === delegationTtl;
    const isLive = hasDelegation && isKept(name, Math.min(expires, delegationTtl.expires));
    yield isLive && isWorthSaving(step) ? saveStep(step, time) : undefined;
  }
  for (const { upstream, srtt, rttvar, replies, answered, isProven } of resolver.serverStats.all()) {
    const { label: address, host, protocol, port } = upstream;
    const isNameServer = address === host && protocol === 'dns' && port === 53;
    yield isProven && isNameServer
      ? { is: 'round-trip', address, srtt, rttvar, replies, answered: time(answered) }
      : undefined;
  }
}

/**
 * A secure NXDOMAIN denies all names below it, of which a later run may know better, so it is left to the saved
 * ranges. A mirror's answers come from its copy alone, and those that may not go stale were doubtful.
 */
function isWorthSaving({ kind, security, isMirrored, mayGoStale }: Step): boolean {
  return (
    !isMirrored && mayGoStale && (security === 'insecure' || (security === 'secure' && kind !== 'nxdomain'))
  );
}

function saveStep(step: Step, time: (moment: number) => number): SavedStep | undefined {
  const { name, kind, type, zone, target, security, note, delegationTtl, refreshAt, authority } = step;
  const indexOf = ({ rrset }: Range): number =>
    authority.findIndex((other) => other.name === rrset.name && other.rdata[0] === rrset.rdata[0]);
  const parts = Object.entries<Range | string | boolean | undefined>({ ...step.proof }).map(
    ([key, part]) => [key, typeof part === 'object' ? indexOf(part) : part] as const,
  );
  if (parts.some(([, part]) => part === -1)) return undefined;
  return {
    is: 'answer',
    name,
    type,
    kind,
    zone,
    target,
    security,
    note,
    stored: time(step.stored),
    expires: time(step.expires),
    refreshAt: refreshAt === Infinity ? undefined : time(refreshAt),
    delegation: delegationTtl === NO_DELEGATION_TTL ? undefined : delegationTtl.zone,
    answer: step.answer.map(saveRRset),
    authority: authority.map(saveRRset),
    proof: step.proof && Object.fromEntries(parts),
  };
}

function saveRRset({ name, type, ttl, rdata, signatures }: RRset): SavedRRset {
  return [name, type, ttl, rdata, signatures];
}
