import { availableParallelism } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/config.js';
import type { HostsSource } from '../../config/settings/local-records.js';
import type { LocalSettings } from '../../resolver/settings.js';
import { removeLeftovers } from '../../system/atomic-file.js';
import { SystemClock } from '../../system/clock.js';
import { messageOf, type Log } from '../../system/log.js';
import type { Logger } from '../../system/logger.js';
import { formatListenAddress } from '../../server/listen-error.js';
import { canSharePort } from '../../server/listeners.js';
import { formatName } from '../../wire/name-text.js';
import type { Name } from '../../wire/name.js';
import type { RRset } from '../../wire/rrset.js';
import type { ServedConfig } from '../../service/answerers.js';
import { Feeds } from '../../service/feeds.js';
import type { MirroredZone } from '../../mirror/packed-zone.js';
import { Blocking } from './blocking.js';
import { ControlError } from '../../control/protocol.js';
import { fitCache, holdsMoreApart, measureRoom, type Fit } from './memory.js';
import { NegativeAnchors, type ListedAnchor } from './negative-anchors.js';
import { whatCanChange, type Reloaded } from './reload.js';
import { startRollover, type Rollover, type RolloverState } from './rollover.js';
import { summarise, type Stats } from '../stats.js';
import { SocketKeeper } from './socket-keeper.js';
import { startWorkers } from './start-workers.js';
import { firstOf, gather, type WorkerHandle, type Workers } from '../workers.js';

/**
 * The whole server: its workers, and the settings that they run on. Those are the config file's, with the
 * root's current keys and the operator's negative trust anchors.
 */
export class Daemon {
  /** The live page's, with its token. */
  pageUrl: string | undefined;
  private readonly clock = new SystemClock();
  private readonly negativeAnchors = new NegativeAnchors(this.clock, (zone) => {
    this.log.info('nta-expired', `the negative trust anchor for ${formatName(zone)} has expired`);
    void this.applyLater();
  });
  readonly blocking: Blocking;
  private readonly feeds: Feeds;
  private readonly count: number;
  /** How many of the workers are child processes: all or none. */
  private readonly children: number;
  private readonly room = measureRoom();
  private readonly sockets: SocketKeeper;
  private rollover: Rollover;
  private started: Workers | undefined;
  private isStopping = false;
  private lastChange: Promise<unknown> = Promise.resolve();

  /** `load` reads the config file again, and throws a ConfigError. */
  constructor(
    private config: Config,
    private readonly load: () => Config | Promise<Config>,
    readonly log: Logger,
  ) {
    this.count = workerCount(config, log);
    const isApart =
      this.count > 1 || (holdsMoreApart(config.resolver.cache.size, this.room) && canSharePort());
    this.children = isApart ? this.count : 0;
    const { warning } = this.fit(config);
    if (warning) log.warn('config', warning);
    this.sockets = new SocketKeeper(this.count, log);
    this.rollover = this.watchAnchors(config);
    const context = { clock: this.clock, log, onChange: () => this.applyLater() };
    this.feeds = new Feeds({
      ...context,
      findAddresses: (host) => firstOf(this.workers).call('findAddresses', host),
      trustOf: (zone) => firstOf(this.workers).call('trustOf', zone),
      useLocal: (local, source) => this.useLocal(local, source),
      useCopy: (zone, copy) => this.sendCopy(this.started?.running() ?? [], zone, copy),
    });
    this.blocking = new Blocking(this.feeds, context);
  }

  get workers(): Workers {
    if (!this.started) throw new ControlError('the server is not running');
    return this.started;
  }

  /** What the start-up line says. */
  describe(): string {
    const { addresses, udp } = this.workers;
    const workers = this.count > 1 ? `${this.count} workers and ` : '';
    return `listening on ${addresses.map(formatListenAddress).join(', ')} with ${workers}${udp}`;
  }

  start(): Promise<void> {
    return this.inTurn(async () => {
      await this.feeds.loadLists(this.config, () =>
        this.sockets.change(this.config.listeners, async () => {
          const served = this.compose(this.config, this.rollover);
          this.started = await startWorkers(served, this.children, this.sockets, this.log);
        }),
      );
      if (this.config.stateDir) await removeLeftovers(this.config.stateDir);
      this.workers.onReplacement = (worker) => {
        for (const copy of this.feeds.mirrors?.copies ?? []) void this.sendCopy([worker], copy.zone, copy);
      };
      this.startFeeds();
    });
  }

  async stats(): Promise<Stats> {
    const { live, past } = await this.workers.snapshots();
    const server = {
      uptime: process.uptime(),
      listen: this.workers.addresses.map(formatListenAddress),
      workers: { configured: this.count, running: live.length, restarts: this.workers.restarts },
      negativeTrustAnchors: this.listNegativeAnchors().length,
      cacheLimit: this.fit(this.config).size,
    };
    return summarise(server, live, past);
  }

  /** Why a balancer should send its clients elsewhere, if it should. */
  async whyNotReady(): Promise<string | undefined> {
    if (this.isStopping) return 'the server is stopping';
    if ((await this.workers.snapshots()).live.length === 0) return 'no worker is running';
    const missing = this.blocking.status().lists.find(({ age }) => age === null);
    return missing && 'a list is not in force yet; see: lacuna ctl blocking status';
  }

  /** Is ready no longer, and goes on answering for `server.stop-delay`, so that a balancer can move away. */
  async announceStop(): Promise<void> {
    const { stopDelay } = this.config;
    this.isStopping = true;
    if (stopDelay === 0) return;
    this.log.info('stop-delay', `answering for another ${stopDelay} s`);
    await new Promise<void>((resolve) => this.clock.after(stopDelay, resolve));
  }

  /** If it throws, nothing has changed, and the log says why. */
  reload(): Promise<Reloaded> {
    return this.inTurn(async () => {
      try {
        // First, since logrotate must not depend on the config file being sound.
        await gather(this.workers.running().map((worker) => worker.call('reopenQueryLog')));
        return await this.takeNewConfig();
      } catch (error) {
        for (const line of messageOf(error).split('\n')) this.log.error('reload-failed', line);
        const effect = 'not reloaded; the server keeps its old settings';
        this.log.error('reload', effect);
        throw new ControlError(`${messageOf(error)}\n${effect}`);
      }
    });
  }

  listNegativeAnchors(): ListedAnchor[] {
    const { negativeAnchors } = this;
    const configured = this.config.resolver.dnssec.negativeTrustAnchors;
    return [...new Set([...configured, ...negativeAnchors.zones])].sort().map((zone) => ({
      zone: formatName(zone),
      expiresIn: configured.includes(zone) ? null : negativeAnchors.secondsLeft(zone),
    }));
  }

  async addNegativeAnchor(zone: Name, lifetime: number): Promise<void> {
    this.refuseIfConfigured(zone);
    this.negativeAnchors.add(zone, lifetime);
    await this.apply();
    this.log.warn('nta-added', `${formatName(zone)} is not validated for the next ${lifetime} s`);
  }

  async removeNegativeAnchor(zone: Name): Promise<void> {
    const wasAdded = this.negativeAnchors.remove(zone);
    if (wasAdded) await this.apply();
    this.refuseIfConfigured(zone);
    if (!wasAdded) throw new ControlError(`${formatName(zone)} has no negative trust anchor`);
    this.log.info('nta-removed', `the negative trust anchor for ${formatName(zone)} is removed`);
  }

  close(): Promise<void> {
    this.negativeAnchors.close();
    return this.inTurn(async () => {
      const workers = this.started;
      this.started = undefined;
      this.blocking.close();
      await Promise.all([this.rollover.close(), this.feeds.close(), workers?.close()]);
    });
  }

  private async takeNewConfig(): Promise<Reloaded> {
    const { log, workers } = this;
    const { file } = this.config;
    if (file === undefined) throw new ControlError('the server was started without a config file');
    const { config, needRestart } = whatCanChange(this.config, await this.load());
    const keys = (of: Config): unknown => anchorsIn(of).map(({ name, type, rdata }) => [name, type, rdata]);
    const sameAnchors = isDeepStrictEqual(keys(config), keys(this.config));
    const rollover = sameAnchors ? this.rollover : this.watchAnchors(config, this.rollover.state);
    try {
      await this.feeds.loadLists(config, () =>
        this.sockets.change(config.listeners, () => workers.configure(this.compose(config, rollover))),
      );
    } catch (error) {
      if (!sameAnchors) await rollover.close();
      throw error;
    }
    if (!sameAnchors) await this.rollover.close();
    [this.config, this.rollover] = [config, rollover];
    log.configure(config.log);
    this.startFeeds();
    const warnings = config.warnings.concat(this.fit(config).warning ?? []);
    for (const warning of warnings) log.warn('config', warning);
    if (needRestart.length > 0) log.warn('reload', `a restart is needed to change ${needRestart.join(', ')}`);
    log.info('reload', `reloaded ${file}; ${this.describe()}`);
    return { file, needRestart, warnings };
  }

  /** Downloads and transfers go on in the background. */
  private startFeeds(): void {
    this.feeds.watchHosts(this.config);
    void this.feeds.lists?.start();
    void this.feeds.loadMirrors(this.config);
  }

  private useLocal(local: LocalSettings, source: HostsSource): Promise<void> {
    void this.inTurn(() => {
      const { config } = this;
      if (config.hosts === source) this.config = { ...config, resolver: { ...config.resolver, local } };
      return Promise.resolve();
    });
    return this.applyLater();
  }

  private async sendCopy(
    to: readonly WorkerHandle[],
    zone: Name,
    copy: MirroredZone | undefined,
  ): Promise<void> {
    await gather(to.map((worker) => worker.call('useCopy', zone, copy))).catch((error: unknown) => {
      this.log.error('internal-error', `a worker cannot take the copy of a zone: ${messageOf(error)}`);
    });
  }

  private refuseIfConfigured(zone: Name): void {
    if (!this.config.resolver.dnssec.negativeTrustAnchors.includes(zone)) return;
    throw new ControlError(
      `${formatName(zone)} is in dnssec.negative-trust-anchors; change the config file and reload`,
    );
  }

  private watchAnchors(config: Config, state?: RolloverState): Rollover {
    return startRollover({
      anchors: anchorsIn(config),
      stateDir: config.stateDir,
      state,
      clock: this.clock,
      log: this.log,
      fetchKeys: (zone) => firstOf(this.workers).call('fetchKeys', zone),
      onChange: () => void this.applyLater(),
    });
  }

  private fit({ resolver }: Config): Fit {
    return fitCache(resolver.cache.size, this.children, this.room);
  }

  private compose(config: Config, { anchors }: Rollover): ServedConfig {
    const { resolver } = config;
    const negativeTrustAnchors = [...resolver.dnssec.negativeTrustAnchors, ...this.negativeAnchors.zones];
    const dnssec = { ...resolver.dnssec, trustAnchors: anchors, negativeTrustAnchors };
    const cache = { ...resolver.cache, size: this.fit(config).size };
    return { ...config, resolver: { ...resolver, dnssec, cache }, rules: this.blocking.rules };
  }

  private apply(): Promise<void> {
    return this.inTurn(async () => this.started?.configure(this.compose(this.config, this.rollover)));
  }

  private applyLater(): Promise<void> {
    return this.apply().catch((error: unknown) => {
      this.log.error('internal-error', `the workers cannot take the new settings: ${messageOf(error)}`);
    });
  }

  private inTurn<T>(change: () => Promise<T>): Promise<T> {
    const result = this.lastChange.then(change);
    this.lastChange = result.catch(() => undefined);
    return result;
  }
}

function anchorsIn({ resolver: { dnssec } }: Config): readonly RRset[] {
  return dnssec.validate ? dnssec.trustAnchors : [];
}

function workerCount({ workers }: Config, log: Log): number {
  const wanted = workers === 'auto' ? availableParallelism() : workers;
  if (wanted === 1 || canSharePort()) return wanted;
  log.warn('workers', `running 1 worker, not ${wanted}: sharing a port needs Linux and the batching addon`);
  return 1;
}
