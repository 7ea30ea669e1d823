import type { Delegation } from '../cache/delegation-cache.js';
import type { Judge } from '../dnssec/validator.js';
import type { Verdict } from '../dnssec/verdict.js';
import type { Upstream } from '../transport/transport.js';
import type { Message, Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';
import type { Authority } from './authority.js';
import type { Budget } from './budget.js';

/** One way down the tree, from the closest known zone cut to the servers that have the answer. */
export interface Walk {
  readonly budget: Budget;
  /** Throws Bogus to have another server asked. */
  readonly judge: Judge;
  /** The address lookups that this walk serves, to find cycles among glueless delegations. */
  readonly pending: readonly Question[];
  /** Keeps clear of upstreams whose own address is what is being looked up. */
  readonly bootstrap: boolean;
  readonly observer: WalkObserver | undefined;
}

export interface WalkObserver {
  /** A zone's servers are about to be asked. */
  onZone?(authority: Authority): void;
  /** `server` is undefined if a local copy of the zone made the referral. It may throw, to end the walk. */
  onReferral?(from: Name, server: Upstream | undefined, to: Delegation): void;
  /** A server has answered the whole question, and is about to be judged. */
  onAnswer?(statement: Verdict['statement']): void;
}

/** A reply, and who gave it when. */
export interface ReceivedReply {
  readonly reply: Message;
  /** Undefined for a local copy of the zone. */
  readonly server: Upstream | undefined;
  readonly at: number;
  /** Whether the reply is lame, and counts only if its zone turns out to be unsigned. */
  readonly isLastResort?: boolean;
}

/** Where a walk ends. */
export interface WalkResult extends ReceivedReply {
  readonly verdict: Verdict;
  readonly authority: Authority;
}

/** Validating an address could need the very server that is being looked for, and a false one forges nothing signed. */
const unchecked: Judge = (statement) => Promise.resolve({ security: 'insecure', statement });

export function startWalk(budget: Budget, judge: Judge = unchecked, observer?: WalkObserver): Walk {
  return { budget, judge, pending: [], bootstrap: false, observer };
}

/** The walk to a name server's address, which `outer` needs. */
export function innerWalk(outer: Walk, question: Question, observer?: WalkObserver): Walk {
  const { budget, pending, bootstrap } = outer;
  return { budget, judge: unchecked, pending: [...pending, question], bootstrap, observer };
}
