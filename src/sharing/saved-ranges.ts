import { mkdir, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { RangeTable } from '../cache/range-table.js';
import { setAside, writeFileAtomically } from '../system/atomic-file.js';
import { messageOf } from '../system/log.js';
import type { RangePeer } from '../resolver/shared-ranges.js';
import type { Resolver } from '../resolver/resolver.js';
import { atMost } from '../system/waiting.js';
import type { Name } from '../wire/name.js';
import type { SharingCounters } from './counters.js';
import { Inbox } from './inbox.js';
import { packRanges, readParcel, wallOffset, writeParcel, type Parcel } from './parcel.js';
import { encodeRangeFile, readRangeFile } from './range-file.js';
import { MAX_IMPORT_WAIT } from './waiting.js';

const FILE_NAME = 'ranges.bin';
/** Seconds between saves. A larger file is written less often, to spare the disk. */
const SAVE_EVERY = { least: 10, perMebibyte: 10, most: 300 };
const PER_TURN = { ranges: 256, parcels: 256 };

/** Carries the range tables over a restart. Every worker reads the file, and one writes it. */
export class SavedRanges implements RangePeer {
  private readonly path: string;
  private readonly inbox: Inbox;
  private loading: Promise<unknown> | undefined;
  /** The last of the jobs on the file, which run one after another. */
  private lastJob: Promise<void>;
  private nextSave: Promise<void> | undefined;
  private savedAdditions = 0;
  private savedBytes = 0;
  private cancelTimer: (() => void) | undefined;

  constructor(
    private readonly resolver: Resolver,
    private readonly counters: SharingCounters,
    private readonly directory: string,
    private readonly writes: boolean,
    /** Resolves once saved keys have had their time to load, so that they need not be fetched. */
    keysLoaded?: Promise<unknown>,
  ) {
    const { clock, settings } = resolver;
    this.path = join(directory, FILE_NAME);
    this.inbox = new Inbox(resolver, counters, { maxBytes: settings.cache.size / 2, keeps: true });
    this.lastJob = keysLoaded?.then(() => this.load()) ?? this.load();
    this.loading = atMost(clock, MAX_IMPORT_WAIT, this.lastJob).then(() => (this.loading = undefined));
    if (writes) this.schedule();
  }

  needed(cut: Name, name: Name): Promise<unknown> | undefined {
    return this.loading?.then(() => this.inbox.needed(cut, name)) ?? this.inbox.needed(cut, name);
  }

  /** Keeps out what was saved of the zones concerned, even after the flush: its news may have come late. */
  bury(flush: Parcel): void {
    this.inbox.tombstones.add({ ...flush, asOf: Infinity });
  }

  /** Never rejects. Resolves once the file shows the tables as they are now, or later. */
  save(): Promise<void> {
    if (!this.writes) return Promise.resolve();
    return (this.nextSave ??= this.lastJob =
      this.lastJob.then(() => {
        this.nextSave = undefined;
        return this.write();
      }));
  }

  close(): Promise<void> {
    this.cancelTimer?.();
    this.inbox.close();
    return this.save();
  }

  private schedule(): void {
    const { clock, sharedRanges } = this.resolver;
    const { least, perMebibyte, most } = SAVE_EVERY;
    const seconds = Math.min(Math.max(least, (perMebibyte * this.savedBytes) / 2 ** 20), most);
    this.cancelTimer = clock.after(seconds, () => {
      if (sharedRanges.additions !== this.savedAdditions) void this.save();
      this.schedule();
    });
  }

  private async load(): Promise<void> {
    const { clock, log } = this.resolver;
    try {
      for (const [index, bytes] of (await readRangeFile(this.path)).entries()) {
        const parcel = readParcel(bytes, wallOffset(clock), clock.now());
        if (parcel?.kind === 'ranges') this.inbox.offer(parcel);
        if ((index + 1) % PER_TURN.parcels === 0) await nextTurn();
      }
    } catch (error) {
      if (!this.writes || (error as NodeJS.ErrnoException).code === 'ENOENT') return;
      const fate = await setAside(this.path).then(
        (aside) => `it was set aside as ${aside}`,
        () => 'it could not be set aside',
      );
      log.warn('state-unreadable', `cannot use ${this.path}: ${messageOf(error)}; ${fate}`);
    }
  }

  private async write(): Promise<void> {
    const { log, sharedRanges } = this.resolver;
    const { additions } = sharedRanges;
    try {
      await mkdir(this.directory, { recursive: true, mode: 0o700 });
      if (this.counters.saves === 0) await this.removeLeftovers();
      await writeFileAtomically(this.path, Readable.from(encodeRangeFile(this.contents())));
      this.savedAdditions = additions;
      this.counters.saves++;
    } catch (error) {
      this.counters.saveErrors++;
      log.warn('state-unwritable', `cannot save ranges to ${this.path}: ${messageOf(error)}`);
    }
  }

  /** A process that was killed while it saved has left its temporary file. */
  private async removeLeftovers(): Promise<void> {
    for (const name of await readdir(this.directory)) {
      if (name.startsWith(`${FILE_NAME}.`) && name.endsWith('.tmp'))
        await rm(join(this.directory, name), { force: true });
    }
  }

  private *contents(): Generator<Buffer> {
    // What still waits for its keys is saved again as it is, or a start without a network would lose it.
    const waiting = this.inbox.waiting();
    this.savedBytes = 0;
    for (const parcels of [this.cached(), waiting]) {
      for (const parcel of parcels) {
        this.savedBytes += parcel.message.length;
        yield writeParcel(parcel, wallOffset(this.resolver.clock));
      }
    }
  }

  private *cached(): Generator<Parcel> {
    const { caches, sharedRanges } = this.resolver;
    // A zone's source may change during the save, and its old ranges must not be written as the new source's.
    const isHeld = (table: RangeTable): boolean => caches.ranges.get(table.zone) === table;
    for (const table of caches.ranges.all()) {
      for (const chain of table.chains) {
        const ranges = chain.values();
        for (let at = 0; at < ranges.length && isHeld(table); at += PER_TURN.ranges)
          yield* packRanges(sharedRanges.export(table, ranges.slice(at, at + PER_TURN.ranges)));
      }
    }
  }
}
