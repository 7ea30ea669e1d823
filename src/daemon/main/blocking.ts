import type { KeeperContext, ListKeeper } from '../../blocking/list-keeper.js';
import type { Rules } from '../../blocking/rule-book.js';
import type { BlockingStatus } from '../../blocking/status.js';
import type { Config } from '../../config/config.js';
import { ControlError } from '../../control/protocol.js';
import { atMost } from '../../system/waiting.js';

/** How long a request to update waits for the lists: less than `lacuna ctl` waits for its reply. */
const UPDATE_PATIENCE = 25;

/** The server's lists, which are loaded once for all workers, and the operator's pause. */
export class Blocking {
  private config: Config['blocking'];
  private keeper: ListKeeper | undefined;
  private pause: { readonly ends: number | undefined; readonly cancel?: () => void } | undefined;

  constructor(private readonly context: KeeperContext) {}

  /** What the workers should apply. */
  get rules(): Rules | undefined {
    return this.pause ? undefined : this.keeper?.rules;
  }

  /** Loads the lists of a new configuration, and calls `apply`. If that throws, the old ones stay. */
  async change({ blocking, ca, stateDir }: Config, apply: () => Promise<void>): Promise<void> {
    const before = this.keeper;
    const keepers = blocking && (await import('../../blocking/list-keeper.js'));
    const next =
      blocking && (await keepers?.ListKeeper.open({ blocking, ca, stateDir }, this.context, before));
    this.keeper = next;
    try {
      await apply();
    } catch (error) {
      this.keeper = before;
      throw error;
    }
    this.config = blocking;
    before?.close();
    void next?.start();
  }

  status(): BlockingStatus {
    const ends = this.pause?.ends;
    return {
      enabled: this.keeper !== undefined,
      paused: this.pause !== undefined,
      resumesIn: ends === undefined ? null : Math.max(Math.ceil(ends - this.context.clock.now()), 0),
      block: this.config?.block.length ?? 0,
      allow: this.config?.allow.length ?? 0,
      lists: this.keeper?.status() ?? [],
    };
  }

  /** A list that takes long goes on in the background, and the status shows that. */
  async update(): Promise<BlockingStatus> {
    await atMost(this.context.clock, UPDATE_PATIENCE, this.enabled().update());
    return this.status();
  }

  /** Without a duration, until `resume` or a restart. */
  async suspend(duration: number | undefined): Promise<BlockingStatus> {
    const { clock, log, onChange } = this.context;
    this.enabled();
    this.pause?.cancel?.();
    this.pause =
      duration === undefined
        ? { ends: undefined }
        : { ends: clock.now() + duration, cancel: clock.after(duration, () => void this.endPause()) };
    await onChange();
    log.info('blocking', `paused ${duration === undefined ? 'until it is resumed' : `for ${duration} s`}`);
    return this.status();
  }

  async resume(): Promise<BlockingStatus> {
    this.enabled();
    await this.endPause();
    return this.status();
  }

  close(): void {
    this.pause?.cancel?.();
    this.keeper?.close();
  }

  private async endPause(): Promise<void> {
    if (!this.pause) return;
    this.pause.cancel?.();
    this.pause = undefined;
    await this.context.onChange();
    this.context.log.info('blocking', 'resumed');
  }

  private enabled(): ListKeeper {
    if (this.keeper) return this.keeper;
    throw new ControlError('nothing is blocked: the configuration has no lists and no names in [blocking]');
  }
}
