import { LRUCache } from 'lru-cache';
import { addsServers } from '../cache/delegation-cache.js';
import { MAX_FAILURE_TTL } from '../cache/failure-cache.js';
import { FAILURE_TTL } from '../dnssec/trust.js';
import { backOff } from '../system/waiting.js';
import { Ede, type Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { formatName } from '../wire/name-text.js';
import { commonAncestor, isWithin, ROOT, type Name } from '../wire/name.js';
import type { Authority } from './authority.js';
import type { IteratorContext } from './context.js';

const MAX_ZONES = 4096;
const MAX_TYPES = 8;
/** Some servers ignore a name that they do not know, so it takes this many names to show an outage. */
const STRIKES = 3;
/** A question that was out at the same time as the last counts this little, since one break silences both. */
const OVERLAPPING_STRIKE = 1 / 8;

/** The silence of a zone on questions of one type. */
interface Silence {
  /** The last few names that got no reply. A repeat of one of them does not count again. */
  names: Name[];
  /** The common ancestor of those names. Only it is left alone, as a forwarder may be stuck on one dead domain. */
  scope: Name;
  strikes: number;
  lastStrike: number;
  ttl: number;
  until: number;
}

interface Outage {
  failure: Failure;
  readonly isVital: boolean;
  readonly servers: Authority['servers'];
  /** Silences are kept by type, since many servers answer A queries and drop types that they do not know. */
  readonly silences: Map<number, Silence>;
}

/** Zones of which no server answers. Their servers are left alone for a while (RFC 9520). */
export class Outages {
  private readonly zones = new LRUCache<Name, Outage>({ maxSize: MAX_ZONES, sizeCalculation: () => 1 });

  constructor(private readonly context: Pick<IteratorContext, 'log' | 'onRecovery'>) {}

  /** The outages of the root and of routed zones, which the operator is told of since so much depends on them. */
  vital(): { zone: Name; text: string }[] {
    return [...this.zones].flatMap(([zone, { isVital, failure }]) =>
      isVital ? { zone, text: failure.text } : [],
    );
  }

  /** Throws the zone's failure while the name is being left alone. New servers end the outage. */
  check({ zone, servers }: Authority, { name, type }: Question, isMinimised: boolean, now: number): void {
    const outage = this.zones.size > 0 ? this.zones.get(zone) : undefined;
    const silence = outage?.silences.get(type);
    if (!outage || !silence || silence.until <= now) return;
    if (!outage.isVital && addsServers(outage.servers, servers)) this.zones.delete(zone);
    else if (isWithin(name, silence.scope) || (isMinimised && isWithin(silence.scope, name)))
      throw outage.failure;
  }

  /** Notes that no server of the zone has answered anything from `since` until `now`. */
  noteSilence(
    authority: Authority,
    { name, type }: Question,
    failure: Failure,
    since: number,
    now: number,
  ): void {
    const { isVital, silences } = this.begin(authority, failure);
    const silence = silences.get(type) ?? {
      names: [],
      scope: name,
      strikes: 0,
      lastStrike: since,
      ttl: 0,
      until: 0,
    };
    if (silences.size < MAX_TYPES) silences.set(type, silence);
    if (silence.names.includes(name)) return;
    silence.scope = commonAncestor(silence.scope, name);
    silence.names = [name, ...silence.names.slice(0, STRIKES - 1)];
    if (since < silence.lastStrike) silence.strikes += OVERLAPPING_STRIKE;
    else [silence.strikes, silence.lastStrike] = [silence.strikes + 1, now];
    if (silence.strikes < STRIKES || silence.until > now) return;
    // A closed port or a missing route is found at once, and the server may be back at any moment.
    if (isVital && failure.code === Ede.NetworkError) return;
    const longest = failure.code === Ede.NetworkError ? 1 : isVital ? FAILURE_TTL : MAX_FAILURE_TTL;
    silence.ttl = backOff(silence.ttl, { first: FAILURE_TTL, longest });
    silence.until = now + silence.ttl;
  }

  noteReply(zone: Name): void {
    const outage = this.zones.size > 0 ? this.zones.get(zone) : undefined;
    if (!outage) return;
    this.zones.delete(zone);
    if (!outage.isVital) return;
    const subject = zone === ROOT ? 'the root zone' : formatName(zone);
    this.context.log.info('recovery', `the servers of ${subject} answer again`);
    this.flush(zone);
    this.context.onRecovery(zone);
  }

  flush(name: Name): void {
    for (const zone of [...this.zones.keys()])
      if (isWithin(zone, name) || isWithin(name, zone)) this.zones.delete(zone);
  }

  private begin({ zone, route, servers }: Authority, failure: Failure): Outage {
    let outage = this.zones.get(zone);
    if (!outage) {
      outage = { failure, isVital: zone === ROOT || route !== undefined, servers, silences: new Map() };
      this.zones.set(zone, outage);
      if (outage.isVital)
        this.context.log.warn(
          'outage',
          `${failure.text}. What needs these servers fails until they answer again.`,
        );
    }
    outage.failure = failure;
    return outage;
  }
}
