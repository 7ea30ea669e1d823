import type { Outcome } from '../query-log/entry.js';
import type { Sample } from '../query-log/follower.js';
import { deeperOf, isWithin, type Name } from '../wire/name.js';
import type { Tally } from './api.js';

const KEPT_TICKS = 120;
/** Of each tick, the zones with the most queries are kept. */
const MAX_ZONES = 32;
const MAX_SPARKS = 120;
/** Ranges are said to absorb a flood while they answer this many a second in one zone, and most of all queries. */
const FLOOD = { rate: 200, ticks: 4 };

interface Placed {
  readonly zone: Name;
  readonly name: Name;
  readonly outcome: Outcome;
  /** How many queries it stands for. */
  readonly weight: number;
}

/** What has lately been asked of each zone, tick by tick. */
export class ZoneActivity {
  tick = 0;
  private readonly rates: Map<Name, Tally>[] = [];
  private latest: Placed[] = [];

  /** A failure comes from no zone, so it is laid on the flooded one that its name is in. */
  add(samples: readonly Sample[], flooded: readonly Name[], seconds: number): void {
    this.tick++;
    this.latest = [];
    const byZone = new Map<Name, Record<string, number>>();
    for (const { outcome, sightings, seen } of samples) {
      if (outcome === 'local' || outcome === 'blocked') continue;
      const weight = seen / sightings.length;
      for (const { name, zone: signer } of sightings) {
        if (name === undefined) continue;
        let zone = signer;
        for (const other of flooded) if (isWithin(name, other)) zone = deeperOf(zone ?? other, other);
        if (zone === undefined) continue;
        this.latest.push({ zone, name, outcome, weight });
        const rates = byZone.get(zone) ?? {};
        rates[outcome] = (rates[outcome] ?? 0) + weight / seconds;
        byZone.set(zone, rates);
      }
    }
    this.rates.push(new Map([...byZone].sort(([, a], [, b]) => sum(b) - sum(a)).slice(0, MAX_ZONES)));
    if (this.rates.length > KEPT_TICKS) this.rates.shift();
  }

  /** From the oldest tick on. */
  of(zone: Name): Tally[] {
    const idle = Array.from({ length: KEPT_TICKS - this.rates.length }, () => ({}));
    return [...idle, ...this.rates.map((rates) => rates.get(zone) ?? {})];
  }

  /** Of the last tick's queries, an even share of each outcome. */
  sparksOf(zone: Name): { name: Name; outcome: Outcome }[] {
    const queries = this.latest.filter((query) => query.zone === zone);
    const step = queries.reduce((total, { weight }) => total + weight, 0) / MAX_SPARKS;
    let owed = 0;
    return queries.flatMap(({ name, outcome, weight }) => {
      owed += weight;
      if (owed < step) return [];
      owed %= step;
      return { name, outcome };
    });
  }

  /** The zone whose ranges are absorbing a flood. The resolver itself has no need to notice one. */
  absorbing(): Name | undefined {
    const ticks = this.rates.slice(-FLOOD.ticks);
    const isFlood = (rates: Map<Name, Tally>, zone: Name): boolean => {
      const all = [...rates.values()].reduce((total, tally) => total + sum(tally), 0);
      return (rates.get(zone)?.synthesis ?? 0) > Math.max(FLOOD.rate, all / 2);
    };
    return [...(ticks[0]?.keys() ?? [])].find((zone) => ticks.every((rates) => isFlood(rates, zone)));
  }

  /** The zone whose ranges have lately answered the most. */
  busiest(): Name | undefined {
    const sums = new Map<Name, number>();
    for (const [zone, { synthesis }] of this.rates.flatMap((rates) => [...rates])) {
      if (synthesis) sums.set(zone, (sums.get(zone) ?? 0) + synthesis);
    }
    return [...sums].sort(([, a], [, b]) => b - a)[0]?.[0];
  }
}

function sum(tally: Tally): number {
  return Object.values(tally).reduce((total, value) => total + value, 0);
}
