import { SizedLru } from '../cache/sized-lru.js';
import type { Clock } from '../system/clock.js';
import { Ede, Failure, type ExtendedError } from '../wire/extended-error.js';
import { isWithin, parentOf, ROOT, type Name } from '../wire/name.js';
import type { ZoneKeys } from './verifier.js';
import { Bogus, BrokenChain, isBogus, OverBudget } from './work.js';

/** What the chain of trust shows at one name. */
export type Trust =
  | (ZoneKeys & {
      readonly kind: 'secure';
      /** The tag of the key that the DS or the anchor names. */
      readonly entryKeyTag: number;
    })
  | { readonly kind: 'insecure'; readonly zone: Name; readonly why: string; readonly note?: ExtendedError }
  /** The name is provably no zone's apex. Below an `absent` one there is no zone either. */
  | { readonly kind: 'no-cut'; readonly absent: boolean };

export const BOGUS_TTL = 60;
export const FAILURE_TTL = 5;

/** How long to remember that something did not validate. A wrong clock may be set right at any moment. */
export function ttlOfFailure(failure: Failure): number {
  const isTime = failure.code === Ede.SignatureExpired || failure.code === Ede.SignatureNotYetValid;
  return isBogus(failure) && !isTime ? BOGUS_TTL : FAILURE_TTL;
}

interface Entry {
  readonly result: Trust | Failure;
  readonly expires: number;
}

/** Remembers links of the chain of trust, and establishes each once however many queries need it. */
export class TrustCache {
  private readonly entries: SizedLru<Entry>;
  private readonly pending = new Map<Name, Promise<Trust>>();
  /** The pending zones for which some server has given a bogus DS or bogus keys. */
  private readonly disputed = new Set<Name>();

  constructor(
    private readonly clock: Clock,
    bytes: number,
  ) {
    this.entries = new SizedLru(bytes, sizeOf);
  }

  get bytes(): number {
    return this.entries.bytes;
  }

  /** The cached trust at the name, or the cached failure to establish it. Nobody is asked. */
  peek(name: Name): Trust | Failure | undefined {
    const entry = this.entries.get(name);
    return entry && entry.expires > this.clock.now() ? entry.result : undefined;
  }

  /** Whether the name is known to be the apex of a zone. */
  showsCut(name: Name, now: number): boolean {
    const entry = this.entries.peek(name);
    return (
      !!entry && entry.expires > now && !(entry.result instanceof Failure) && entry.result.kind !== 'no-cut'
    );
  }

  noteBogusLink(zone: Name): void {
    if (this.pending.has(zone)) this.disputed.add(zone);
  }

  /** Whether a link at or above the name is being fetched, and has had a bogus reply. */
  isDisputed(name: Name): boolean {
    return this.disputed.has(name) || (name !== ROOT && this.isDisputed(parentOf(name)));
  }

  /** Whether the link at the name was bogus when it was last fetched, however long ago. */
  wasBogus(name: Name): boolean {
    return this.entries.peek(name)?.result instanceof BrokenChain;
  }

  /** The highest link at or above the name that was bogus. */
  brokenLink(name: Name): Name | undefined {
    const above = name === ROOT ? undefined : this.brokenLink(parentOf(name));
    return above ?? (this.wasBogus(name) ? name : undefined);
  }

  isPending(name: Name): boolean {
    return this.pending.has(name);
  }

  get(name: Name, establish: () => Promise<{ trust: Trust; ttl: number }>, isRetry = false): Promise<Trust> {
    const known = this.peek(name);
    if (known) return known instanceof Failure ? Promise.reject(known) : Promise.resolve(known);
    const merged = this.pending.get(name);
    if (merged) {
      // If the budget of the query that fetched the link ran out, this query tries once with its own.
      return merged.catch((error: unknown) => {
        if (isRetry || !(error instanceof OverBudget)) throw error;
        return this.get(name, establish, true);
      });
    }
    const settle = (result: Trust | Failure | undefined, ttl: number): void => {
      if (this.pending.get(name) !== promise) return; // The name has been flushed meanwhile.
      this.pending.delete(name);
      this.disputed.delete(name);
      // Even a TTL of zero has to last through the reply that needed it.
      if (result) this.entries.set(name, { result, expires: this.clock.now() + Math.max(ttl, 1) });
    };
    const promise = establish().then(
      ({ trust, ttl }) => {
        settle(trust, ttl);
        return trust;
      },
      (error: unknown) => {
        const thrown = error instanceof Bogus ? new BrokenChain(error.code, error.text) : error;
        if (thrown instanceof Failure && !(thrown instanceof OverBudget))
          settle(thrown, ttlOfFailure(thrown));
        else settle(undefined, 0);
        throw thrown;
      },
    );
    this.pending.set(name, promise);
    return promise;
  }

  /** The links that were established, with their expiry, for a caller that may pause between them. */
  *scan(): Generator<[Name, Trust, number]> {
    for (const [name, { result, expires }] of this.entries.scan())
      if (!(result instanceof Failure)) yield [name, result, expires];
  }

  /** Stores a link of an earlier run, unless this run has a word of its own on it or there is no room. */
  restore(name: Name, result: Trust, expires: number): void {
    const { entries, pending } = this;
    const hasRoom = entries.hasRoomFor(name, { result, expires });
    if (hasRoom && !entries.peek(name) && !pending.has(name)) entries.set(name, { result, expires });
  }

  flush(name: Name, subtree: boolean): void {
    this.entries.flush(name, subtree);
    for (const store of [this.pending, this.disputed]) {
      for (const key of subtree ? [...store.keys()] : [name]) if (isWithin(key, name)) store.delete(key);
    }
  }

  /** Forgets the links that could not be fetched, but not those that were bogus. */
  forgetFailures(): void {
    this.entries.deleteWhere(({ result }) => result instanceof Failure && !isBogus(result));
  }

  resize(bytes: number): void {
    this.entries.resize(bytes);
  }
}

function sizeOf({ result }: Entry): number {
  const keys = result instanceof Failure || result.kind !== 'secure' ? [] : result.keys;
  // The size allows for the imported key, which lives in OpenSSL's memory.
  return keys.reduce((sum, { rdata }) => sum + 1500 + 3 * rdata.length, 350);
}
