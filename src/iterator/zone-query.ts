import type { Statement } from '../denial/statement.js';
import { Bogus, OverBudget } from '../dnssec/work.js';
import { TransportError, type Upstream } from '../transport/transport.js';
import { Flag } from '../wire/codes.js';
import type { Message, Question } from '../wire/message.js';
import { ROOT, type Name } from '../wire/name.js';
import type { Budget } from './budget.js';
import { classify, type Lame, type Referral } from './classify.js';
import type { Context } from '../resolver/counters.js';
import { Exchanger } from './exchanges.js';
import { Outages } from './outages.js';
import { ServerList, type Authority } from './server-list.js';
import { Trouble } from './faults.js';

export interface Asking<T> {
  readonly question: Question;
  readonly budget: Budget;
  /** Gives up after this many servers, for a question that has a substitute. */
  readonly maxTries?: number;
  /** Finds more addresses when those known are used up; false when there is nothing left to look up. */
  readonly findServers: (list: ServerList) => Promise<boolean>;
  /** Takes a useful reply. If it throws Bogus, the next server is asked. */
  readonly accept: (said: Statement | Referral, reply: Message) => Promise<T> | T;
}

/** Asks a zone's servers one question, one after another, until a reply is accepted. */
export class ZoneAsker {
  readonly outages: Outages;
  private readonly exchanger: Exchanger;

  constructor(private readonly context: Context) {
    this.outages = new Outages(context);
    this.exchanger = new Exchanger(context);
  }

  async ask<T>(authority: Authority, asking: Asking<T>): Promise<T> {
    const { question, budget, maxTries = Infinity } = asking;
    const { zone, route } = authority;
    const forwarding = route?.kind === 'forward';
    const vital = zone === ROOT || route !== undefined;
    const since = this.context.clock.now();
    this.outages.check(zone);
    const list = new ServerList(authority, this.context);
    const trouble = new Trouble(authority);
    /** Servers that seem to be resolvers and not authorities. As a last resort they are asked to recurse. */
    const recursers: Upstream[] = [];
    let doubted = false;

    for (let tries = 0; tries < maxTries && !trouble.isHopeless; tries++) {
      let fresh = list.candidates(1);
      while (fresh.length === 0 && !trouble.busy && (await asking.findServers(list)))
        fresh = list.candidates(1);
      const chosen = this.exchanger.stats.choose(
        fresh.length > 0 ? fresh : list.candidates(),
        this.context.clock.now(),
      );
      const upstream = chosen ?? recursers.shift();
      if (!upstream) break;
      const recursive = forwarding || !chosen;
      try {
        const reply = await this.exchanger.ask(upstream, question, recursive, budget);
        this.outages.noteReply(zone, vital);
        list.isHeard = true;
        const said = readReply(reply, question, authority, recursive);
        // Broken servers send an empty reply for anything, so it gets a second opinion.
        const doubt: boolean =
          !doubted && said.kind === 'nodata' && said.authority.length === 0 && fresh.length > 1;
        list.tried(upstream, doubt);
        if (doubt) {
          doubted = true;
          continue;
        }
        if (said.kind !== 'lame') return await asking.accept(said, reply);
        trouble.note(upstream, said);
        if (!recursive && reply.flags & Flag.RA && !(reply.flags & Flag.AA)) recursers.push(upstream);
      } catch (error) {
        if (error instanceof OverBudget && trouble.isAny) {
          trouble.cutShort = error;
          break;
        }
        if (!(error instanceof TransportError || error instanceof Bogus)) throw error;
        if (error instanceof TransportError) list.tried(upstream, error.kind === 'timeout');
        trouble.note(upstream, error);
      }
    }
    if (list.cutShort && !trouble.isAny) throw list.cutShort;
    const failure = trouble.failure();
    // Servers that have answered other questions meanwhile are up.
    const isUp = list.upstreams.some((upstream) => this.exchanger.stats.hasAnsweredSince(upstream, since));
    if (trouble.isSilence && maxTries === Infinity && !isUp)
      this.outages.noteSilence(zone, failure, vital, since);
    throw failure;
  }
}

export function bailiwickOf({ zone, route }: Authority): Name {
  return route?.kind === 'forward' ? ROOT : zone;
}

function readReply(
  reply: Message,
  question: Question,
  authority: Authority,
  recursive: boolean,
): Statement | Referral | Lame {
  const said = classify(reply, question, authority.zone, bailiwickOf(authority));
  const lame = (why: string): Lame => ({ kind: 'lame', why });
  if (said.kind === 'lame') return said;
  if (said.kind === 'referral') return authority.route?.kind === 'forward' ? lame('does not recurse') : said;
  if (reply.flags & Flag.AA) return said;
  if (!recursive && reply.flags & Flag.RA) return lame('answers from a cache, not as an authority');
  // Some servers forget AA. But with neither that nor any record, a reply is no word that a name is missing.
  const isEmpty = said.answer.length + said.authority.length === 0;
  const recursed =
    (reply.flags & Flag.RA) !== 0 && (said.kind === 'nxdomain' || reply.authority.length === 0);
  return isEmpty && !recursed ? lame('is not authoritative') : said;
}
