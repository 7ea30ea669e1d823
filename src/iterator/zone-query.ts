import { isDenial, type Statement } from '../denial/statement.js';
import { Bogus, OverBudget, Shortage } from '../dnssec/work.js';
import { TransportError } from '../transport/transport.js';
import { Flag, Rcode } from '../wire/codes.js';
import { Ede, type Failure } from '../wire/extended-error.js';
import type { Message, Question } from '../wire/message.js';
import { Attempts, type Upstreams } from './attempts.js';
import { isForwarder } from './authority.js';
import type { Budget } from './budget.js';
import { classifyReply, isSecondHand, SECOND_HAND, type Referral } from './classify.js';
import type { Exchange } from './exchanges.js';
import { Faults } from './faults.js';
import type { IteratorContext } from './context.js';
import type { Outages } from './outages.js';
import type { Candidate, ServerList } from './server-list.js';
import type { ReceivedReply } from './walk.js';

/** A brief question is given up after this many seconds, or this many useless replies and time-outs. */
const BRIEFLY = { seconds: 1, faults: 2 };

/** The lookups of those of a zone's servers whose addresses are not known. */
export interface AddressSearch {
  readonly isRunning: boolean;
  /** The limit that stopped the search while there were more lookups to make. */
  readonly cutShort: OverBudget | undefined;
  /** Starts the next lookups, if there are any. They add to the list of servers. */
  extend(): void;
}

export interface Asking<T> {
  readonly question: Question;
  readonly budget: Budget;
  /** Whether the walk can do without a reply, as with a minimised question, and so gives up early. */
  readonly isBrief: boolean;
  /** Starts a search for more addresses, which calls `onNews` whenever it has found some or a lookup has ended. */
  search(list: ServerList, onNews: () => void): AddressSearch;
  /** Takes a useful reply. If it throws Bogus, the next server is asked. */
  accept(said: Statement | Referral, received: ReceivedReply): Promise<T> | T;
}

export interface QueryContext extends Upstreams, Pick<IteratorContext, 'hasData'> {
  readonly outages: Outages;
}

interface Reserve extends ReceivedReply {
  readonly said: Statement;
}

/** Puts one question to a zone's servers. The first reply that is accepted wins, however late it is. */
export class ZoneQuery<T extends object | string> {
  private readonly attempts: Attempts;
  private readonly faults: Faults;
  private readonly started: number;
  private search: AddressSearch | undefined;
  /** An empty reply, which broken servers send for anything. It is taken unless a second server says more. */
  private doubted: (Reserve & { readonly exchange: Exchange; readonly until: number }) | undefined;
  private secondOpinions = 0;
  private lastResort: Reserve | undefined;
  /** Servers that seem to be resolvers and not authorities. When all else fails they are asked to recurse. */
  private readonly resolvers: Exchange[] = [];

  constructor(
    private readonly upstreams: QueryContext,
    private readonly list: ServerList,
    private readonly asking: Asking<T>,
    now: number,
  ) {
    this.started = now;
    this.attempts = new Attempts(upstreams, list, asking.question, asking.budget, now);
    this.faults = new Faults(list.authority);
  }

  async run(): Promise<T> {
    const { attempts, faults, asking } = this;
    const { clock, outages } = this.upstreams;
    const { budget, isBrief } = asking;
    outages.check(this.list.authority, asking.question, isBrief, this.started);
    const patience = isBrief ? Math.max(BRIEFLY.seconds, 2 * this.list.patience()) : Infinity;
    let giveUp = Infinity;
    try {
      for (let now = this.started; !faults.isHopeless; now = clock.now()) {
        const exchange = attempts.ended.shift();
        if (exchange) {
          const accepted = await this.read(exchange, now);
          if (accepted !== undefined) return accepted;
          continue;
        }
        if (now >= budget.deadline) throw budget.outOfTime();
        if (now >= giveUp || (isBrief && faults.count >= BRIEFLY.faults)) break;
        if (this.doubted && attempts.isDue(now) && this.secondOpinions++ > 0 && now >= this.doubted.until) {
          // If the zone is signed, the empty reply is bogus, and other servers are still asked.
          const accepted = await this.offer(this.doubted.said, this.doubted, this.doubted.exchange);
          if (accepted !== undefined) return accepted;
          continue;
        }
        if (attempts.isDue(now) && !this.askNext(now)) break;
        if (giveUp === Infinity && attempts.outstanding > 0) giveUp = now + patience;
        await attempts.sleep(
          Math.min(attempts.due > now ? attempts.due : Infinity, giveUp, budget.deadline),
          now,
        );
      }
    } catch (error) {
      // When time runs out, the servers' faults explain the failure better, if there have been any.
      const isTime = error instanceof OverBudget && error.code === Ede.NoReachableAuthority;
      if (!isTime || faults.count === 0) throw error;
    }
    return this.settle();
  }

  /** Asks the next server, or looks for more. False if there is nothing left to ask or to wait for. */
  private askNext(now: number): boolean {
    const { attempts, list } = this;
    if (list.fewestTries() > 0) {
      (this.search ??= this.asking.search(list, () => attempts.wake())).extend();
    }
    if (attempts.next(now) || attempts.outstanding > 0 || this.search?.isRunning) return true;
    const resolver = this.resolvers.shift();
    const candidate = resolver && list.of(resolver.server);
    if (candidate) attempts.send(candidate, { ...resolver.request, recursive: true }, now);
    return candidate !== undefined;
  }

  /** Handles an exchange that has ended. Undefined if it brought nothing that can be accepted. */
  private read(exchange: Exchange, now: number): Promise<T | undefined> | T | undefined {
    const { list, faults } = this;
    const { server, request, result: reply } = exchange;
    const candidate = list.of(server);
    if (!candidate || !reply) return undefined;
    if (reply instanceof Error) {
      if (!(reply instanceof TransportError)) throw reply;
      candidate.isSpent ||= reply.kind !== 'timeout' || request.tcp;
      const why = `truncates its reply, and over TCP: ${reply.message}`;
      faults.note(server.upstream, request.tcp && reply.kind !== 'busy' ? { kind: 'lame', why } : reply);
      return undefined;
    }
    list.isHeard = true;
    this.upstreams.outages.noteReply(list.authority.zone);
    if (this.rephrase(candidate, exchange, reply, now)) return undefined;
    candidate.isSpent = true;
    const received = { reply, server: server.upstream, at: exchange.ended };
    const said =
      reply.flags & Flag.TC
        ? ({ kind: 'lame', why: 'truncates its reply', lastResort: undefined } as const)
        : classifyReply(reply, request, list.authority);
    if (said.kind === 'lame') {
      if (said.lastResort) this.keepAsLastResort(said.lastResort, received);
      if (!request.recursive && reply.flags & Flag.RA && !(reply.flags & Flag.AA))
        this.resolvers.push(exchange);
      server.lame = { zone: list.authority.zone, at: now };
      faults.note(server.upstream, said);
      return undefined;
    }
    if (said.kind === 'nodata' && said.authority.length === 0 && !this.doubted) {
      // A server that has been overdue only once may be far away, or have lost a packet.
      const mayReply =
        !this.asking.isBrief && list.all.some((other) => !other.isSpent && other.server.failures <= 1);
      if (mayReply || list.fewestTries() === 0) {
        this.doubted = { ...received, said, exchange, until: mayReply ? this.started + BRIEFLY.seconds : 0 };
        this.attempts.due = 0;
        return undefined;
      }
    }
    server.lame = undefined;
    return this.offer(said, received, exchange);
  }

  private keepAsLastResort(said: Statement, received: ReceivedReply): void {
    const held = this.lastResort;
    if (held && (isDenial(said) || !isDenial(held.said))) return;
    // A server that has lost the zone sends such a denial too, so it must not replace data (RFC 8767 §4).
    const isWeak = isDenial(said) && !(received.reply.flags & Flag.AA) && !isForwarder(this.list.authority);
    if (isWeak && this.upstreams.hasData(this.asking.question)) return;
    this.lastResort = { ...received, said, isLastResort: true };
  }

  private offer(
    said: Statement | Referral,
    received: ReceivedReply,
    exchange: Exchange,
  ): Promise<T | undefined> | T {
    const accepted = this.asking.accept(said, received);
    return accepted instanceof Promise
      ? accepted.catch((error: unknown) => this.reject(exchange, received.reply, error))
      : accepted;
  }

  /** Asks the same server again if its reply calls for another form of the query. */
  private rephrase(candidate: Candidate, { request }: Exchange, reply: Message, now: number): boolean {
    const isPlainDns = candidate.server.upstream.protocol === 'dns';
    // RFC 6891 §7. EDNS is left out for this question only, or one forged error would turn DNSSEC off for a server.
    const edns = request.edns && !rejectsEdns(reply);
    const tcp = request.tcp || (isPlainDns && (reply.flags & Flag.TC) !== 0);
    if (edns === request.edns && tcp === request.tcp) return false;
    this.attempts.send(candidate, { ...request, edns, tcp }, now);
    return true;
  }

  private reject({ server, request, ended }: Exchange, reply: Message, error: unknown): undefined {
    if (!(error instanceof Bogus)) throw error;
    this.doubted = undefined;
    // What a captive portal makes up says nothing of the zone, which must not count as bogus once we are let out.
    const fault = isSecondHand(reply, this.list.authority) ? SECOND_HAND : error;
    if (fault === error) this.asking.budget.bogusReplies++;
    this.faults.note(server.upstream, fault);
    server.lame = { zone: this.list.authority.zone, at: ended };
    // The error that made us ask without EDNS, and so without signatures, may have been forged. So we try again.
    const candidate = this.list.of(server);
    if (candidate && !request.edns) candidate.isSpent = false;
    return undefined;
  }

  /** No server did better, so a doubtful reply is taken if it can be; otherwise the question has failed. */
  private async settle(): Promise<T> {
    const { asking, faults, doubted } = this;
    const cutShort = this.search?.cutShort;
    // A server whose address we had no room to look up has not been asked, and might have done better.
    const isShortage = faults.isShortage || cutShort instanceof Shortage;
    const reserve = doubted ?? (asking.isBrief || isShortage ? undefined : this.lastResort);
    try {
      // A last resort bears no signature, so in a signed zone it is bogus, and the server is as lame as before.
      if (reserve) return await asking.accept(reserve.said, reserve);
    } catch (error) {
      if (!(error instanceof Bogus) || doubted) throw error;
    }
    if (cutShort && (faults.count === 0 || (cutShort instanceof Shortage && !faults.hasBogus)))
      throw cutShort;
    throw this.failure();
  }

  private failure(): Failure {
    const { list, faults, started } = this;
    const { clock, outages } = this.upstreams;
    const failure = faults.failure();
    // Servers that have answered other questions meanwhile are up.
    const isUp = list.all.some(({ server }) => server.answered > started);
    if (faults.isSilence && !this.asking.isBrief && !isUp)
      outages.noteSilence(list.authority, this.asking.question, failure, started, clock.now());
    return failure;
  }
}

/** A server that knows no EDNS says so with any error at all, and some echo the OPT record as they do. */
function rejectsEdns({ rcode, edns }: Message): boolean {
  if (rcode === Rcode.FORMERR || rcode === Rcode.BADVERS) return true;
  return !edns && (rcode === Rcode.NOTIMP || rcode === Rcode.SERVFAIL || rcode === Rcode.REFUSED);
}
