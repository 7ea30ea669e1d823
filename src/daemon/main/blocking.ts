import type { KeeperContext, ListKeeper } from '../../blocking/list-keeper.js';
import type { Rules } from '../../blocking/rule-book.js';
import type { BlockingStatus } from '../../blocking/status.js';
import { ControlError } from '../../control/protocol.js';
import type { Feeds } from '../../service/feeds.js';
import { atMost } from '../../system/waiting.js';

/** How long a request to update waits for the lists: less than `lacuna ctl` waits for its reply. */
const UPDATE_PATIENCE = 25;

/** What the operator can see of the server's lists, and do to them. */
export class Blocking {
  private pause: { readonly ends: number | undefined; readonly cancel?: () => void } | undefined;

  constructor(
    private readonly feeds: Pick<Feeds, 'lists'>,
    private readonly context: Omit<KeeperContext, 'findAddresses'>,
  ) {}

  /** What the workers should apply. */
  get rules(): Rules | undefined {
    return this.pause ? undefined : this.feeds.lists?.rules;
  }

  status(): BlockingStatus {
    const settings = this.feeds.lists?.rules.settings;
    const ends = this.pause?.ends;
    return {
      enabled: this.feeds.lists !== undefined,
      paused: this.pause !== undefined,
      resumesIn: ends === undefined ? null : Math.max(Math.ceil(ends - this.context.clock.now()), 0),
      block: settings?.block.length ?? 0,
      allow: settings?.allow.length ?? 0,
      lists: this.feeds.lists?.status() ?? [],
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
  }

  private async endPause(): Promise<void> {
    if (!this.pause) return;
    this.pause.cancel?.();
    this.pause = undefined;
    await this.context.onChange();
    this.context.log.info('blocking', 'resumed');
  }

  private enabled(): ListKeeper {
    if (this.feeds.lists) return this.feeds.lists;
    throw new ControlError('nothing is blocked: the configuration has no lists and no names in [blocking]');
  }
}
