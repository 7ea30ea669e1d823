import type { Clock } from '../../system/clock.js';
import type { Log } from '../../system/log.js';

/** Workers see the same thing within this many seconds of each other. */
const ECHO_SECONDS = 10;
const MAX_REMEMBERED = 1000;

/** Writes the lines of several workers, once for a flood or an outage that all of them report. */
export class WorkerLog {
  /** Who wrote each recent line. */
  private readonly authors = new Map<string, number>();

  constructor(
    private readonly log: Log,
    private readonly count: number,
    private readonly clock: Clock,
  ) {}

  write(
    worker: number,
    { level, event, message }: { level: keyof Log; event: string; message: string },
  ): void {
    if (level !== 'debug' && this.isEcho(worker, message)) return;
    this.log[level](event, `${message} (worker ${worker} of ${this.count})`);
  }

  private isEcho(worker: number, message: string): boolean {
    // Each worker has its own figures to tell.
    const gist = message.replace(/ \d+ /g, ' ');
    const author = this.authors.get(gist);
    if (author === undefined && this.authors.size < MAX_REMEMBERED) {
      this.authors.set(gist, worker);
      this.clock.after(ECHO_SECONDS, () => this.authors.delete(gist));
    }
    return author !== undefined && author !== worker;
  }
}
