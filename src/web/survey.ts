/** One worker's range tables, as the page draws them. */
import type { CachedChain, CachedRange } from '../cache/cached-chain.js';
import type { RangeCache } from '../cache/range-cache.js';
import type { Outcome } from '../query-log/entry.js';
import type { Policies } from '../resolver/policy.js';
import { formatName } from '../wire/name-text.js';
import { isWithin, type Name } from '../wire/name.js';
import { toBase32Hex, type Octets } from '../wire/octets.js';
import type { ArcState, Guard, Survey, ZoneChain, ZoneSummary } from './api.js';
import { placeOf, sample, type Stretch } from './ring.js';

const MAX_LISTED = 24;
/** About one for every two pixels of the large ring, and of a small one. */
const SAMPLES = { large: 1024, small: 64 };
const SHORT_HASH = 8;
/** Rounds of SHA-1 that may go into placing sparks. */
const MAX_ROUNDS = 1000;

export interface SurveyRequest {
  /** Lists only the zones whose names hold this text. */
  readonly search: string;
  readonly floods: ReadonlyMap<Name, Guard>;
  /** The zone to draw large; without one, the first of the list. */
  readonly zone: Name | undefined;
  readonly queries: readonly { readonly name: Name; readonly outcome: Outcome }[];
}

export class Surveyor {
  constructor(
    private readonly tables: RangeCache,
    private readonly policies: Policies,
    private readonly request: SurveyRequest,
    private readonly now: number,
  ) {}

  survey(): Survey {
    const { search, floods, zone } = this.request;
    const bySize = this.tables
      .all()
      .filter(({ zone }) => !floods.has(zone))
      .map(({ zone, chains }) => ({ zone, size: chains[0]?.size ?? 0 }))
      .sort((a, b) => b.size - a.size);
    const matching = [...floods.keys(), ...bySize.map(({ zone }) => zone)].filter(
      (name) => search === '' || formatName(name).includes(search),
    );
    const chosen = zone ?? matching[0];
    const chain = chosen === undefined ? null : this.chainOf(chosen);
    const zones = matching.slice(0, MAX_LISTED).map((name) => {
      const summary = this.summarise(name, this.stretchesOf(name, 'small'));
      return chain && name === chosen ? { ...summary, coverage: chain.coverage } : summary;
    });
    return { zones, total: matching.length, chain };
  }

  /** The chain that was fed last, which is the one in use. */
  private current(zone: Name): CachedChain | undefined {
    return this.tables.get(zone)?.chains[0];
  }

  private stretchesOf(zone: Name, size: keyof typeof SAMPLES): Stretch[] {
    const chain = this.current(zone);
    return chain ? sample(chain, SAMPLES[size]) : [];
  }

  private summarise(zone: Name, stretches: readonly Stretch[]): ZoneSummary {
    const chain = this.current(zone);
    const known: [number, number][] = [];
    for (const { range, from, to } of stretches) {
      if (this.stateOf(range, zone) !== 'known') continue;
      const last = known.at(-1);
      if (last?.[1] === from) last[1] = to;
      else known.push([from, to]);
    }
    return {
      zone: formatName(zone),
      denial: chain ? (chain.parameters ? 'NSEC3' : 'NSEC') : null,
      ranges: chain?.size ?? 0,
      known,
      coverage: known.reduce((sum, [from, to]) => sum + to - from, 0),
      guard: this.request.floods.get(zone) ?? null,
    };
  }

  private chainOf(zone: Name): ZoneChain {
    const order = { zone, parameters: this.current(zone)?.parameters };
    const stretches = this.stretchesOf(zone, 'large');
    const format = (key: Octets): string =>
      order.parameters ? toBase32Hex(key).slice(0, SHORT_HASH).toLowerCase() : formatName(key as Name);
    const arcs = stretches.map(({ range, from, to }) => ({
      from,
      to,
      state: this.stateOf(range, zone),
      start: format(range.start),
      end: format(range.end),
      age: Math.round(10 * (this.now - range.stored)) / 10,
      expiresIn: Math.floor(this.secondsLeft(range, zone)),
    }));
    const sparks = this.request.queries
      .filter(({ name }) => isWithin(name, zone))
      .slice(0, MAX_ROUNDS / (1 + (order.parameters?.iterations ?? 0)))
      .map(({ name, outcome }) => ({ at: placeOf(name, order), outcome }));
    return { ...this.summarise(zone, stretches), arcs, sparks };
  }

  private secondsLeft(range: CachedRange, zone: Name): number {
    const { maxTtl } = this.policies.of(zone).aggressive;
    return this.tables.get(zone)?.secondsLeft(range, maxTtl, this.now) ?? 0;
  }

  private stateOf(range: CachedRange, zone: Name): ArcState {
    if (this.secondsLeft(range, zone) <= 0) return 'expired';
    return range.optOut ? 'opt-out' : 'known';
  }
}
