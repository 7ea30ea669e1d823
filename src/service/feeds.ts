import type { KeeperContext, ListKeeper } from '../blocking/list-keeper.js';
import type { Config } from '../config/config.js';
import type { MirrorContext } from '../mirror/mirror.js';
import type { Mirrors } from '../mirror/mirrors.js';
import { loadFeatures } from './answerers.js';
import { HostsWatch, type HostsContext } from './hosts-watch.js';
import type { Service } from './service.js';

/** The way to the services that are fed: one in this process, or one in each worker. */
export type FeedContext = KeeperContext & HostsContext & Omit<MirrorContext, 'stateDir'>;

/** Block lists, hosts files and mirrored zones. Each is fetched and checked once, however many services use it. */
export class Feeds {
  lists: ListKeeper | undefined;
  mirrors: Mirrors | undefined;
  private hosts: HostsWatch | undefined;
  private isClosed = false;

  constructor(private readonly context: FeedContext) {}

  /**
   * Reads the config's lists from files and saved copies, and calls `apply` to put them in force. If that
   * throws, the old lists stay. Nothing is downloaded until `lists.start`.
   */
  async loadLists({ blocking, ca, stateDir }: Config, apply: () => Promise<void> | void): Promise<void> {
    const before = this.lists;
    const keepers = blocking && (await import('../blocking/list-keeper.js'));
    this.lists =
      blocking && (await keepers?.ListKeeper.open({ blocking, ca, stateDir }, this.context, before));
    try {
      await apply();
    } catch (error) {
      this.lists = before;
      throw error;
    }
    before?.close(this.lists);
  }

  /** Follows the config's hosts files, in place of any others. */
  watchHosts({ hosts }: Config): void {
    this.hosts?.close();
    this.hosts = hosts && new HostsWatch(hosts, this.context);
  }

  /** Resolves once each of the config's mirrors has a copy, or has tried all of its sources. */
  async loadMirrors(config: Config): Promise<void> {
    const { stateDir } = config;
    if (!this.mirrors && config.mirrors.length === 0) return;
    const { Mirrors } = await import('../mirror/mirrors.js');
    if (this.isClosed) return;
    this.mirrors ??= new Mirrors({ ...this.context, stateDir });
    await this.mirrors.configure(config);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.hosts?.close();
    this.lists?.close();
    await this.mirrors?.close();
  }
}

/** Feeds one service in this process. Its lists are in force when this resolves, as far as the disk has them. */
export async function feed(service: Service): Promise<Feeds> {
  const { clock, log } = service.resolver;
  async function onChange(): Promise<void> {
    const features = await loadFeatures({ ...service.config, rules: feeds.lists?.rules });
    service.configure({ ...service.config, rules: feeds.lists?.rules }, features);
  }
  const feeds: Feeds = new Feeds({
    clock,
    log,
    onChange,
    useLocal: async (local) => {
      const features = await loadFeatures(service.config);
      service.configure({ ...service.config, resolver: { ...service.config.resolver, local } }, features);
    },
    findAddresses: (host) => service.findAddresses(host),
    trustOf: (zone) => service.trustOf(zone),
    useCopy: (zone, copy) => service.useCopy(zone, copy),
  });
  await feeds.loadLists(service.config, onChange);
  feeds.watchHosts(service.config);
  return feeds;
}
