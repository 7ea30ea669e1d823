import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import type { Observer } from '../server/observer.js';
import { atMost } from '../system/waiting.js';
import type { Filter } from './filter.js';
import type { Follower, Sample } from './follower.js';
import type { LogFile } from './log-file.js';
import type { Sink, SinkContext } from './sink.js';

/** How long a stop or a reload waits for a disk or a reader. */
const PATIENCE = 1.5;

export interface QueryLogSettings {
  readonly file: string | undefined;
  readonly dnstap: string | undefined;
}

/** Who follows the queries, which of them, and how many of each outcome are kept between two looks. */
export interface Interest {
  readonly id: number;
  readonly filter: Filter;
  readonly room: number;
}

/** Hands one worker's queries to whoever wants them. While nobody does, none is seen and nothing is loaded. */
export class Recorder {
  /** Queries that were not written, by where they should have gone. */
  readonly lost = { file: 0, dnstap: 0 };
  private file: LogFile | undefined;
  private dnstap: Sink | undefined;
  private readonly followers = new Map<number, Follower>();

  constructor(
    private readonly responder: { observer: Observer | undefined },
    private readonly context: { readonly clock: Clock; readonly log: Log },
  ) {}

  async configure({ file, dnstap }: QueryLogSettings): Promise<void> {
    const old: (Sink | undefined)[] = [];
    if (file !== this.file?.path) {
      old.push(this.file);
      this.file = file
        ? new (await import('./log-file.js')).LogFile(file, this.contextOf('file'))
        : undefined;
    }
    if (dnstap !== this.dnstap?.path) {
      old.push(this.dnstap);
      this.dnstap = dnstap
        ? new (await import('./dnstap-socket.js')).DnstapSocket(dnstap, this.contextOf('dnstap'))
        : undefined;
    }
    this.observe();
    await atMost(this.context.clock, PATIENCE, Promise.all(old.flatMap((sink) => sink?.close() ?? [])));
  }

  async reopen(): Promise<void> {
    if (this.file) await atMost(this.context.clock, PATIENCE, this.file.reopen());
  }

  /** The queries since the last call with this interest. The first call starts the following. */
  async follow({ id, filter, room }: Interest): Promise<Sample[]> {
    const known = this.followers.get(id);
    if (known) return known.take();
    const { Follower } = await import('./follower.js');
    this.followers.set(id, new Follower(filter, room, this.context.clock));
    this.observe();
    return [];
  }

  unfollow(id: number): void {
    this.followers.delete(id);
    this.observe();
  }

  close(): Promise<void> {
    return this.configure({ file: undefined, dnstap: undefined });
  }

  private observe(): void {
    const takers = [this.file ?? [], this.dnstap ?? [], ...this.followers.values()].flat();
    const observer: Observer = (transaction) => {
      for (const taker of takers) taker.record(transaction);
    };
    this.responder.observer = takers.length > 0 ? observer : undefined;
  }

  private contextOf(sink: keyof Recorder['lost']): SinkContext {
    const { clock, log } = this.context;
    return { clock, log, lose: (queries) => (this.lost[sink] += queries) };
  }
}
