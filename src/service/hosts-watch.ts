import { loadLocalApart } from '../config/load-apart.js';
import type { HostsSource } from '../config/settings/local-records.js';
import type { LocalSettings } from '../resolver/settings.js';
import type { Clock } from '../system/clock.js';
import { stampOf } from '../system/file-stamp.js';
import { messageOf, type Log } from '../system/log.js';

/** Seconds between two looks at the files. Unlike a watch by the kernel, this sees mounts and links change too. */
const INTERVAL = 1;
/** A file that is still changing may be half written. It is read all the same after so many looks. */
const PATIENCE = 5;

export interface HostsContext {
  readonly clock: Clock;
  readonly log: Log;
  /** Puts the data in force, unless a reload has replaced `source` meanwhile. It never rejects. */
  readonly useLocal: (local: LocalSettings, source: HostsSource) => Promise<void> | void;
}

/** Reads the hosts files again when one changes, as it does with each lease of a DHCP server. */
export class HostsWatch {
  /** The files' stamps when they were last read, and when they were last looked at. */
  private read: string;
  private seen: string;
  private looksSinceChange = 0;
  private cancel: () => void;
  private readonly lifetime = new AbortController();

  constructor(
    private readonly source: HostsSource,
    private readonly context: HostsContext,
  ) {
    this.read = this.seen = source.stamps.join();
    this.cancel = context.clock.after(INTERVAL, () => void this.look());
  }

  close(): void {
    this.lifetime.abort();
    this.cancel();
  }

  private async look(): Promise<void> {
    const stamps = this.source.table['hosts-files'].map(stampOf).join();
    if (stamps !== this.read && (stamps === this.seen || ++this.looksSinceChange >= PATIENCE)) {
      [this.read, this.looksSinceChange] = [stamps, 0];
      await this.reread();
    }
    this.seen = stamps;
    if (!this.lifetime.signal.aborted)
      this.cancel = this.context.clock.after(INTERVAL, () => void this.look());
  }

  private async reread(): Promise<void> {
    const { log, useLocal } = this.context;
    const { signal } = this.lifetime;
    try {
      const { local, warnings } = await loadLocalApart(this.source.table, signal);
      if (signal.aborted) return;
      await useLocal(local, this.source);
      for (const warning of warnings) log.warn('hosts', warning);
      log.info('hosts', 'a hosts file has changed, and was read again');
    } catch (error) {
      const [cause] = messageOf(error).split('\n');
      if (!signal.aborted) log.warn('hosts-failed', `${cause}; the entries from before stay in force`);
    }
  }
}
