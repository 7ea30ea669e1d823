import type { BlockingStatus } from '../blocking/status.js';
import { parseDuration } from '../config/formats/duration.js';
import { parseTypedName, parseTypedZone } from '../config/formats/typed-names.js';
import type { ControlRequest } from '../control/protocol.js';
import { MAX_LIFETIME, type ListedAnchor } from '../daemon/main/negative-anchors.js';
import type { ZoneRanges } from '../daemon/ranges.js';
import type { Reloaded } from '../daemon/main/reload.js';
import type { Stats } from '../daemon/stats.js';
import { formatDuration } from '../explain/layout.js';
import type { Flushed } from '../resolver/caches.js';
import { isNot } from '../wire/field-text.js';
import { formatName } from '../wire/name-text.js';
import { askServer, noServer } from '../control/client.js';
import { blockingText, pauseText } from './ctl-blocking.js';
import { anchorsText, flushText, rangesText, reloadText, statsText } from './ctl-text.js';

/** The commands of `lacuna ctl`. Each throws a FormatError for a bad argument, or a ControlError. */
export class Ctl {
  constructor(private readonly flags: { config?: string; json?: boolean }) {}

  async stats(): Promise<void> {
    const stats = (await this.ask({ command: 'stats' })) as Stats;
    this.print(stats, statsText(stats));
  }

  async ranges(zone: string): Promise<void> {
    const ranges = (await this.ask({
      command: 'ranges',
      name: formatName(parseTypedZone(zone)),
    })) as ZoneRanges;
    this.print(ranges, rangesText(ranges));
  }

  async flush(text: string, withAllBelow: boolean): Promise<void> {
    const typed = parseTypedName(text);
    const [name, subtree] = [formatName(typed.name), withAllBelow || typed.isSubtree];
    const flushed = (await this.ask({ command: 'flush', name, subtree })) as Flushed;
    this.print(flushed, flushText(name, subtree, flushed));
  }

  async reload(): Promise<void> {
    const reloaded = (await this.ask({ command: 'reload' })) as Reloaded;
    this.print(reloaded, reloadText(reloaded));
  }

  async addNegativeAnchor(zone: string, period: string): Promise<void> {
    const name = formatName(parseTypedZone(zone));
    const lifetime = parseDuration(period);
    if (lifetime < 1 || lifetime > MAX_LIFETIME) isNot(period, 'a lifetime from 1s to 1w');
    const anchors = await this.ask({ command: 'nta-add', name, lifetime });
    this.print(anchors, `${name} is not validated for the next ${formatDuration(lifetime)}.`);
  }

  async removeNegativeAnchor(zone: string): Promise<void> {
    const name = formatName(parseTypedZone(zone));
    this.print(
      await this.ask({ command: 'nta-remove', name }),
      `Removed the negative trust anchor for ${name}`,
    );
  }

  async listNegativeAnchors(): Promise<void> {
    const anchors = (await this.ask({ command: 'nta-list' })) as ListedAnchor[];
    this.print(anchors, anchorsText(anchors));
  }

  /** An update that fails for any list sets the exit code. */
  async blocking(action: 'status' | 'update' | 'resume'): Promise<void> {
    const status = (await this.ask({ command: `blocking-${action}` })) as BlockingStatus;
    this.print(status, action === 'resume' ? pauseText(status) : blockingText(status));
    if (action === 'update' && status.lists.some(({ error }) => error !== null)) process.exitCode = 1;
  }

  async pauseBlocking(period: string | undefined): Promise<void> {
    const duration = period === undefined ? undefined : parseDuration(period);
    if (duration === 0 || Number(duration) > MAX_LIFETIME) isNot(String(period), 'a time from 1s to 1w');
    const status = (await this.ask({ command: 'blocking-pause', duration })) as BlockingStatus;
    this.print(status, pauseText(status));
  }

  async web(): Promise<void> {
    const page = (await this.ask({ command: 'web' })) as { url: string };
    this.print(page, page.url);
  }

  private async ask(request: ControlRequest): Promise<unknown> {
    const { config } = this.flags;
    const result = await askServer(config, request);
    if (result !== undefined) return result;
    throw noServer(config);
  }

  private print(data: unknown, text: string): void {
    console.log(this.flags.json ? JSON.stringify(data, undefined, 2) : text);
  }
}
