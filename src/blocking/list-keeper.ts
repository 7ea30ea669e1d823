import { isUrl, type BlockingSettings } from '../config/settings/blocking.js';
import { shownUrl } from '../download/download.js';
import { messageOf } from '../system/log.js';
import { isBundled } from '../system/package-files.js';
import { runInThread, type Ask } from '../system/thread.js';
import { KeptList, type KeptListContext, type KeptListSettings } from './kept-list.js';
import { Lanes } from './lanes.js';
import type { ListJob, ListResult } from './load-list.js';
import type { Rules } from './rule-book.js';
import { clientsOf, type ListStatus, type Tally } from './status.js';

/** So many lists are downloaded at once, so that a slow server holds up no other. Files are read one by one. */
const DOWNLOADS = 3;
const NOTHING: Tally = { rules: 0, exceptions: 0, skipped: 0, unsupported: 0, example: null };

export interface KeeperConfig {
  readonly blocking: BlockingSettings;
  readonly ca: string | undefined;
  readonly stateDir: string | undefined;
}

export interface KeeperContext extends Omit<KeptListContext, 'run'> {
  readonly findAddresses: Ask;
}

/** Loads the lists of one configuration, and keeps them up to date. */
export class ListKeeper {
  private readonly bySource = new Map<string, KeptList>();

  /** Reads the files and the saved copies, and downloads nothing. What `previous` holds is not read again. */
  static async open(
    config: KeeperConfig,
    context: KeeperContext,
    previous?: ListKeeper,
  ): Promise<ListKeeper> {
    const keeper = new ListKeeper(config, previous?.context ?? { ...context, run: runnerFor(context) });
    const sources = new Set(config.blocking.lists.map(({ source }) => source));
    await Promise.all([...sources].map((source) => keeper.add(source, previous?.bySource.get(source))));
    return keeper;
  }

  private constructor(
    private readonly config: KeeperConfig,
    private readonly context: KeptListContext,
  ) {}

  get rules(): Rules {
    const loaded = [...this.bySource].flatMap(([source, { held }]) =>
      held.compiled ? [[source, held.compiled] as const] : [],
    );
    return { settings: this.config.blocking, compiled: new Map(loaded) };
  }

  /** Starts the updates. Resolves once each URL that had no rules has been tried. */
  async start(): Promise<void> {
    await Promise.all(
      [...this.bySource].map(([source, list]) => list.start(settingsOf(source, this.config))),
    );
  }

  async update(): Promise<void> {
    await Promise.all([...this.bySource.values()].map((list) => list.update()));
  }

  status(): ListStatus[] {
    return this.config.blocking.lists.map(({ name, source, allows, clients }) => {
      const list = this.bySource.get(source);
      const { compiled, confirmed, error = null } = list?.held ?? {};
      return {
        name,
        source: isUrl(source) ? shownUrl(source) : source,
        kind: allows ? 'allow' : 'block',
        clients: clientsOf({ clients }) ?? null,
        ...(compiled?.tally ?? NOTHING),
        age: confirmed === undefined ? null : Math.max(Math.floor(this.context.clock.wall() - confirmed), 0),
        updating: list?.isUpdating ?? false,
        error,
      };
    });
  }

  /** Ends all updates, but those that `next` has taken over. */
  close(next?: ListKeeper): void {
    for (const [source, list] of this.bySource) if (next?.bySource.get(source) !== list) list.close();
  }

  private async add(source: string, before: KeptList | undefined): Promise<void> {
    const settings = settingsOf(source, this.config);
    const isSame = before?.settings.subdomains === settings.subdomains;
    // A download may be under way, and it goes on. A file is read anew, apart, since the reload may yet fail.
    if (before && isSame && isUrl(source)) return void this.bySource.set(source, before);
    const held = isSame ? before.held : { compiled: before?.held.compiled, validators: {} };
    const list = new KeptList(settings, this.context, held);
    this.bySource.set(source, list);
    if (!isUrl(source) || settings.stateDir !== undefined) await list.read();
  }
}

/** A source is read once, however many lists name it. */
export function settingsOf(source: string, { blocking, ca, stateDir }: KeeperConfig): KeptListSettings {
  const lists = blocking.lists.filter((list) => list.source === source);
  const subdomains = lists.some((list) => list.subdomains);
  return { source, name: lists[0]?.name ?? '', subdomains, refresh: blocking.refresh, ca, stateDir };
}

function runnerFor({ findAddresses: ask }: KeeperContext): KeptListContext['run'] {
  const [downloads, files] = [new Lanes(DOWNLOADS), new Lanes(1)];
  return (job: ListJob, signal) => {
    // A bundler leaves the thread's program behind.
    const load = async (): Promise<ListResult> =>
      isBundled
        ? (await import('./load-list.js')).loadList(job, ask, signal)
        : (runInThread('list-thread', job, { ask, signal }) as Promise<ListResult>);
    const lanes = job.online && isUrl(job.source) ? downloads : files;
    return lanes.run(load).catch((error: unknown) => ({ kind: 'failed', error: messageOf(error) }));
  };
}
