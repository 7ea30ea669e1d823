import type { Blocker } from '../blocking/blocker.js';
import { addressesOf } from '../download/addresses.js';
import type { MirroredZone } from '../mirror/packed-zone.js';
import type { Insecure, ZoneTrust } from '../mirror/validate-copy.js';
import type { Answer } from '../resolver/answer.js';
import type { Flushed } from '../resolver/caches.js';
import { ownQuery, type Answerer, type Eventual, type Query } from '../resolver/query.js';
import { Resolver, type Environment } from '../resolver/resolver.js';
import type { SavedCache } from '../sharing/saved-cache.js';
import type { Sharing, SharingOptions } from '../sharing/sharing.js';
import type { Transport } from '../transport/transport.js';
import type { Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';
import { answerersOf, type Answerers, type Features, type ServedConfig } from './answerers.js';
import { LoopCheck } from './loop-check.js';

type Mirroring = typeof import('../mirror/in-resolver.js');
let mirroring: Promise<Mirroring> | undefined;

/** Imports only once, since each import may wait for a loader's thread while an expired copy goes on answering. */
function loadMirroring(): Promise<Mirroring> {
  return (mirroring ??= import('../mirror/in-resolver.js'));
}

export interface ServiceEnvironment extends Omit<Environment, 'refuse'> {
  /** `trust` replaces the roots for encrypted upstreams. */
  readonly transport: Transport & { trust?(ca: string | undefined): void };
}

/** A resolver with the features that its config turns on. Worker, library, commands and tests all run this. */
export class Service implements Answerer {
  readonly resolver: Resolver;
  sharing: Sharing | undefined;
  private savedCache: SavedCache | undefined;
  private readonly loopCheck: LoopCheck;
  private answerers: Answerers;

  /** `features` come from `loadFeatures`, here and in `configure`. */
  constructor(
    public config: ServedConfig,
    private features: Features,
    private readonly environment: ServiceEnvironment,
  ) {
    const loopCheck = (this.loopCheck = new LoopCheck(environment.transport, () => this.resolver));
    this.resolver = new Resolver(config.resolver, {
      ...environment,
      transport: loopCheck,
      refuse: (query) => loopCheck.refuse(query),
    });
    this.answerers = answerersOf(this.resolver, config, features);
  }

  get blocker(): Blocker | undefined {
    return this.answerers.blocker;
  }

  answer(query: Query, now: number): Eventual {
    return this.answerers.forClients.answer(query, now);
  }

  /** Answers a question of this process's own as it would a client's. A query with RD always gets an answer. */
  ask(question: Question): Answer | Promise<Answer> {
    return this.answer(ownQuery(question), this.resolver.clock.now()) as Answer | Promise<Answer>;
  }

  /** Starts to load and save the state, and to share ranges with Redis and other workers, if there are any. */
  share(options: Pick<SharingOptions, 'savesState' | 'siblings'>): void {
    const { stateDir, redis, savesCache } = this.config;
    const { Sharing, SavedCache } = this.features;
    if (SavedCache && savesCache && stateDir)
      this.savedCache = new SavedCache(this.resolver, stateDir, () => this.config);
    const { resolver, savedCache } = this;
    this.sharing = Sharing && new Sharing(resolver, { stateDir, redis, savedCache, ...options });
  }

  /** Flushes at once. It resolves when all is counted, and no saved cache could bring the name back. */
  async flush(name: Name, subtree: boolean): Promise<Flushed> {
    const flushed = this.resolver.flush(name, subtree);
    await Promise.all([this.resolver.caches.swept(), this.savedCache?.settled()]);
    return flushed;
  }

  /** Takes new settings. The cache stays, except what they invalidate. */
  configure(config: ServedConfig, features: Features): void {
    if (config.ca !== this.config.ca) this.replaceRoots(config);
    if (config.resolver !== this.config.resolver) this.resolver.reconfigure(config.resolver);
    [this.config, this.features] = [config, features];
    this.answerers = answerersOf(this.resolver, config, features);
  }

  findAddresses(host: string): Promise<string[]> {
    return addressesOf(host, this.answerers.forDownloads, this.resolver.clock);
  }

  async trustOf(zone: Name): Promise<ZoneTrust | Insecure> {
    return (await loadMirroring()).trustOf(this.resolver, zone);
  }

  async useCopy(zone: Name, copy: MirroredZone | undefined): Promise<void> {
    // A copy ends the load. Once that is over, the copy can spare what it delegates as before.
    await this.savedCache?.loaded;
    await (await loadMirroring()).useCopy(this.resolver, zone, copy);
  }

  async close(): Promise<void> {
    for (const copy of this.resolver.copies.values()) copy.stop();
    await Promise.all([this.sharing?.close(), this.loopCheck.close()]);
  }

  private replaceRoots({ resolver: { zones }, ca }: ServedConfig): void {
    this.environment.transport.trust?.(ca);
    // What came from encrypted upstreams, and their failures, rest on the old roots.
    for (const { name, route } of zones) {
      if (route?.upstreams.some(({ protocol }) => protocol !== 'dns')) this.resolver.forget(name);
    }
  }
}
