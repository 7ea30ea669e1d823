import { mkdir } from 'node:fs/promises';
import type { Resolver } from '../resolver/resolver.js';
import type { RangePeer } from '../resolver/shared-ranges.js';
import { writeFileAtomically } from '../system/atomic-file.js';
import { messageOf } from '../system/log.js';
import { atMost } from '../system/waiting.js';
import { entriesOf, type Entry } from './cache-entries.js';
import { isFinished, listCacheFiles, newCacheFile, removeCacheFiles } from './cache-files.js';
import { encodeCacheFile, readCacheFile } from './cache-format.js';
import { ageOf, changedSince, headingOf, type Heading, type Sources } from './cache-heading.js';
import { Restorer } from './cache-restorer.js';
import { FLUSH_LIFE } from './parcel.js';

/** Seconds between saves. A larger file is written less often, to spare the disk. */
const SAVE_EVERY = { least: 60, perMebibyte: 60, most: 1800 };
/** Seconds from the start for which misses wait for the files, rather than ask for what is about to be loaded. */
const LOAD_WAIT = 0.25;

/**
 * Carries answers, delegations, keys and round trips over a restart. Each worker writes a file, and reads those of
 * all. Whatever makes the resolver forget anything ends the load and deletes the files, so they need no record of it.
 */
export class SavedCache implements RangePeer {
  /** Never rejects. */
  readonly loaded: Promise<void>;
  private readonly path: string;
  private loading: Promise<unknown> | undefined;
  /** The last of the jobs on the files, which run one after another. */
  private lastJob: Promise<void>;
  /** The files that were there at the start. The first save takes their place. */
  private inherited: string[] = [];
  /** Whether the resolver has forgotten something, and the files have yet to be deleted. */
  private isOutdated = false;
  /** The count of upstream queries when the file was written, if there is a file. */
  private savedQueries: number | undefined;
  private savedBytes = 0;
  private cancelTimer: (() => void) | undefined;
  private isClosed = false;

  constructor(
    private readonly resolver: Resolver,
    private readonly directory: string,
    private readonly sources: () => Sources,
  ) {
    this.path = newCacheFile(directory);
    resolver.savedCopies.add(this);
    this.loaded = this.lastJob = this.load();
    this.loading = atMost(resolver.clock, LOAD_WAIT, this.loaded).then(() => (this.loading = undefined));
    this.schedule();
  }

  needed(): Promise<unknown> | undefined {
    return this.loading;
  }

  /** Resolves once no file holds what the resolver has forgotten so far. Never rejects. */
  settled(): Promise<void> {
    return this.lastJob;
  }

  /** Saves a last time. Never rejects. */
  async close(): Promise<void> {
    this.isClosed = true;
    this.cancelTimer?.();
    await this.enqueue(() => this.write());
    // A flush may have come during the save.
    await this.lastJob;
    this.resolver.savedCopies.delete(this);
  }

  private enqueue(job: () => Promise<void>): Promise<void> {
    return (this.lastJob = this.lastJob.then(job));
  }

  private schedule(): void {
    const { clock, counters } = this.resolver;
    const { least, perMebibyte, most } = SAVE_EVERY;
    const seconds = Math.min(Math.max(least, (perMebibyte * this.savedBytes) / 2 ** 20), most);
    this.cancelTimer = clock.after(seconds, () => {
      void this.enqueue(async () => {
        if (counters.upstreamQueries !== this.savedQueries) await this.write();
        if (!this.isClosed) this.schedule();
      });
    });
  }

  discard(): void {
    if (this.isOutdated) return;
    this.isOutdated = true;
    void this.enqueue(async () => {
      this.isOutdated = false;
      this.savedQueries = undefined;
      // An unfinished file is another worker's, which hears of the same flush and gives it up.
      const paths = await listCacheFiles(this.directory);
      await removeCacheFiles(paths.filter(isFinished), this.resolver.log);
    });
  }

  private async load(): Promise<void> {
    this.inherited = await listCacheFiles(this.directory);
    for (const path of this.inherited.filter(isFinished)) {
      if (this.isOutdated) return;
      await this.read(path).catch((error: unknown) => {
        if ((error as NodeJS.ErrnoException).code !== 'ENOENT')
          this.resolver.log.warn('state-unreadable', `ignoring ${path}: ${messageOf(error)}`);
      });
    }
  }

  private async read(path: string): Promise<void> {
    const { resolver } = this;
    const { clock } = resolver;
    let restorer: Restorer | undefined;
    for await (const values of readCacheFile(path)) {
      if (this.isOutdated) return;
      const now = clock.now();
      if (!restorer) {
        const heading = values.shift() as Heading;
        const [age, sources] = [ageOf(heading, clock), this.sources()];
        // The fleet may have flushed a name since, and Redis would no longer tell of it.
        if (sources.redis !== undefined && age >= FLUSH_LIFE) return;
        restorer = new Restorer(resolver, now - age, changedSince(heading, sources));
      }
      for (const entry of values) restorer.restore(entry as Entry, now);
    }
  }

  private async write(): Promise<void> {
    const { counters, log } = this.resolver;
    const { upstreamQueries } = counters;
    try {
      await mkdir(this.directory, { recursive: true, mode: 0o700 });
      await writeFileAtomically(this.path, this.contents());
      this.savedQueries = upstreamQueries;
      await removeCacheFiles(this.inherited.splice(0), log);
    } catch (error) {
      if (!this.isOutdated)
        log.warn('state-unwritable', `cannot save the cache to ${this.path}: ${messageOf(error)}`);
    }
  }

  private async *contents(): AsyncGenerator<Buffer> {
    this.savedBytes = 0;
    for await (const piece of encodeCacheFile(this.values())) {
      if (this.isOutdated) throw new Error('the cache was flushed meanwhile');
      this.savedBytes += piece.length;
      yield piece;
    }
  }

  private *values(): Generator<Heading | Entry | undefined> {
    const { clock } = this.resolver;
    const heading = headingOf(this.sources(), clock);
    // This is read after the heading's clocks, so that the difference shortens lifetimes.
    const now = clock.now();
    yield heading;
    yield* entriesOf(this.resolver, now);
  }
}
