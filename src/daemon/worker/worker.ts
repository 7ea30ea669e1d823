import { Step } from '../../cache/step.js';
import { evidence } from '../../denial/proof.js';
import { isDenial } from '../../denial/statement.js';
import { addressesOf } from '../../download/addresses.js';
import type { Explanation } from '../../explain/explanation.js';
import type { Log } from '../../system/log.js';
import type { MirroredZone } from '../../mirror/packed-zone.js';
import type { ZoneTrust } from '../../mirror/validate-copy.js';
import type { Sample } from '../../query-log/follower.js';
import { Recorder, type Interest } from '../../query-log/recorder.js';
import type { Flushed } from '../../resolver/caches.js';
import { openResolver, type OpenResolver } from '../../resolver/open.js';
import type { Resolver } from '../../resolver/resolver.js';
import { forDownloads } from '../../rewriting/rewriting.js';
import { DnsResponder } from '../../server/dns-responder.js';
import { startListeners, type Listeners } from '../../server/listeners.js';
import { startSharing, type Sharing } from '../../sharing/sharing.js';
import type { Survey } from '../../web/api.js';
import type { Troubles } from '../../web/notices.js';
import type { SurveyRequest } from '../../web/survey.js';
import { RrType } from '../../wire/codes.js';
import type { Question } from '../../wire/message.js';
import type { Name } from '../../wire/name.js';
import { findRRset, type RRset } from '../../wire/rrset.js';
import { answerersOf, type Answerers, type ServedConfig } from '../../service/answerers.js';
import { tuneEngine } from './engine.js';
import { watchForLoops } from '../../service/loop-check.js';
import { listRanges, type RangeList } from '../ranges.js';
import { takeSnapshot, type Snapshot } from '../stats.js';
import { troublesOf } from './troubles.js';

/** How long a stop waits for the replies that are still owed. */
const GRACE_SECONDS = 1;

export interface WorkerOptions {
  readonly log: Log;
  readonly savesState: boolean;
  /** Sends to every other worker. Undefined if there are none. */
  readonly siblings?: (message: Uint8Array) => void;
}

/** A resolver behind its listeners. What its methods take and give is plain data, so it may be another process. */
export class Worker {
  private readonly resolver: Resolver;
  private readonly sharing: Sharing;
  private readonly loopWatch: { close(): void };

  /** Every process that answers queries starts here. */
  static async start(config: ServedConfig, options: WorkerOptions): Promise<Worker> {
    const { log, siblings } = options;
    const opened = openResolver(config.resolver, config.ca, log, config.listeners.batchUdp);
    tuneEngine();
    const answerers = await answerersOf(opened.resolver, config);
    const responder = new DnsResponder(answerers.outermost, { clock: opened.resolver.clock, log });
    const recorder = new Recorder(responder, opened.resolver);
    await recorder.configure(config.queryLog);
    const listeners = await startListeners(config.listeners, responder, {
      clock: opened.resolver.clock,
      log,
      reusePort: siblings !== undefined,
    });
    return new Worker(config, options, opened, answerers, responder, recorder, listeners);
  }

  private constructor(
    private config: ServedConfig,
    { savesState, siblings }: WorkerOptions,
    private readonly opened: OpenResolver,
    private answerers: Answerers,
    private readonly responder: DnsResponder,
    private readonly recorder: Recorder,
    readonly listeners: Listeners,
  ) {
    const { stateDir, redis } = config;
    this.resolver = opened.resolver;
    this.sharing = startSharing(this.resolver, { stateDir, redis, savesState, siblings });
    this.loopWatch = watchForLoops(this.resolver);
    void this.resolver.prime();
  }

  /** Takes all of the new settings or, throwing a `ListenError`, none. */
  async configure(config: ServedConfig): Promise<void> {
    const answerers = await answerersOf(this.resolver, config);
    if (config.listeners !== this.config.listeners) await this.listeners.update(config.listeners);
    if (config.ca !== this.config.ca) this.replaceRoots(config);
    this.resolver.reconfigure(config.resolver);
    this.responder.answerer = answerers.outermost;
    this.answerers = answerers;
    this.config = config;
    await this.recorder.configure(config.queryLog);
  }

  receive(message: Uint8Array): void {
    this.sharing.receive(message);
  }

  snapshot(): Snapshot {
    return takeSnapshot(this.resolver, this.responder, this.sharing.stats(), this.recorder.lost);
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

  flush(name: Name, subtree: boolean): Flushed {
    return this.resolver.flush(name, subtree);
  }

  /** Clears the saved copy and the fleet's. */
  flushShared(name: Name, subtree: boolean): Promise<void> {
    return this.sharing.flush(name, subtree);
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
    const { blocker, outermost } = this.answerers;
    return explain(this.resolver, question, blocker, outermost);
  }

  /** For downloads, whose hosts may be on a list. */
  async findAddresses(host: string): Promise<string[]> {
    return addressesOf(host, await forDownloads(this.resolver, this.config), this.resolver.clock);
  }

  async trustOf(zone: Name): Promise<ZoneTrust> {
    return (await import('../../mirror/in-resolver.js')).trustOf(this.resolver, zone);
  }

  async useCopy(zone: Name, copy: MirroredZone | undefined): Promise<void> {
    await (await import('../../mirror/in-resolver.js')).useCopy(this.resolver, zone, copy);
  }

  /** The zone's keys as they are published now, whether they validate or not. */
  async fetchKeys(zone: Name): Promise<RRset | undefined> {
    const { answer } = await this.resolver.fetchUnchecked({ name: zone, type: RrType.DNSKEY });
    return findRRset(answer, zone, RrType.DNSKEY);
  }

  async close(): Promise<void> {
    await this.listeners.close(GRACE_SECONDS);
    await Promise.all([this.recorder.close(), this.sharing.close()]);
    this.loopWatch.close();
    await this.opened.close();
  }

  private replaceRoots({ resolver: { zones }, ca }: ServedConfig): void {
    this.opened.trust(ca);
    // What came from these upstreams, and their failures, rest on the old roots.
    for (const { name, route } of zones) {
      if (route?.upstreams.some(({ protocol }) => protocol !== 'dns')) this.resolver.flush(name, true);
    }
  }
}
