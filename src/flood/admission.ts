import type { Miss } from '../cache/synthesis.js';
import { Shortage } from '../dnssec/work.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import { Ede } from '../wire/extended-error.js';
import { nextCloser, type Name } from '../wire/name.js';
import { HoldBack } from './hold-back.js';
import type { Waiter } from './probe-line.js';
import { isLight, Scheduler, type Port } from './scheduler.js';
import { Shield } from './shield.js';
import type { Ticket } from './ticket.js';

/** Seconds from its arrival until a query is lined up no more, and until its turn comes too late to be of use. */
const MAX_WAIT = { inLine: 2, forTurn: 4 };

const FULL = new Shortage(Ede.Other, 'this client has too many queries waiting, so this one was not asked');
const LATE = new Shortage(
  Ede.Other,
  `this query waited ${MAX_WAIT.forTurn} s for its turn, and was not asked`,
);

/** What a zone's servers made of a question. `reusable` is a denial or a wildcard whose ranges answer other names. */
export type Reply = 'good' | 'reusable' | 'wasted';

/** Decides which miss goes upstream next, and learns from what comes back. docs/floods.md explains it. */
export class Admission {
  readonly scheduler: Scheduler;
  readonly holdBack: HoldBack;
  readonly shield: Shield;

  constructor(
    clock: Clock,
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

  /**
   * Undefined if the miss may be fetched now. After a promise, it looks at the cache and comes again.
   * `waited` is the seconds since it arrived, or 0 once its query has been let in.
   */
  admit(
    ticket: Ticket,
    port: Port,
    zone: Name,
    miss: Miss,
    waited: number,
    now: number,
  ): Shortage | Promise<void> | undefined {
    const failure = waited > MAX_WAIT.forTurn ? this.shed(LATE) : this.checkShield(ticket, zone, now);
    if (failure || ticket.onReturn || ticket.isExempt || !ticket.policy.aggressive.holdBack) return failure;
    const { holdBack } = this;
    const { chain, missing } = miss;
    const mayLineUp = waited < MAX_WAIT.inLine && chain && zone.length <= chain.zone.length;
    if (mayLineUp && missing !== undefined && holdBack.linesUp(chain.zone)) {
      if (isLight(port) && (ticket.onReturn = holdBack.favour(chain.zone))) return undefined;
      return this.hold(ticket, port, (waiter) => holdBack.lineUp(chain, missing, waiter, now));
    }
    const wave = holdBack.fullWave(stemOf(ticket.name, zone), isLight(port));
    return wave && this.hold(ticket, port, (waiter) => holdBack.waitFor(wave, waiter));
  }

  /** Counts a fetch, and returns what to call when it has ended. */
  launch(ticket: Ticket, zone: Name): (isAnswered: boolean) => void {
    const { onReturn } = ticket;
    const wave = ticket.isExempt ? undefined : this.holdBack.join(stemOf(ticket.name, zone));
    ticket.onReturn = undefined;
    this.scheduler.countFetch(1);
    return (isAnswered) => {
      onReturn?.();
      if (wave) this.holdBack.leave(wave, isAnswered);
      this.scheduler.countFetch(-1);
    };
  }

  /** Also for the iterator, whenever a referral has brought a miss to another zone. */
  checkShield(ticket: Ticket, zone: Name, now: number): Shortage | undefined {
    const isShielded = ticket.policy.shield.enabled && !ticket.isExempt;
    const failure = isShielded ? this.shield.check(ticket, zone, now) : undefined;
    return failure && this.shed(failure);
  }

  /** A zone and a server are judged by their own replies. `server` is undefined if none came. */
  noteReply(
    { name, policy, isExempt }: Ticket,
    zone: Name,
    server: string | undefined,
    reply: Reply,
    now: number,
  ): void {
    if (isExempt) return;
    this.holdBack.noteReply(zone, reply === 'reusable', now);
    if (policy.shield.enabled) this.shield.noteReply(name, zone, server, reply === 'wasted', now);
  }

  private hold(ticket: Ticket, port: Port, park: (waiter: Waiter) => void): Promise<void> {
    return new Promise((resume) => {
      let isWaiting = true as boolean;
      park((onReturn) => {
        if (!isWaiting) return;
        isWaiting = false;
        ticket.onReturn = onReturn;
        // A probe has had its turn, and others are waiting for it.
        if (onReturn) resume();
        else this.scheduler.enqueue(port, resume, true);
      });
      if (isWaiting) this.counters.heldBack++;
    });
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
