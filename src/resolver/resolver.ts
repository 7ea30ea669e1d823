import type { Step } from '../cache/step.js';
import type { NoProof } from '../cache/synthesis.js';
import type { Statement } from '../denial/statement.js';
import { Validator } from '../dnssec/validator.js';
import { Admission } from '../flood/admission.js';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import type { Random } from '../system/random.js';
import { Budget } from '../iterator/budget.js';
import { ZoneIterator } from '../iterator/iterator.js';
import type { ServerStats } from '../iterator/server-stats.js';
import { startWalk } from '../iterator/walk.js';
import type { ZoneCopy } from '../iterator/zone-copy.js';
import type { Transport } from '../transport/transport.js';
import { RrType } from '../wire/codes.js';
import type { Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { NameMap } from '../wire/name-map.js';
import { parentOf, ROOT, type Name } from '../wire/name.js';
import { AnswerBuilder } from './answer-builder.js';
import type { Answer } from './answer.js';
import { CacheReader } from './cache-reader.js';
import { CacheWriter } from './cache-writer.js';
import { Caches, type Flushed } from './caches.js';
import { Counters } from './counters.js';
import { invalidatedBy } from './invalidation.js';
import { Policies } from './policy.js';
import { ownQuery, type Answerer, type Eventual, type Query } from './query.js';
import { SharedRanges } from './shared-ranges.js';
import { Recursor } from './recursor.js';
import type { ResolverSettings } from './settings.js';
import { TrustLinks } from './trust-links.js';

export interface Environment {
  readonly clock: Clock;
  readonly random: Random;
  readonly transport: Transport;
  readonly log: Log;
  /** Sees each query that misses, and may fail it at once. */
  readonly refuse: (query: Query) => Failure | undefined;
}

export interface Flood {
  readonly zone: Name;
  readonly kind: 'hold-back' | 'shield';
  readonly shed: number;
}

/** The pipeline from a question to its answer. It makes the parts, and answers what is at hand. */
export class Resolver implements Answerer {
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Log;
  /** This and `settings` are replaced on a reload. */
  policies: Policies;
  readonly caches: Caches;
  readonly counters = new Counters();
  readonly copies = new NameMap<ZoneCopy>();
  readonly validator: Validator<Budget>;
  readonly sharedRanges: SharedRanges;
  readonly admission: Admission;
  readonly reader: CacheReader;
  readonly recursor: Recursor;
  /** These are told of each `flush` and `forget`, so that nothing that was saved outlives them. */
  readonly savedCopies = new Set<{ discard(): void }>();
  private readonly iterator: ZoneIterator;
  private readonly builder: AnswerBuilder;

  constructor(
    public settings: ResolverSettings,
    private readonly environment: Environment,
  ) {
    const { clock, random, log } = environment;
    [this.clock, this.random, this.log] = [clock, random, log];
    this.policies = new Policies(settings, this.copies);
    this.caches = new Caches(settings.cache.size, clock);
    this.admission = new Admission(environment, this.counters);
    const { holdBack } = this.admission;
    this.reader = new CacheReader(this, (zone, now) => holdBack.floodsWithCd(zone, now));
    const writer = new CacheWriter(this, {
      onRanges: (added) => {
        holdBack.landed(added);
        this.sharedRanges.announce(added);
      },
      isFlooded: (zone, now) => holdBack.isFlooded(zone, now),
      canSynthesise: (question, now) => this.reader.canSynthesise(question, now),
    });
    this.iterator = this.makeIterator();
    this.validator = this.makeValidator(new TrustLinks(this, this.iterator, writer));
    this.sharedRanges = new SharedRanges(this, writer, this.iterator);
    this.recursor = new Recursor(this, this.iterator, writer, this.admission);
    this.builder = new AnswerBuilder(this, environment.refuse);
  }

  get serverStats(): ServerStats {
    return this.iterator.stats;
  }

  answer(query: Query, now: number): Eventual {
    return this.builder.answer(query, now);
  }

  /** For a question of this process's own. Never rejects: what goes wrong is the answer's `failure`. */
  resolve(question: Question): Promise<Answer> {
    return Promise.resolve(this.answer(ownQuery(question), this.clock.now()) as Answer | Promise<Answer>);
  }

  /** What is known of one name without asking, or else why nothing is. */
  cached(name: Name, type: number, checkingDisabled: boolean, now: number): Step | NoProof {
    return this.reader.find(name, type, checkingDisabled, now);
  }

  /** Meets the root servers ahead of the first query, unless everything goes elsewhere. */
  async prime(): Promise<void> {
    if (this.policies.of(ROOT).route) return;
    const budget = new Budget({ name: ROOT, type: RrType.NS }, this.clock);
    // An outage has been logged, and the first query will try again.
    await this.iterator.prime(startWalk(budget)).catch(() => undefined);
  }

  /** Asks afresh, and neither validates nor caches. Throws a Failure. */
  async fetchUnchecked(question: Question): Promise<Statement> {
    const { verdict } = await this.iterator.iterate(question, startWalk(new Budget(question, this.clock)));
    return verdict.statement;
  }

  /** The addresses of an encrypted upstream, found without it. */
  bootstrap(name: Name): Promise<string[]> {
    return this.iterator.bootstrap(name, new Budget({ name, type: RrType.A }, this.clock));
  }

  /** The closest zone cut that anything cached shows. Through a forwarder, only the chain of trust does. */
  closestZone(name: Name, now: number): Name {
    const asked = this.iterator.closestZone(name, now);
    for (let zone = name; zone.length > asked.length; zone = parentOf(zone))
      if (this.caches.trust.showsCut(zone, now)) return zone;
    return asked;
  }

  /** The zones whose shield is up. */
  flooded(): Name[] {
    return this.admission.shield.flooded().map(({ zone }) => zone);
  }

  floods(): Flood[] {
    const { shield, holdBack } = this.admission;
    return [
      ...shield.flooded().map((flood): Flood => ({ ...flood, kind: 'shield' })),
      ...holdBack.flooded(this.clock.now()).map((zone): Flood => ({ zone, kind: 'hold-back', shed: 0 })),
    ];
  }

  /** The root and the routed zones whose servers do not answer. */
  outages(): { zone: Name; text: string }[] {
    // Nobody asks the root's servers while there is a copy, so their outage would never be seen to end.
    const isRootAtHand = this.policies.isMirrored(ROOT) && !this.policies.of(ROOT).route;
    return this.iterator.outages.vital().filter(({ zone }) => zone !== ROOT || !isRootAtHand);
  }

  flush(name: Name, subtree: boolean): Flushed {
    this.iterator.outages.flush(name);
    for (const copy of this.savedCopies) copy.discard();
    return this.caches.flush(name, subtree);
  }

  /** For a zone whose source has changed. Forgets what was learned at, below and about it, but for the names spared. */
  forget(zone: Name, isSpared?: (name: Name) => boolean): void {
    this.iterator.outages.flush(zone);
    for (const copy of this.savedCopies) copy.discard();
    this.caches.forget(zone, isSpared);
  }

  /** Puts a copy in the place of the zone's servers or of the last copy, or takes it away. The caller must `forget`. */
  setCopy(zone: Name, copy: ZoneCopy | undefined): void {
    this.copies.get(zone)?.stop();
    if (copy) this.copies.set(zone, copy);
    else this.copies.delete(zone);
    this.policies = new Policies(this.settings, this.copies, this.policies.local);
  }

  /** Takes new settings. The cache stays, except what they invalidate. */
  reconfigure(settings: ResolverSettings): void {
    const before = this.settings;
    this.policies = new Policies(settings, this.copies);
    this.settings = settings;
    for (const name of invalidatedBy(before, settings)) this.forget(name);
    if (settings.cache.size !== before.cache.size) this.caches.resize(settings.cache.size);
  }

  private makeIterator(): ZoneIterator {
    const { clock, random, log, caches, counters } = this;
    return new ZoneIterator({
      clock,
      random,
      log,
      delegations: caches.delegations,
      settings: () => this.settings,
      routeOf: (name) => this.policies.of(name).route,
      mirrorOf: (name) => this.policies.of(name).mirror,
      known: ({ name, type }, now) =>
        this.policies.local.find(name, type, this.policies.of(name).specialUse, now) ??
        caches.exact.get(name, type, now),
      hasData: (question) => this.reader.hasData(question),
      exchange: (upstream, request) => {
        counters.upstreamQueries++;
        return this.environment.transport.exchange(upstream, request);
      },
      onRecovery: (zone) => caches.forgetFailures(zone),
    });
  }

  private makeValidator(links: TrustLinks): Validator<Budget> {
    return new Validator<Budget>(
      {
        anchors: () => this.policies.anchors,
        nsec3MaxIterations: () => this.settings.dnssec.nsec3MaxIterations,
        routeAt: (zone) => {
          const { route } = this.policies.of(zone);
          return route?.zone === zone ? route.kind : undefined;
        },
        closestZone: (name) => this.closestZone(name, this.clock.now()),
        fetch: (question, budget, judge) => links.fetch(question, budget, judge),
      },
      this.caches.trust,
      this.clock,
    );
  }
}
