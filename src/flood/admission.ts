import type { Miss } from '../cache/synthesis.js';
import { Shortage } from '../dnssec/work.js';
import type { Clock } from '../host/clock.js';
import type { Log } from '../host/log.js';
import type { Client } from '../wire/client.js';
import { Ede } from '../wire/extended-error.js';
import { nextCloser, type Name } from '../wire/name.js';
import { HoldBack } from './hold-back.js';
import type { Waiter } from './probe-line.js';
import { isLight, Scheduler } from './scheduler.js';
import { Shield } from './shield.js';
import type { Place, Ticket } from './ticket.js';

/** Seconds from its arrival until a query is lined up no more, and until its turn comes too late to be of use. */
export const MAX_WAIT = { inLine: 2, forTurn: 4 };

const FULL = new Shortage(
  Ede.Other,
  'too many queries of this client are waiting, so this one was not asked',
);
const LATE = new Shortage(
  Ede.Other,
  `the resolver is overloaded: this query waited ${MAX_WAIT.forTurn} s for its turn`,
);

/** What a zone's servers made of a question. `reusable` is a denial or a wildcard whose ranges answer other names. */
export type Reply = 'good' | 'reusable' | 'wasted';

/** Decides which miss goes upstream next, and learns from what comes back. docs/floods.md explains it. */
export class Admission {
  readonly scheduler: Scheduler;
  readonly holdBack: HoldBack;
  readonly shield: Shield;

  constructor(
    private readonly clock: Clock,
    log: Log,
    private readonly counters: { heldBack: number; shed: number },
  ) {
    this.scheduler = new Scheduler(clock);
    this.holdBack = new HoldBack(clock);
    this.shield = new Shield(clock, log);
  }

  /** Why a query that has just arrived is shed, if it is. `joiners` already wait for the fetch that it would join. */
  screen(ticket: Ticket, zone: Name, joiners: number | undefined, now: number): Shortage | undefined {
    const crowd = joiners ?? this.holdBack.crowd(stemOf(ticket.name, zone));
    const failure = joiners === undefined ? this.checkShield(ticket, zone, now) : undefined;
    return failure ?? (this.scheduler.hasRoom(ticket.client, crowd) ? undefined : this.shed(FULL));
  }

  /** Counts a query until it leaves. */
  enter(client: Client, now: number): Place {
    return { port: this.scheduler.enter(client), since: now };
  }

  leave({ port }: Place): void {
    this.scheduler.leave(port);
  }

  turn({ port }: Place): Promise<void> {
    return new Promise((resume) => this.scheduler.enqueue(port, resume, false));
  }

  /** Undefined if the miss may be fetched now. After a promise, it looks at the cache and comes again. */
  admit(
    ticket: Ticket,
    place: Place,
    zone: Name,
    miss: Miss,
    now: number,
  ): Shortage | Promise<void> | undefined {
    const failure = this.checkShield(ticket, zone, now);
    if (failure ?? (ticket.onReturn || ticket.isExempt || !ticket.mayHoldBack)) return failure;
    const { holdBack } = this;
    const { chain, missing } = miss;
    const light = isLight(place.port);
    const mayLineUp = now < place.since + MAX_WAIT.inLine && chain && zone.length <= chain.zone.length;
    if (mayLineUp && missing !== undefined && holdBack.linesUp(chain.zone)) {
      if (light && (ticket.onReturn = holdBack.favour(chain.zone))) return undefined;
      return this.hold(ticket, place, (waiter) => holdBack.lineUp(chain, missing, waiter, now));
    }
    const wave = holdBack.fullWave(stemOf(ticket.name, zone), light);
    return wave && this.hold(ticket, place, (waiter) => void holdBack.waitFor(wave, waiter));
  }

  /** Why a query whose turn has come is shed all the same. */
  overdue({ since }: Place, now: number): Shortage | undefined {
    return now > since + MAX_WAIT.forTurn ? this.shed(LATE) : undefined;
  }

  /** Counts a fetch, and returns what to call when it has ended. */
  launch(ticket: Ticket, zone: Name): (isAnswered: boolean) => void {
    const { onReturn } = ticket;
    const wave = ticket.isExempt ? undefined : this.holdBack.join(stemOf(ticket.name, zone));
    ticket.onReturn = undefined;
    this.scheduler.fetchStarted();
    return (isAnswered) => {
      onReturn?.();
      if (wave) this.holdBack.leave(wave, isAnswered);
      this.scheduler.fetchEnded();
    };
  }

  /** Also for the iterator, whenever a referral has brought a miss to another zone. */
  checkShield(ticket: Ticket, zone: Name, now: number): Shortage | undefined {
    const failure = ticket.isShielded ? this.shield.check(ticket, zone, now) : undefined;
    return failure && this.shed(failure);
  }

  /** A zone and a server are judged by their own replies. `server` is undefined if none came. */
  noteReply(ticket: Ticket, zone: Name, server: string | undefined, reply: Reply): void {
    if (ticket.isExempt) return;
    const now = this.clock.now();
    this.holdBack.noteReply(zone, reply === 'reusable', now);
    if (ticket.isShielded) this.shield.noteReply(ticket, zone, server, reply === 'wasted', now);
  }

  close(): void {
    this.holdBack.close();
    this.shield.close();
  }

  /** `park` hands the waiter to hold-back, and returns what a probe must call when it is back. */
  private hold(
    ticket: Ticket,
    { port }: Place,
    park: (waiter: Waiter) => (() => void) | undefined,
  ): Promise<void> | undefined {
    const state = { isWoken: false, isProbe: false, resume: undefined as (() => void) | undefined };
    const onReturn = park({
      wake: (asProbe) => {
        if (state.isWoken) return;
        [state.isWoken, state.isProbe] = [true, asProbe];
        if (!state.resume) return;
        if (!asProbe) return this.scheduler.enqueue(port, state.resume, true);
        // A probe has had its turn, and others are waiting for it.
        ticket.onReturn = onReturn;
        state.resume();
      },
    });
    if (state.isProbe) {
      ticket.onReturn = onReturn;
      return undefined;
    }
    this.counters.heldBack++;
    return new Promise((resume) => (state.resume = resume));
  }

  private shed(failure: Shortage): Shortage {
    this.counters.shed++;
    return failure;
  }
}

/**
 * The name that the next query would be about, or the zone for its own children. It is the same for all of a flood,
 * before and after the cut above the flood is known, and differs from one new domain to the next.
 */
function stemOf(name: Name, zone: Name): Name {
  const next = nextCloser(name, zone);
  return next.length < name.length && next.length > zone.length ? next : zone;
}
