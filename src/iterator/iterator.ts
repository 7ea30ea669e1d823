import { NO_DELEGATION_TTL, type DelegationTtl } from '../cache/delegation-ttl.js';
import type { Statement } from '../denial/statement.js';
import { holderOf } from '../dnssec/validator.js';
import { Bogus, OverBudget, Shortage } from '../dnssec/work.js';
import { RrType } from '../wire/codes.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { isBelow, isWithin, parentOf, ROOT, type Name } from '../wire/name.js';
import { formatName } from '../wire/name-text.js';
import { AddressFinder, type Walker } from './address-finder.js';
import { isForwarder, type Authority } from './authority.js';
import type { Budget } from './budget.js';
import { classify, cutIn, type Referral } from './classify.js';
import { Exchanges } from './exchanges.js';
import { LameZone } from './faults.js';
import { GluelessSearch } from './glueless.js';
import type { IteratorContext } from './context.js';
import { Minimiser } from './minimiser.js';
import { Outages } from './outages.js';
import { hintedRoot, primedRoot, PRIMING_QUESTION } from './priming.js';
import { ServerList } from './server-list.js';
import { ServerStats } from './server-stats.js';
import { sideWalk, startWalk, type Referred, type WalkResult, type Walk } from './walk.js';
import { isSignedAbove, type ZoneCopy } from './zone-copy.js';
import { rootAuthority, ZoneCuts } from './zone-cuts.js';
import { ZoneQuery, type Asking, type QueryContext } from './zone-query.js';

/** Walks from the closest known zone cut down to the servers that have the answer (RFC 1034 §5.3.3). */
export class ZoneIterator implements Walker {
  readonly outages: Outages;
  readonly stats: ServerStats;
  private readonly cuts: ZoneCuts;
  private readonly finder: AddressFinder;
  private readonly upstreams: QueryContext;

  constructor(private readonly context: IteratorContext) {
    const stats = (this.stats = new ServerStats(context.random));
    this.outages = new Outages(context);
    this.cuts = new ZoneCuts(context);
    this.finder = new AddressFinder(context, this);
    this.upstreams = {
      clock: context.clock,
      stats,
      exchanges: new Exchanges(context, stats),
      outages: this.outages,
      hasData: (question) => context.hasData(question),
    };
  }

  /** The zone whose servers would be asked first for the name. */
  closestZone(name: Name, now: number): Name {
    return this.cuts.closest(name, now)?.zone ?? ROOT;
  }

  /** The delegation TTL of this very zone, if it is routed or its delegation is cached. */
  delegationTtlOf(zone: Name, now: number): Readonly<DelegationTtl> | undefined {
    const authority = this.cuts.closest(zone, now);
    return authority?.zone === zone ? authority.delegationTtl : undefined;
  }

  /**
   * Resolves one name, without following an alias, to a statement that the walk's judge accepts. If the servers of
   * a cached delegation fail and their parent now says otherwise, the walk starts once more.
   */
  async iterate(question: Question, walk: Walk): Promise<WalkResult> {
    const { clock, delegations } = this.context;
    const closest = (name: Name): Authority | undefined =>
      this.cuts.closest(name, clock.now(), walk.bootstrap);
    const holder = holderOf(question);
    const start = closest(holder);
    const cut = start && this.cuts.delegationOf(start);
    if (!cut) return this.descend(start, question, walk);
    const { zone } = cut;
    const hasChanged = (): Promise<boolean> =>
      this.cuts.hasChanged(cut, () =>
        zone === ROOT
          ? this.askHints(walk, true)
          : this.askParent(zone, { name: zone, type: RrType.A }, walk),
      );
    let failure: Failure | undefined;
    if (!cut.needsRecheck || !(await hasChanged())) {
      try {
        return await this.descend(start, question, walk);
      } catch (error) {
        if (!(error instanceof Failure) || error instanceof Shortage) throw error;
        const hasGoneDeeper = (closest(holder)?.zone ?? ROOT).length > zone.length;
        if (hasGoneDeeper || !(await hasChanged())) throw error;
        failure = error;
      }
    }
    const current = closest(holder);
    const from = current === cut ? closest(parentOf(zone)) : current;
    const reached = await this.descend(from, question, walk).catch((error: unknown) => {
      throw error instanceof Failure ? (failure ?? error) : error;
    });
    if (reached.authority.zone.length < zone.length) delegations.end(zone);
    return reached;
  }

  askParent(zone: Name, question: Question, walk: Walk): Promise<WalkResult | Referred> {
    const above = this.cuts.closest(parentOf(zone), this.context.clock.now(), walk.bootstrap);
    return this.descend(above, question, sideWalk(walk), zone);
  }

  /** Finds the addresses of an encrypted upstream without using it. Its certificate is checked, so they need not be. */
  bootstrap(name: Name, budget: Budget): Promise<string[]> {
    return this.finder.findAll(name, { ...startWalk(budget), bootstrap: true });
  }

  /** Learns who the root servers are now (RFC 8109). If the hinted servers do not say, they stand in. */
  async prime(walk: Walk): Promise<Authority> {
    const { clock, delegations } = this.context;
    let root: Referral;
    try {
      root = (await this.askHints(walk, false)).referral;
    } catch (error) {
      if (!(error instanceof LameZone)) throw error;
      root = hintedRoot(this.context.settings().rootHints);
    }
    if (!delegations.get(ROOT, clock.now())) this.cuts.add(root, undefined, clock.now(), delegations.epoch);
    return rootAuthority(root);
  }

  private askHints(walk: Walk, isBrief: boolean): Promise<Referred> {
    const hinted = hintedRoot(this.context.settings().rootHints);
    // Without addresses, the names in the hints could only be looked up at the root itself.
    const authority = rootAuthority({ servers: hinted.servers.filter(({ glue }) => glue.length > 0) });
    return this.ask(authority, PRIMING_QUESTION, walk, isBrief, (_, received) => ({
      ...received,
      referral: primedRoot(received.reply, hinted),
      authority,
    }));
  }

  /** Follows referrals to the answer. With `stopAt`, it asks briefly, and returns the referral to that zone. */
  private descend(start: Authority | undefined, question: Question, walk: Walk): Promise<WalkResult>;
  private descend(
    start: Authority | undefined,
    question: Question,
    walk: Walk,
    stopAt: Name,
  ): Promise<WalkResult | Referred>;
  private async descend(
    start: Authority | undefined,
    question: Question,
    walk: Walk,
    stopAt?: Name,
  ): Promise<WalkResult | Referred> {
    const { clock, delegations } = this.context;
    const { epoch } = delegations;
    let authority = start;
    let mirror = this.context.mirrorOf(holderOf(question));
    // A parent that leaves glue out for room gives it only if it sees the server's whole name.
    let minimiser =
      this.context.settings().qnameMinimisation && !(stopAt && isBelow(question.name, stopAt))
        ? new Minimiser(question.name, delegations)
        : undefined;
    for (;;) {
      let found: WalkResult | Referred | undefined;
      if (mirror && mirror.copy.zone.length >= (authority?.zone ?? ROOT).length) {
        found = await this.askCopy(mirror.copy, question, walk);
        if (found && 'referral' in found && authority && isForwarder(authority) && !mirror.isPrivate)
          found = await this.forwardBelow(found, authority, question, walk);
        mirror = undefined;
      } else {
        authority ??= await this.prime(walk);
        walk.observer?.onZone?.(authority);
        const minimised = isForwarder(authority) ? undefined : minimiser?.next(authority.zone, clock.now());
        try {
          found = await (minimiser && minimised
            ? this.askMinimised(authority, minimiser, minimised, question, walk)
            : this.ask(authority, question, walk, stopAt !== undefined, this.takeAnswer(authority, walk)));
        } catch (error) {
          // A server that holds the child and the grandparent never refers us to the parent between them.
          const hidesParent =
            error instanceof LameZone &&
            error.childSide &&
            !isForwarder(authority) &&
            holderOf(question) !== authority.zone;
          if (!hidesParent || minimiser?.type === RrType.NS) throw error;
          minimiser = new Minimiser(question.name, delegations, RrType.NS);
        }
      }
      if (!found) continue;
      if ('verdict' in found || (stopAt && isWithin(found.referral.zone, stopAt))) return found;
      const delegation = this.cuts.add(found.referral, found.authority, found.at, epoch);
      walk.observer?.onReferral?.(found.authority.zone, found.server, delegation);
      minimiser?.restart();
      authority = delegation;
    }
  }

  private ask<T extends object | string>(
    authority: Authority,
    question: Question,
    walk: Walk,
    isBrief: boolean,
    accept: Asking<T>['accept'],
  ): Promise<T> {
    const { context, upstreams, finder } = this;
    const now = context.clock.now();
    const search: Asking<T>['search'] = (list, onNews) =>
      new GluelessSearch(context, finder, list, walk, onNews);
    const list = new ServerList(authority, context, upstreams.stats, now);
    return new ZoneQuery(
      upstreams,
      list,
      { question, budget: walk.budget, isBrief, search, accept },
      now,
    ).run();
  }

  private takeAnswer(authority: Authority, walk: Walk): Asking<WalkResult | Referred>['accept'] {
    return (said, { reply, server, at, isLastResort }) => {
      if (said.kind === 'referral') return { referral: said, reply, server, at, authority };
      if (!isLastResort) walk.observer?.onAnswer?.(said);
      return walk.judge(said).then((verdict) => ({ verdict, reply, server, at, authority }));
    };
  }

  /**
   * An operator who forwards does not want us to follow a mirror's referral. But a forwarder that lags behind the copy
   * denies the child, and then only the referral leads to the answer.
   */
  private async forwardBelow(
    referred: Referred,
    forwarder: Authority,
    question: Question,
    walk: Walk,
  ): Promise<WalkResult | Referred> {
    const { zone } = referred.referral;
    const take = this.takeAnswer(forwarder, walk);
    walk.observer?.onZone?.(forwarder);
    const found = await this.ask(forwarder, question, walk, false, (said, received) =>
      said.kind !== 'referral' && isSignedAbove(zone, said) ? referred : take(said, received),
    );
    // A question that was meant to be encrypted is never sent in the clear.
    if (found === referred && forwarder.route?.upstreams.some(({ protocol }) => protocol !== 'dns'))
      throw new Failure(
        Ede.Other,
        `the forwarder does not know ${formatName(zone)}, which a mirror delegates`,
      );
    return found;
  }

  /** Asks a mirror of the zone. Undefined if that is of no use, and the zone's servers must be asked. */
  private async askCopy(
    copy: ZoneCopy,
    question: Question,
    walk: Walk,
  ): Promise<WalkResult | Referred | undefined> {
    const authority = { zone: copy.zone, delegationTtl: NO_DELEGATION_TTL, servers: [] };
    const reply = copy.reply(question);
    const said = classify(reply, question, authority);
    if (said.kind === 'lame') return undefined;
    try {
      return await this.takeAnswer(authority, walk)(said, {
        reply,
        server: undefined,
        at: this.context.clock.now(),
      });
    } catch (error) {
      if (!(error instanceof Bogus)) throw error;
      return undefined;
    }
  }

  /**
   * Asks a minimised question. Undefined unless the reply shows a zone cut, or proves that the whole name is
   * absent.
   */
  private async askMinimised(
    authority: Authority,
    minimiser: Minimiser,
    minimised: Question,
    question: Question,
    walk: Walk,
  ): Promise<WalkResult | Referred | undefined> {
    try {
      const found = await this.ask(authority, minimised, walk, true, (said, { reply, server, at }) => {
        const referral =
          said.kind === 'referral' ? said : minimised.type === RrType.NS ? cutIn(said, reply) : undefined;
        return referral
          ? { referral, reply, server, at, authority }
          : { said: said as Statement, reply, server, at };
      });
      if (found.referral) return found;
      const { said, ...received } = found;
      if (said.kind !== 'nxdomain') {
        minimiser.noteNoCut(minimised.name, received.at);
        return undefined;
      }
      // Many servers say NXDOMAIN for an empty non-terminal, so only a proof ends the walk (RFC 8020).
      if (said.authority.some(({ signatures }) => signatures.length > 0)) {
        const verdict = await walk.judge({ ...said, name: question.name, type: question.type });
        if (verdict.security === 'secure' && verdict.statement.kind === 'nxdomain')
          return { ...received, verdict, authority };
      }
    } catch (error) {
      // Even if the chain of trust is broken, a client with CD wants the answer for the whole name.
      if (!(error instanceof Failure) || error instanceof OverBudget) throw error;
    }
    minimiser.giveUp();
    return undefined;
  }
}
