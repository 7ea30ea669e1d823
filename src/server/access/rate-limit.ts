import { randomBytes } from 'node:crypto';
import { uint32At, type Octets } from '../../wire/octets.js';
import { SipHash } from './siphash.js';

/** The table has this many rows, and a client may take any place in its own. */
const ROWS = 16384;
const PLACES = 4;
/** A client that has been silent may send this many seconds' worth at once. */
const BURST_SECONDS = 1;

/**
 * A token bucket for each IPv4 address and IPv6 /64, in a table of fixed size. Only the time at which a
 * bucket will be full again is kept. A newcomer starts full and takes the place of whoever owes least, so a
 * crowd of forged sources costs no client a query, and does not free a heavy sender of its debt.
 */
export class RateLimit {
  private readonly tags = new Int32Array(ROWS * PLACES);
  private readonly fullAt = new Float64Array(ROWS * PLACES);
  /** Keyed, so that nobody can choose addresses that share a client's bucket. */
  private readonly hash = new SipHash(randomBytes(16));
  private readonly input = new DataView(new ArrayBuffer(12));

  constructor(readonly perSecond: number) {}

  /** Queries whose source is proven have a bucket of their own, which forged ones cannot empty. */
  admits(address: Octets, isProven: boolean, now: number): boolean {
    const place = this.placeOf(address, isProven);
    const fullAt = Math.max(this.fullAt[place] as number, now);
    // Half a token's slack keeps rounding from costing a whole one.
    if (fullAt + 0.5 / this.perSecond > now + BURST_SECONDS) return false;
    this.fullAt[place] = fullAt + 1 / this.perSecond;
    return true;
  }

  private placeOf(address: Octets, isProven: boolean): number {
    const { input, hash, tags, fullAt } = this;
    input.setInt32(0, Number(isProven));
    input.setUint32(4, uint32At(address, 0));
    if (address.length > 4) input.setUint32(8, uint32At(address, 4));
    hash.hash(input, address.length > 4 ? 12 : 8);
    const first = (hash.low & (ROWS - 1)) * PLACES;
    let fullest = first;
    for (let place = first; place < first + PLACES; place++) {
      if (tags[place] === hash.high) return place;
      if ((fullAt[place] as number) < (fullAt[fullest] as number)) fullest = place;
    }
    tags[fullest] = hash.high;
    fullAt[fullest] = 0;
    return fullest;
  }
}
