import type { Client } from '../wire/client.js';
import { MAX_CLIENTS, MAX_SCORE, RANKS_PER_DOUBLING, SCORE_HALF_LIFE, SMALL_DEBT } from './tuning.js';

/** Whoever has one IPv6 address has its whole /64, so only these first bytes count. */
const PREFIX_BYTES = 8;
/** Ports in debt are spread over as many ranks as all other debts have, which bounds the lanes of a zone. */
const PORT_RANKS = rankOf(MAX_SCORE);

/** At or below this rank, a client has a debt that no newcomer runs up. */
export const DEBTOR = rankOf(-SMALL_DEBT);
/** The ranks below this one are those of ports in debt. Each port has its own, since it need not be the flood's. */
export const LOWEST_RANK = rankOf(-MAX_SCORE);

/** What a miss is worth to its client: on arrival, and then if it finds that the name exists, with or without the type. */
export const POINTS = { miss: -1, data: 2, nodata: 1 } as const;

/** Scores in two generations. One that is carried into the next is halved, and one that is not is forgotten. */
class Scores {
  private current = new Map<number, number>();
  private previous = new Map<number, number>();
  private started = -Infinity;

  get(key: number, now: number): number {
    const age = now - this.started;
    if (age > SCORE_HALF_LIFE || this.current.size >= MAX_CLIENTS) {
      if (age > 2 * SCORE_HALF_LIFE) this.current.clear();
      [this.previous, this.current, this.started] = [this.current, new Map<number, number>(), now];
    }
    return this.current.get(key) ?? ((this.previous.get(key) ?? 0) / 2) | 0;
  }

  /** Returns the score that the key had before. */
  add(key: number, points: number, now: number): number {
    const before = this.get(key, now);
    const isForgiven = points === POINTS.data && before > -SMALL_DEBT;
    const score = isForgiven ? Math.max(before + points, 1) : before + points;
    this.current.set(key, Math.max(-MAX_SCORE, Math.min(score, MAX_SCORE)));
    return before;
  }
}

/**
 * How each client's latest misses went. A miss costs a point, and earns two back if it finds data. The addresses of
 * a flood all fare alike, so they end up with the same few ranks, and a client with any other rank stands out.
 */
export class ClientScores {
  private readonly addresses = new Scores();
  private readonly ports = new Scores();

  /** The seed keeps a flood from choosing sources that share an honest client's score. */
  constructor(private readonly seed: number) {}

  /** Changes a client's score, and returns its rank before that: the score on a logarithmic scale, 0 for a stranger. */
  add({ address, port }: Client, points: number, now: number): number {
    let key = this.seed;
    for (let at = 0; at < address.length && at < PREFIX_BYTES; at++) key = mix(key, address.charCodeAt(at));
    // Keys have 30 bits, which V8 keeps without allocating.
    const portKey = mix(key, port) >> 2;
    const own = this.ports.add(portKey, points, now);
    // What a flooding port sends is not held against its address, which others may share.
    if (own <= -SMALL_DEBT) return LOWEST_RANK - 1 - ((portKey >>> 8) % PORT_RANKS);
    const shared = this.addresses.add(key >> 2, points, now);
    return rankOf(own > 0 ? Math.max(own, shared) : shared);
  }
}

function mix(hash: number, value: number): number {
  const product = Math.imul(hash ^ value, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function rankOf(score: number): number {
  return (Math.sign(score) * RANKS_PER_DOUBLING * Math.log2(1 + Math.abs(score))) | 0;
}
