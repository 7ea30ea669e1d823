import type { Config } from '../../config/config.js';
import type { Clock } from '../../system/clock.js';
import { messageOf, type Log } from '../../system/log.js';
import type { Mirrors } from '../../mirror/mirrors.js';
import type { MirroredZone } from '../../mirror/packed-zone.js';
import type { Name } from '../../wire/name.js';
import { firstOf, gather, type WorkerHandle, type Workers } from '../workers.js';

/** The server's mirrors. The main process fetches and validates each zone once, and every worker gets the copy. */
export class Mirroring {
  private mirrors: Mirrors | undefined;

  constructor(
    private readonly workers: Workers,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    workers.onReplacement = (worker) => {
      for (const copy of this.mirrors?.copies ?? []) void this.send([worker], copy.zone, copy);
    };
  }

  /** The copies load in the background. */
  async configure(config: Config): Promise<void> {
    if (config.mirrors.length > 0) this.mirrors ??= await this.open(config.stateDir);
    void this.mirrors?.configure(config);
  }

  async close(): Promise<void> {
    await this.mirrors?.close();
  }

  private async open(stateDir: string | undefined): Promise<Mirrors> {
    const { workers, clock, log } = this;
    const { Mirrors } = await import('../../mirror/mirrors.js');
    return new Mirrors({
      clock,
      log,
      stateDir,
      trustOf: (zone) => firstOf(workers).call('trustOf', zone),
      findAddresses: (host) => firstOf(workers).call('findAddresses', host),
      useCopy: (zone, copy) => this.send(workers.running(), zone, copy),
    });
  }

  private async send(to: readonly WorkerHandle[], zone: Name, copy: MirroredZone | undefined): Promise<void> {
    await gather(to.map((worker) => worker.call('useCopy', zone, copy))).catch((error: unknown) => {
      this.log.error('internal-error', `a worker cannot take the copy of a zone: ${messageOf(error)}`);
    });
  }
}
