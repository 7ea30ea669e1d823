import type { CachedChain } from '../cache/cached-chain.js';
import { isReusable, type Addition } from '../cache/range-table.js';
import type { Step } from '../cache/step.js';
import type { Miss } from '../cache/synthesis.js';
import { evidence } from '../denial/proof.js';
import { isDenial } from '../denial/statement.js';
import { Ede, Failure } from '../wire/extended-error.js';
import { formatName } from '../wire/name-text.js';
import { parentOf, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import type { Context } from '../resolver/counters.js';
import type { Fetched } from '../resolver/recursor.js';
import { HoldBack } from './hold-back.js';
import { Scouts } from './scouts.js';
import type { AggressiveSettings } from '../resolver/settings.js';
import { WaitingRoom } from './waiting-room.js';
import { FETCHES_PER_ZONE, MAX_QUEUED_PER_ZONE, type ZoneGate } from './zone-gate.js';
import { ZoneGates } from './zone-gates.js';

export const MAX_FETCHES = 4096;
/** Seconds from a miss until it waits for others' replies no longer, and until it waits for a turn no longer. */
export const MAX_WAIT = { forRanges: 2, forTurn: 4 };
/** A probe counts as lost after this long, or after several of the zone's usual round trips. */
const LOST_PROBE = { seconds: 0.25, roundTrips: 4 };

/** So many waiters are enough to choose good probes from, and more would only burden the heap. */
const AMPLE_WAITERS = 256;

const FLOODED = 'is under a flood of names that do not exist';

/** Leave to ask one question upstream. It is called once: with the outcome, or with none if it went unused. */
export type Ticket = (outcome?: Fetched | 'failed') => void;

/** A ticket, a Failure if the query is shed, or nothing after a wait: then it looks at the cache and applies again. */
type Decision = Ticket | Failure | undefined;
export type Admission = Decision | Promise<Decision>;

/** One query at the gate. It comes back with the same object each time that it misses again. */
export interface Applicant {
  readonly name: Name;
  readonly since: number;
  readonly isQuiet: boolean;
  counted: boolean;
}

/** Stands between a miss and the network. Ordinary traffic passes straight through. */
export class FloodGate {
  private readonly gates: ZoneGates;
  private readonly room: WaitingRoom;
  private readonly scouts = new Scouts();
  private readonly holdBacks = new Map<CachedChain, HoldBack>();
  private inFlight = 0;

  constructor(
    private readonly context: Context,
    private readonly closestZone: (name: Name) => Name,
  ) {
    this.gates = new ZoneGates(context);
    this.room = new WaitingRoom(context.clock, (now) => this.replaceLostProbes(now));
  }

  /** Only hold-back counts. Other floods must be let in at their own pace, or the shield would not see it. */
  get isBehind(): boolean {
    return (
      this.holdBacks.size > 0 && (this.room.size > AMPLE_WAITERS || this.context.backlogs.others.isBehind)
    );
  }

  admit(applicant: Applicant, miss: Miss, now: number): Admission {
    const { policies } = this.context;
    const { name, since } = applicant;
    const zone = this.closestZone(name);
    let gate = this.gates.for(name, zone, now);
    if (this.exists(name, miss) && gate.inFlight < FETCHES_PER_ZONE.ordinary && this.inFlight < MAX_FETCHES) {
      return this.ticket(gate.enter(), name, true);
    }

    const { shield, aggressive } = policies.of(name);
    if (shield.enabled) {
      if (!applicant.counted && gate.shield.noteMiss(shield, now)) {
        this.gates.noteFlood(gate, now);
        gate = this.gates.for(name, zone, now);
      }
      applicant.counted = true;
      if (!gate.shield.allows(shield, now)) return this.shed(gate, FLOODED);
    }

    if (applicant.isQuiet && gate.favoursQuiet(now)) return this.takeTurn(gate, applicant, now, true);

    const until = since + MAX_WAIT.forRanges;
    if (aggressive.holdBack && now < until && !this.room.isFull && !gate.shield.isUp) {
      const { chain, missing } = miss;
      if (chain && missing !== undefined && zone.length <= chain.zone.length && gate.holdsBack(now)) {
        return this.holdBack(gate, applicant, chain, missing, now);
      }
      const queue = this.scouts.queueFor(parentOf(name));
      if (queue) {
        const waiter = this.room.enter(until);
        queue.push(waiter);
        return waiter.after(() => undefined);
      }
    }
    return this.takeTurn(gate, applicant, now);
  }

  /** What `admit` would say to a query that a raised shield sheds, at the cost of a cache hit. */
  shedAtOnce(name: Name, miss: Miss, now: number): Failure | undefined {
    const gate = this.gates.shielding(name);
    if (!gate) return undefined;
    const { shield } = this.context.policies.of(name);
    if (!shield.enabled || gate.shield.hasRoom(shield, now) || this.exists(name, miss)) return undefined;
    if (this.closestZone(name).length > gate.zone.length) return undefined;
    if (gate.shield.noteMiss(shield, now)) this.gates.noteFlood(gate, now);
    return this.shed(gate, FLOODED);
  }

  /** A ticket for work that nobody waits for, unless the zone is busy. */
  spareTicket(name: Name, now: number): Ticket | undefined {
    const gate = this.gates.for(name, this.closestZone(name), now);
    return gate.isFull || this.inFlight >= MAX_FETCHES ? undefined : this.ticket(gate.enter(), name, true);
  }

  /** Tells those who wait that these ranges have been cached. */
  landed(added: readonly Addition[]): void {
    if (this.holdBacks.size === 0) return;
    const now = this.context.clock.now();
    for (const { chain, range } of added) {
      if (!range.origin) this.gates.get(chain.zone)?.noteShared(now);
      this.holdBacks.get(chain)?.landed(range, now);
    }
  }

  holdsBack(zone: Name, now: number): boolean {
    return this.gates.get(zone)?.holdsBack(now) ?? false;
  }

  /** Counts a query with CD that the zone's ranges could answer, and says whether they may. */
  floodsWithCd(zone: Name, now: number): boolean {
    return this.gates.for(zone, zone, now).floodsWithCd(now);
  }

  /** The zones whose shield is up. */
  flooded(): Name[] {
    return this.gates.flooded();
  }

  close(): void {
    this.gates.close();
  }

  /** A name that exists, or has existed, is no part of a flood of random ones. */
  private exists(name: Name, { reason }: Miss): boolean {
    return reason === 'type-exists' || reason === 'name-known' || this.context.caches.exact.hasExisted(name);
  }

  private holdBack(
    gate: ZoneGate,
    applicant: Applicant,
    chain: CachedChain,
    key: Octets,
    now: number,
  ): Admission {
    const { clock, counters } = this.context;
    let holdBack = this.holdBacks.get(chain);
    if (!holdBack) this.holdBacks.set(chain, (holdBack = new HoldBack(chain)));
    const waiter = this.room.enter(applicant.since + MAX_WAIT.forRanges);
    holdBack.hold(key, waiter, now);
    if (waiter.isWaiting) {
      counters.heldBack++;
      gate.notePileUp(now);
    }
    return waiter.after((isProbe) => {
      if (!isProbe) return undefined;
      const watch = (decision: Decision): Decision =>
        whenOver(decision, () => holdBack.probed(key, waiter, clock.now()));
      const admission = this.takeTurn(gate, applicant, clock.now());
      return admission instanceof Promise ? admission.then(watch) : watch(admission);
    });
  }

  private takeTurn(gate: ZoneGate, { name, since }: Applicant, now: number, favoured = false): Admission {
    if (!gate.isFull && this.inFlight < MAX_FETCHES) return this.ticket(gate.enter(), name, false);
    const until = since + MAX_WAIT.forTurn;
    if (!gate.isFull || (gate.queued >= MAX_QUEUED_PER_ZONE && !favoured) || this.room.isFull || now >= until)
      return this.overflow(gate, name);
    const waiter = this.room.enter(until);
    gate.enqueue(waiter, favoured);
    return waiter.after((turn) => (turn ? this.ticket(gate, name, false) : undefined));
  }

  /** For a fetch that the gate has already counted. */
  private ticket(gate: ZoneGate, name: Name, existed: boolean): Ticket {
    const { clock } = this.context;
    const started = clock.now();
    const party = this.scouts.join(parentOf(name));
    this.inFlight++;
    return (outcome) => {
      const now = clock.now();
      // The walk may have come to a closer zone than was known.
      const moved = outcome === 'failed' || (outcome && outcome.step.zone !== gate.zone);
      const current = moved ? this.gates.for(name, this.closestZone(name), now) : gate;
      if (outcome) this.noteOutcome(current, name, outcome, existed, now - started);
      if (party.waiters?.length) current.notePileUp(now);
      this.scouts.leave(party, outcome !== undefined, current.holdsBack(now));
      this.inFlight--;
      gate.leave();
    };
  }

  private noteOutcome(
    gate: ZoneGate,
    name: Name,
    outcome: Fetched | 'failed',
    existed: boolean,
    seconds: number,
  ): void {
    const failed = outcome === 'failed';
    const negative = failed || isDenial(outcome.step);
    const { aggressive, shield } = this.context.policies.of(name);
    const reusable = !failed && hasReusableProof(outcome.step, aggressive);
    gate.noteFetch((negative && shield.enabled) || reusable, reusable, failed ? gate.latency : seconds);
    if (reusable) gate.noteRanges(outcome.added.length > 0, this.context.clock.now());
    if (existed) return;
    gate.shield.noteOutcome(
      name,
      reusable && outcome.added.length > 0 ? 'new-range' : negative ? 'negative' : 'positive',
    );
  }

  private overflow(gate: ZoneGate, name: Name): Failure {
    gate.shield.noteOutcome(name, 'dropped');
    return this.shed(
      gate,
      gate.isFull ? 'has too many queries waiting' : `must wait behind ${MAX_FETCHES} queries in flight`,
    );
  }

  private shed(gate: ZoneGate, why: string): Failure {
    this.context.counters.shed++;
    gate.shield.shed++;
    if (gate.lastShed?.why !== why) {
      gate.lastShed = {
        why,
        failure: new Failure(Ede.Other, `zone ${formatName(gate.zone)} ${why}, so this query was not asked`),
      };
    }
    return gate.lastShed.failure;
  }

  private replaceLostProbes(now: number): boolean {
    for (const [chain, holdBack] of this.holdBacks) {
      const latency = this.gates.get(chain.zone)?.latency ?? 0;
      holdBack.replaceLost(now - Math.max(LOST_PROBE.seconds, LOST_PROBE.roundTrips * latency), now);
      if (holdBack.isIdle && !this.gates.get(chain.zone)?.holdsBack(now)) this.holdBacks.delete(chain);
    }
    return this.holdBacks.size > 0;
  }
}

/** Calls back when the ticket is handed in, or now if there is none. */
function whenOver(decision: Decision, callback: () => void): Decision {
  if (typeof decision !== 'function') {
    callback();
    return decision;
  }
  return (outcome) => {
    decision(outcome);
    callback();
  };
}

function hasReusableProof(step: Step, { nsec, nsec3, wildcard }: AggressiveSettings): boolean {
  if (!step.proof || step.security !== 'secure' || !(wildcard || isDenial(step))) return false;
  const [range] = evidence(step.proof);
  return range !== undefined && (range.parameters ? nsec3 : nsec) && isReusable(range, step.zone);
}
