import type { Outcome } from '../query-log/entry.js';
import { byTime, type Sample } from '../query-log/follower.js';
import type { Overview, RecentQuery } from './api.js';
import { Ranking } from './ranking.js';

/** For each outcome, so that a flood pushes out only its own kind. */
const MAX_KEPT = 1000;
const MAX_SHOWN = 100;
const TOP = 8;

/** The latest queries of all workers, and who and what is frequent among them. */
export class RecentQueries {
  private readonly kept = new Map<Outcome, RecentQuery[]>();
  private readonly names = new Ranking();
  private readonly blocked = new Ranking();
  private readonly clients = new Ranking();
  private lastId = 0;

  add(samples: readonly Sample[], now: number): void {
    for (const { outcome, sightings, seen } of samples) {
      const added = sightings.map(({ entry }) => ({ id: ++this.lastId, outcome, ...entry }));
      this.kept.set(outcome, [...(this.kept.get(outcome) ?? []), ...added].slice(-MAX_KEPT));
      const weight = seen / added.length;
      const names = added.flatMap(({ name }) => name ?? []);
      (outcome === 'blocked' ? this.blocked : this.names).add(names, weight, now);
      const clients = added.map(({ client }) => client);
      this.clients.add(clients, weight, now);
    }
  }

  /** The newest with the outcome, if one is given, that have every word of the search. */
  find(search: string, outcome: string): RecentQuery[] {
    const words = search.toLowerCase().match(/\S+/g) ?? [];
    const matches = (query: RecentQuery): boolean =>
      words.every(
        (word) =>
          query.name?.includes(word) === true ||
          query.client.startsWith(word) ||
          [query.type, query.rcode, query.protocol, query.outcome, query.security].some(
            (field) => field?.toLowerCase() === word,
          ),
      );
    return [...this.kept]
      .filter(([kind]) => outcome === '' || kind === outcome)
      .flatMap(([, queries]) => queries.filter(matches))
      .sort((a, b) => byTime(b, a) || b.id - a.id)
      .slice(0, MAX_SHOWN);
  }

  top(now: number): Overview['top'] {
    return {
      names: this.names.top(TOP, now),
      blocked: this.blocked.top(TOP, now),
      clients: this.clients.top(TOP, now),
    };
  }
}
