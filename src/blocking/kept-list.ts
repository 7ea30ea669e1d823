import { isUrl } from '../config/settings/blocking.js';
import type { Validators } from '../download/download.js';
import type { Clock } from '../system/clock.js';
import { stampOf } from '../system/file-stamp.js';
import type { Log } from '../system/log.js';
import { backOff } from '../system/waiting.js';
import type { CompiledList } from './compiled-list.js';
import type { ListJob, ListResult } from './load-list.js';

/** Seconds until a failed update is tried again. The wait doubles, up to `longest` or `refresh`. */
const RETRY = { first: 5, longest: 3600 };

export interface KeptListSettings extends Omit<ListJob, 'online' | 'validators'> {
  /** What the log calls it. */
  readonly name: string;
  readonly refresh: number;
}

export interface KeptListContext {
  readonly clock: Clock;
  readonly log: Log;
  /** Neither of these ever rejects. */
  readonly run: (job: ListJob, signal: AbortSignal) => Promise<ListResult>;
  readonly onChange: () => Promise<void> | void;
}

/** What is known of a source. */
export interface Held {
  readonly compiled?: CompiledList;
  /** For a file, `etag` is its stamp. */
  readonly validators: Validators;
  /** When the rules were last found to be current, on the wall clock. */
  readonly confirmed?: number;
  readonly error?: string | undefined;
  /** Seconds from the last failure to the next attempt. */
  readonly retry?: number | undefined;
  /** The server has asked to be left alone until this time on the wall clock. */
  readonly notBefore?: number | undefined;
}

/** The rules of one source, and their updates. */
export class KeptList {
  private underWay: Promise<void> | undefined;
  private cancelTimer: (() => void) | undefined;
  private readonly lifetime = new AbortController();

  constructor(
    public settings: KeptListSettings,
    private readonly context: KeptListContext,
    public held: Held = { validators: {} },
  ) {}

  get isUpdating(): boolean {
    return this.underWay !== undefined;
  }

  /** Reads the file or the saved copy, and downloads nothing. */
  async read(): Promise<void> {
    await this.load(false);
  }

  /** Starts the updates, or goes on with new settings. A URL without rules is tried before this resolves. */
  async start(settings: KeptListSettings): Promise<void> {
    this.settings = settings;
    const { compiled, notBefore = 0 } = this.held;
    if (isUrl(settings.source) && !compiled && notBefore <= this.context.clock.wall()) await this.update();
    else if (!this.underWay) this.schedule();
  }

  /** Joins an update that is under way. */
  update(): Promise<void> {
    const run = async (): Promise<void> => {
      this.cancelTimer?.();
      if (await this.load(true)) await this.context.onChange();
      this.underWay = undefined;
      this.schedule();
    };
    return (this.underWay ??= run());
  }

  close(): void {
    this.lifetime.abort();
    this.cancelTimer?.();
  }

  private schedule(): void {
    if (this.lifetime.signal.aborted) return;
    const { clock } = this.context;
    const { confirmed = 0, retry, notBefore = 0 } = this.held;
    const { refresh } = this.settings;
    const wait = Math.min(retry ?? confirmed + refresh - clock.wall(), refresh);
    this.cancelTimer?.();
    this.cancelTimer = clock.after(Math.max(wait, notBefore - clock.wall()), () => void this.update());
  }

  /** Returns whether the rules have changed. */
  private async load(online: boolean): Promise<boolean> {
    const { source, subdomains, ca, stateDir, name } = this.settings;
    const { signal } = this.lifetime;
    const { compiled, validators, retry } = this.held;
    const stamp = isUrl(source) ? undefined : { etag: stampOf(source) };
    const result: ListResult =
      stamp?.etag !== undefined && stamp.etag === validators.etag
        ? { kind: 'unchanged' }
        : await this.context.run({ source, subdomains, online, validators, ca, stateDir }, signal);
    if (signal.aborted || result.kind === 'no-copy') return false;

    const now = this.context.clock.wall();
    if (result.kind === 'loaded') {
      const { confirmed = now } = result;
      this.held = { compiled: result.compiled, validators: stamp ?? result.validators, confirmed };
    } else if (result.kind === 'failed') {
      const { error, retryAfter = 0 } = result;
      this.held = { ...this.held, error, retry: backOff(retry ?? 0, RETRY), notBefore: now + retryAfter };
    } else this.held = { compiled, validators, confirmed: now };
    report(this.context.log, name, result, compiled !== undefined);
    return result.kind === 'loaded';
  }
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
    const why = 'triggers on name servers are not supported';
    log.warn('list-unsupported', `${name}: ${why}; ignored records: ${unsupported}`);
  }
  if (result.unsaved) log.warn('list-unsaved', `${name}: no copy could be saved: ${result.unsaved}`);
}
