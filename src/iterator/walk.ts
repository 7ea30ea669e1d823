import type { Delegation } from '../cache/delegation-cache.js';
import type { Judge } from '../dnssec/validator.js';
import type { Verdict } from '../dnssec/verdict.js';
import type { Upstream } from '../transport/transport.js';
import type { Message, Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';
import type { Authority } from './authority.js';
import type { Budget } from './budget.js';
import type { Referral } from './classify.js';

/** One way down the tree, from the closest known zone cut to the servers that have the answer. */
export interface Walk {
  readonly budget: Budget;
  /** Validates an answer. If it throws Bogus, another server is asked. */
  readonly judge: Judge;
  /** The address lookups that this walk serves, to find cycles among glueless delegations. */
  readonly pending: readonly Question[];
  /** Whether the walk seeks an upstream's own address, and so must avoid upstreams that are known only by name. */
  readonly bootstrap: boolean;
  readonly observer: WalkObserver | undefined;
}

export interface WalkObserver {
  /** A zone's servers are about to be asked. */
  onZone?(authority: Authority): void;
  /** A zone has referred the walk to a child; `server` is undefined if a mirror did. Throwing ends the walk. */
  onReferral?(from: Name, server: Upstream | undefined, to: Delegation): void;
  /** A server has answered the whole question, and its statement is about to be validated. */
  onAnswer?(statement: Verdict['statement']): void;
}

/** A reply, and who gave it when. */
export interface ReceivedReply {
  readonly reply: Message;
  /** The server that replied; undefined if a mirror of the zone did. */
  readonly server: Upstream | undefined;
  readonly at: number;
  /** Whether the reply is lame, and counts only if its zone turns out to be unsigned. */
  readonly isLastResort?: boolean;
}

/** A referral, and who made it. */
export interface Referred extends ReceivedReply {
  readonly referral: Referral;
  readonly authority: Authority;
}

/** The reply with which a walk ends, and the verdict on it. */
export interface WalkResult extends ReceivedReply {
  readonly verdict: Verdict;
  readonly authority: Authority;
}

/** Seconds for which an unsigned second-hand answer is kept, so that a captive portal is soon forgotten. */
export const SECOND_HAND_TTL = 5;

/**
 * Accepts any statement. Validating a server's address could need that very server, and a false address cannot
 * forge anything that is signed.
 */
const unchecked: Judge = (statement) => Promise.resolve({ security: 'insecure', statement });

export function startWalk(budget: Budget, judge: Judge = unchecked, observer?: WalkObserver): Walk {
  return { budget, judge, pending: [], bootstrap: false, observer };
}

/** A walk that `outer` makes on the side. Its answers are not validated, and `outer`'s observer does not see it. */
export function sideWalk(outer: Walk): Walk {
  return { ...outer, judge: unchecked, observer: undefined };
}

/** The walk to a name server's address, which `outer` needs. */
export function innerWalk(outer: Walk, question: Question, observer?: WalkObserver): Walk {
  return { ...sideWalk(outer), pending: [...outer.pending, question], observer };
}
