import { isIP } from 'node:net';
import type { Delegation } from '../cache/delegation-cache.js';
import type { Statement } from '../denial/statement.js';
import { holderOf, type Judge } from '../dnssec/validator.js';
import type { Verdict } from '../dnssec/verdict.js';
import { Bogus, BrokenChain, OverBudget } from '../dnssec/work.js';
import { RrType } from '../wire/codes.js';
import { Failure } from '../wire/extended-error.js';
import type { Message, Question } from '../wire/message.js';
import { ancestorWith, labelCount, ROOT, type Name } from '../wire/name.js';
import { findRRset } from '../wire/rrset.js';
import { AddressFinder } from './address-finder.js';
import type { Budget } from './budget.js';
import { serversOf, type Referral } from './classify.js';
import type { Context } from '../resolver/counters.js';
import type { Authority } from './server-list.js';
import { LameZone } from './faults.js';
import { ZoneAsker } from './zone-query.js';

/** RFC 9156 §2.3: at most ten minimised queries, of which the first four add one label each. */
const MINIMISE = { steps: 10, singleLabels: 4, tries: 2, remembered: 300 };
/** How long the hints stand in when the root servers give no usable list of themselves. */
const UNPRIMED_TTL = 60;

export interface Walk {
  readonly budget: Budget;
  /** The address lookups that this one serves, to find cycles among glueless delegations. */
  readonly pending: readonly Question[];
  /** Keeps clear of upstreams whose own address is what is being looked up. */
  readonly bootstrap: boolean;
}

export function startWalk(budget: Budget, bootstrap = false): Walk {
  return { budget, pending: [], bootstrap };
}

export interface Reached {
  readonly verdict: Verdict;
  readonly reply: Message;
  readonly authority: Authority;
}

/** Walks from the closest known zone cut down to the servers that have the answer (RFC 1034 §5.3.3). */
export class Iterator {
  readonly asker: ZoneAsker;
  readonly addresses: AddressFinder;

  constructor(private readonly context: Context) {
    this.asker = new ZoneAsker(context);
    this.addresses = new AddressFinder(context, this);
  }

  /** Resolves one name, without following an alias, to a statement that `judge` accepts. */
  async iterate(question: Question, walk: Walk, judge: Judge): Promise<Reached> {
    const { caches, clock, settings } = this.context;
    const holder = holderOf(question);
    const { epoch } = caches;
    let authority = this.closestAuthority(holder, walk) ?? (await this.prime(walk));
    /** The deepest name known to lie in the authority's own zone. */
    let passed = authority.zone;
    let probeType: number | undefined = settings.qnameMinimisation ? RrType.A : undefined;
    let steps = 0;

    for (;;) {
      const forwarding = authority.route?.kind === 'forward';
      const probe =
        probeType === undefined || forwarding ? undefined : this.minimise(question.name, passed, steps++);
      let found: Reached | Referral | 'passed' | 'unclear';
      if (probe !== undefined && probeType !== undefined) {
        found = await this.probe(authority, { name: probe, type: probeType }, question, walk, judge);
      } else {
        try {
          found = await this.askInFull(authority, question, walk, judge);
        } catch (error) {
          // A server that holds the child and the grandparent never refers us to the parent between them.
          const hidesParent =
            error instanceof LameZone && error.childSide && !forwarding && holder !== authority.zone;
          if (!hidesParent || probeType === RrType.NS) throw error;
          [probeType, passed, steps] = [RrType.NS, authority.zone, 0];
          continue;
        }
      }
      if (found === 'passed') {
        passed = probe ?? passed;
        if (probeType === RrType.A) caches.delegations.setNoCut(passed, clock.now() + MINIMISE.remembered);
      } else if (found === 'unclear') {
        passed = question.name;
      } else if ('verdict' in found) {
        return found;
      } else {
        const delegation = this.delegationFrom(found, authority.expires);
        if (caches.epoch === epoch) caches.delegations.set(delegation);
        [authority, passed] = [delegation, delegation.zone];
      }
    }
  }

  /** Undefined if that is the root, and it has to be primed. */
  closestAuthority(name: Name, { bootstrap }: Pick<Walk, 'bootstrap'>): Authority | undefined {
    const { policies, caches, clock } = this.context;
    let { route } = policies.of(name);
    if (bootstrap && route) {
      const upstreams = route.upstreams.filter(
        ({ protocol, address, host }) => protocol === 'dns' || address !== undefined || isIP(host) !== 0,
      );
      route = upstreams.length > 0 ? { ...route, upstreams } : undefined;
    }
    const now = clock.now();
    const below =
      route?.kind === 'forward' ? undefined : caches.delegations.closest(name, route?.zone ?? ROOT, now);
    return (
      below ??
      (route
        ? { zone: route.zone, expires: Infinity, servers: [], route }
        : caches.delegations.get(ROOT, now))
    );
  }

  /** Asks the hinted servers who the root servers are now (RFC 8109). */
  async prime(walk: Walk): Promise<Authority> {
    const { settings, caches, clock } = this.context;
    const hinted = findRRset(settings.rootHints, ROOT, RrType.NS);
    const hints = hinted ? serversOf(hinted, settings.rootHints) : [];
    let root: Referral = { kind: 'referral', zone: ROOT, servers: hints, ttl: UNPRIMED_TTL, ds: undefined };
    try {
      root = await this.asker.ask(
        { zone: ROOT, expires: Infinity, servers: hints },
        {
          question: { name: ROOT, type: RrType.NS },
          budget: walk.budget,
          findServers: () => Promise.resolve(false),
          accept: (_, { answer, additional }) => {
            const ns = findRRset(answer, ROOT, RrType.NS);
            const servers = ns ? serversOf(ns, additional) : [];
            // Nobody but the root could tell us the address of a root server that came without one.
            const complete = servers.map((server) =>
              server.glue.length > 0 ? server : (hints.find(({ name }) => name === server.name) ?? server),
            );
            return ns && complete.some(({ glue }) => glue.length > 0)
              ? { ...root, servers: complete, ttl: ns.ttl }
              : root;
          },
        },
      );
    } catch (error) {
      if (!(error instanceof LameZone)) throw error;
    }
    const delegation = this.delegationFrom(root, Infinity);
    if (!caches.delegations.get(ROOT, clock.now())) caches.delegations.set(delegation);
    return { ...delegation, expires: Infinity };
  }

  private delegationFrom({ zone, servers, ttl, ds }: Referral, parentExpires: number): Delegation {
    const { clock, settings } = this.context;
    const stored = clock.now();
    const lifetime = Math.min(Math.max(ttl, settings.cache.minTtl), settings.cache.maxTtl);
    // No delegation outlives the one above it, or a revoked domain could keep itself alive through its children.
    const limit = ds?.zone === ROOT ? Infinity : parentExpires;
    return { zone, servers, stored, expires: Math.min(stored + lifetime, limit), ds };
  }

  /** The next shortened name to ask; undefined when it is time for the whole one. */
  private minimise(name: Name, passed: Name, step: number): Name | undefined {
    const { caches, clock } = this.context;
    const total = labelCount(name);
    let labels = labelCount(passed);
    if (step >= MINIMISE.steps) return undefined;
    labels += step < MINIMISE.singleLabels ? 1 : Math.ceil((total - labels) / (MINIMISE.steps - step + 1));
    while (labels < total && caches.delegations.isNoCut(ancestorWith(name, labels), clock.now())) labels++;
    return labels < total ? ancestorWith(name, labels) : undefined;
  }

  private askInFull(
    authority: Authority,
    question: Question,
    walk: Walk,
    judge: Judge,
  ): Promise<Reached | Referral> {
    return this.asker.ask<Reached | Referral>(authority, {
      question,
      budget: walk.budget,
      findServers: (list) => this.addresses.extend(list, walk),
      accept: async (said, reply) =>
        said.kind === 'referral' ? said : { verdict: await judge(said), reply, authority },
    });
  }

  /** Asks about an ancestor of the question's name, to learn whether a zone starts there. */
  private async probe(
    authority: Authority,
    probe: Question,
    question: Question,
    walk: Walk,
    judge: Judge,
  ): Promise<Reached | Referral | 'passed' | 'unclear'> {
    try {
      return await this.asker.ask(authority, {
        question: probe,
        budget: walk.budget,
        maxTries: MINIMISE.tries,
        findServers: (list) => this.addresses.extend(list, walk),
        accept: async (said, reply) => {
          if (said.kind === 'referral') return said;
          if (said.kind !== 'nxdomain')
            return probe.type === RrType.NS ? (cutIn(said, reply) ?? 'passed') : 'passed';
          // Many servers say NXDOMAIN for an empty non-terminal, so only a proof ends the walk (RFC 8020).
          if (said.authority.every(({ signatures }) => signatures.length === 0)) return 'unclear';
          const verdict = await judge({ ...said, ...question }).catch((error: unknown) => {
            if (!(error instanceof Bogus)) throw error;
          });
          const proved = verdict?.security === 'secure' && verdict.statement.kind === 'nxdomain';
          return proved ? { verdict, reply, authority } : 'unclear';
        },
      });
    } catch (error) {
      if (!(error instanceof Failure) || error instanceof OverBudget || error instanceof BrokenChain)
        throw error;
      return 'unclear';
    }
  }
}

/** The NS records of a zone that the server holds itself, as if it had referred us there. */
function cutIn({ name, answer, zone }: Statement, reply: Message): Referral | undefined {
  const ns = findRRset(answer, name, RrType.NS);
  return (
    ns && {
      kind: 'referral',
      zone: name,
      servers: serversOf(ns, reply.additional, zone),
      ttl: ns.ttl,
      ds: undefined,
    }
  );
}
