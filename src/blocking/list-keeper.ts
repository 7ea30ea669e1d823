import { stat } from 'node:fs/promises';
import { isUrl, type BlockingSettings } from '../config/settings/blocking.js';
import { shownUrl, type Validators } from '../download/download.js';
import type { Clock } from '../system/clock.js';
import { messageOf, type Log } from '../system/log.js';
import { isBundled } from '../system/package-files.js';
import { runInThread, type Ask } from '../system/thread.js';
import { backOff } from '../system/waiting.js';
import type { CompiledList } from './compiled-list.js';
import { Lanes } from './lanes.js';
import type { ListJob, ListResult } from './load-list.js';
import type { Rules } from './rule-book.js';
import { clientsOf, type ListStatus, type Tally } from './status.js';

/** Seconds until a failed update is tried again. The wait doubles, up to `longest` or `refresh`. */
const RETRY = { first: 5, longest: 3600 };
/** So many lists are downloaded at once, so that a slow server holds up no other. Files are read one by one. */
const DOWNLOADS = 3;
const NOTHING: Tally = { rules: 0, exceptions: 0, skipped: 0, unsupported: 0, example: null };

export interface KeeperConfig {
  readonly blocking: BlockingSettings;
  readonly ca: string | undefined;
  readonly stateDir: string | undefined;
}

export interface KeeperContext {
  readonly clock: Clock;
  readonly log: Log;
  readonly findAddresses: Ask;
  /** Puts `rules` in force. It never rejects. */
  readonly onChange: () => Promise<void> | void;
}

/** What is known of one source. */
interface Held {
  readonly compiled?: CompiledList;
  /** For a file, `etag` is made from its size and times. */
  readonly validators: Validators;
  /** On the wall clock. */
  readonly confirmed?: number;
  readonly error?: string | undefined;
  /** Seconds from the last failure to the next attempt. */
  readonly retry?: number | undefined;
}

/** Loads the lists of one configuration, and keeps them up to date. */
export class ListKeeper {
  private readonly sources: readonly string[];
  private readonly held = new Map<string, Held>();
  private readonly updating = new Map<string, Promise<void>>();
  private readonly timers = new Map<string, () => void>();
  private readonly lifetime = new AbortController();
  private readonly lanes = { downloads: new Lanes(DOWNLOADS), files: new Lanes(1) };

  /** Reads the files and the saved copies, and downloads nothing. What `previous` holds is not read again. */
  static async open(
    config: KeeperConfig,
    context: KeeperContext,
    previous?: ListKeeper,
  ): Promise<ListKeeper> {
    const keeper = new ListKeeper(config, context);
    await Promise.all(
      keeper.sources.map(async (source) => {
        const held = previous?.held.get(source);
        if (held) keeper.held.set(source, held);
        if (!isUrl(source) || (!held && config.stateDir !== undefined)) await keeper.load(source, false);
      }),
    );
    return keeper;
  }

  private constructor(
    private readonly config: KeeperConfig,
    private readonly context: KeeperContext,
  ) {
    this.sources = [...new Set(config.blocking.lists.map(({ source }) => source))];
  }

  get rules(): Rules {
    const loaded = [...this.held].flatMap(([source, { compiled }]) =>
      compiled ? [[source, compiled] as const] : [],
    );
    return { settings: this.config.blocking, compiled: new Map(loaded) };
  }

  /** Starts the updates. Resolves once each URL that had no rules has been tried. */
  async start(): Promise<void> {
    const missing = this.sources.filter((source) => isUrl(source) && !this.held.get(source)?.compiled);
    for (const source of this.sources) if (!missing.includes(source)) this.schedule(source);
    await Promise.all(missing.map((source) => this.updateOne(source)));
  }

  async update(): Promise<void> {
    await Promise.all(this.sources.map((source) => this.updateOne(source)));
  }

  status(): ListStatus[] {
    return this.config.blocking.lists.map(({ name, source, allows, clients }) => {
      const { compiled, confirmed, error = null } = this.held.get(source) ?? {};
      return {
        name,
        source: isUrl(source) ? shownUrl(source) : source,
        kind: allows ? 'allow' : 'block',
        clients: clientsOf({ clients }) ?? null,
        ...(compiled?.tally ?? NOTHING),
        age: confirmed === undefined ? null : Math.max(Math.floor(this.context.clock.wall() - confirmed), 0),
        updating: this.updating.has(source),
        error,
      };
    });
  }

  close(): void {
    this.lifetime.abort();
    for (const cancel of this.timers.values()) cancel();
  }

  /** Joins an update that is under way. */
  private updateOne(source: string): Promise<void> {
    const run = async (): Promise<void> => {
      this.timers.get(source)?.();
      if (await this.load(source, true)) await this.context.onChange();
      this.updating.delete(source);
      this.schedule(source);
    };
    const update = this.updating.get(source) ?? run();
    this.updating.set(source, update);
    return update;
  }

  private schedule(source: string): void {
    if (this.lifetime.signal.aborted) return;
    const { clock } = this.context;
    const { confirmed = 0, retry } = this.held.get(source) ?? {};
    const { refresh } = this.config.blocking;
    const wait = Math.min(retry ?? confirmed + refresh - clock.wall(), refresh);
    this.timers.set(
      source,
      clock.after(wait, () => void this.updateOne(source)),
    );
  }

  /** Whether the rules have changed. */
  private async load(source: string, online: boolean): Promise<boolean> {
    const before = this.held.get(source) ?? { validators: {} };
    const stamp = isUrl(source) ? undefined : { etag: await stampOf(source) };
    const { ca, stateDir } = this.config;
    const result: ListResult =
      stamp?.etag !== undefined && stamp.etag === before.validators.etag
        ? { kind: 'unchanged' }
        : await this.run({ source, online, validators: before.validators, ca, stateDir });
    if (this.lifetime.signal.aborted || result.kind === 'no-copy') return false;

    const now = this.context.clock.wall();
    if (result.kind === 'loaded') {
      const { compiled, validators, confirmed = now } = result;
      this.held.set(source, { compiled, validators: stamp ?? validators, confirmed });
    } else if (result.kind === 'failed') {
      const retry = backOff(before.retry ?? 0, RETRY);
      this.held.set(source, { ...before, error: result.error, retry });
    } else this.held.set(source, { ...before, confirmed: now, error: undefined, retry: undefined });
    const name = this.config.blocking.lists.find((list) => list.source === source)?.name ?? '';
    report(this.context.log, name, result, before.compiled !== undefined);
    return result.kind === 'loaded';
  }

  private run(job: ListJob): Promise<ListResult> {
    const { signal } = this.lifetime;
    const ask = this.context.findAddresses;
    // A bundler leaves the thread's program behind.
    const load = async (): Promise<ListResult> =>
      isBundled
        ? (await import('./load-list.js')).loadList(job, ask, signal)
        : (runInThread('list-thread', job, { ask, signal }) as Promise<ListResult>);
    const lanes = job.online && isUrl(job.source) ? this.lanes.downloads : this.lanes.files;
    return lanes.run(load).catch((error: unknown) => ({ kind: 'failed', error: messageOf(error) }));
  }
}

/** Changes whenever the file does. */
function stampOf(path: string): Promise<string | undefined> {
  return stat(path).then(
    ({ ino, size, ctimeMs }) => `${ino} ${size} ${ctimeMs}`,
    () => undefined,
  );
}

function report(log: Log, name: string, result: ListResult, hadRules: boolean): void {
  if (result.kind === 'failed') {
    const effect = hadRules ? 'the rules from before stay in force' : 'it has no rules in force';
    log.warn('list-failed', `${name}: ${result.error}; ${effect}`);
  }
  if (result.kind !== 'loaded') return;
  const { rules, skipped, unsupported, example } = result.compiled.tally;
  const bad = example ? `; skipped lines: ${skipped}, such as line ${example.line}: ${example.why}` : '';
  log.info('list-loaded', `${name}: ${rules} ${rules === 1 ? 'rule' : 'rules'}${bad}`);
  if (unsupported > 0) {
    const why = 'triggers on clients and name servers are not supported';
    log.warn('list-unsupported', `${name}: ${why}; ignored records: ${unsupported}`);
  }
  if (result.unsaved) log.warn('list-unsaved', `${name}: no copy could be saved: ${result.unsaved}`);
}
