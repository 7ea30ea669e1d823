import { Step } from '../../cache/step.js';
import { evidence } from '../../denial/proof.js';
import { isDenial } from '../../denial/statement.js';
import type { Explanation } from '../../explain/explanation.js';
import type { Log } from '../../system/log.js';
import type { MirroredZone } from '../../mirror/packed-zone.js';
import type { Insecure, ZoneTrust } from '../../mirror/validate-copy.js';
import type { Sample } from '../../query-log/follower.js';
import { Recorder, type Interest } from '../../query-log/recorder.js';
import type { Flushed } from '../../resolver/caches.js';
import type { Resolver } from '../../resolver/resolver.js';
import { DnsResponder } from '../../server/dns-responder.js';
import type { GivenSockets } from '../../server/given-sockets.js';
import { startListeners, type Listeners } from '../../server/listeners.js';
import { SharingCounters } from '../../sharing/counters.js';
import type { Survey } from '../../web/api.js';
import type { Troubles } from '../../web/notices.js';
import type { SurveyRequest } from '../../web/survey.js';
import { RrType } from '../../wire/codes.js';
import type { Question } from '../../wire/message.js';
import type { Name } from '../../wire/name.js';
import { findRRset, type RRset } from '../../wire/rrset.js';
import { loadFeatures, type ServedConfig } from '../../service/answerers.js';
import { openService } from '../../service/open.js';
import type { Service } from '../../service/service.js';
import { tuneEngine } from './engine.js';
import { listRanges, type RangeList } from '../ranges.js';
import { takeSnapshot, type Snapshot } from '../stats.js';
import { troublesOf } from './troubles.js';

/** How long a stop waits for the replies that are still owed. */
const GRACE_SECONDS = 1;

export interface WorkerOptions {
  readonly log: Log;
  readonly savesState: boolean;
  readonly given?: GivenSockets;
  /** Sends to every other worker. Undefined if there are none. */
  readonly siblings?: (message: Uint8Array) => void;
}

/** A service behind its listeners. What its methods take and give is plain data, so it may be another process. */
export class Worker {
  private readonly resolver: Resolver;

  /** Every process that answers queries starts here. */
  static async start(config: ServedConfig, options: WorkerOptions): Promise<Worker> {
    const { log, siblings } = options;
    const service = await openService(config, log, config.listeners.batchUdp);
    const { resolver } = service;
    tuneEngine(() => resolver.admission.queue.size);
    const responder = new DnsResponder(service, resolver);
    const recorder = new Recorder(responder, resolver);
    await recorder.configure(config.queryLog);
    const listeners = await startListeners(config.listeners, responder, {
      clock: resolver.clock,
      log,
      reusePort: siblings !== undefined,
      given: options.given,
    });
    // Only a server that has got its ports may touch the state file, which another may be using.
    service.share(options);
    void resolver.prime();
    return new Worker(service, responder, recorder, listeners);
  }

  private constructor(
    private readonly service: Service,
    private readonly responder: DnsResponder,
    private readonly recorder: Recorder,
    readonly listeners: Listeners,
  ) {
    this.resolver = service.resolver;
  }

  /** Takes all of the new settings or, throwing a `ListenError`, none. */
  async configure(config: ServedConfig): Promise<void> {
    const features = await loadFeatures(config);
    if (config.listeners !== this.service.config.listeners) await this.listeners.update(config.listeners);
    this.service.configure(config, features);
    await this.recorder.configure(config.queryLog);
  }

  receive(message: Uint8Array): void {
    this.service.sharing?.receive(message);
  }

  snapshot(): Snapshot {
    const sharing = this.service.sharing?.stats() ?? new SharingCounters().toTally();
    return takeSnapshot(this.resolver, this.responder, sharing, this.recorder.lost);
  }

  follow(interest: Interest): Promise<Sample[]> {
    return this.recorder.follow(interest);
  }

  unfollow(id: number): void {
    this.recorder.unfollow(id);
  }

  reopenQueryLog(): Promise<void> {
    return this.recorder.reopen();
  }

  troubles(): Troubles {
    return troublesOf(this.resolver);
  }

  async survey(request: SurveyRequest): Promise<Survey> {
    const { Surveyor } = await import('../../web/survey.js');
    const { caches, policies, clock } = this.resolver;
    return new Surveyor(caches.ranges, policies, request, clock.now()).survey();
  }

  ranges(zone: Name): RangeList {
    return listRanges(this.resolver, zone);
  }

  flush(name: Name, subtree: boolean): Promise<Flushed> {
    return this.service.flush(name, subtree);
  }

  /** Clears the saved copy and the fleet's. */
  async flushShared(name: Name, subtree: boolean): Promise<void> {
    await this.service.sharing?.flush(name, subtree);
  }

  /** What it would answer without asking, if anything, and how many ranges of the proof it fetched itself. */
  recall({ name, type }: Question): { denies: boolean; fetched: number } | undefined {
    const found = this.resolver.cached(name, type, false, this.resolver.clock.now());
    if (!(found instanceof Step)) return undefined;
    const ranges = found.proof ? evidence(found.proof) : [];
    return {
      denies: isDenial(found),
      fetched: ranges.filter((range) => !('origin' in range) || range.origin).length,
    };
  }

  async explain(question: Question): Promise<Explanation> {
    const { explain } = await import('../../explain/explain.js');
    return explain(this.service, question);
  }

  findAddresses(host: string): Promise<string[]> {
    return this.service.findAddresses(host);
  }

  trustOf(zone: Name): Promise<ZoneTrust | Insecure> {
    return this.service.trustOf(zone);
  }

  useCopy(zone: Name, copy: MirroredZone | undefined): Promise<void> {
    return this.service.useCopy(zone, copy);
  }

  /** The zone's keys as they are published now, whether they validate or not. */
  async fetchKeys(zone: Name): Promise<RRset | undefined> {
    const { answer } = await this.resolver.fetchUnchecked({ name: zone, type: RrType.DNSKEY });
    return findRRset(answer, zone, RrType.DNSKEY);
  }

  async close(): Promise<void> {
    await this.listeners.close(GRACE_SECONDS);
    await Promise.all([this.recorder.close(), this.service.close()]);
  }
}
