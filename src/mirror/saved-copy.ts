import { utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { Copies, type Copy } from '../download/copies.js';
import { messageOf, type Log } from '../system/log.js';
import { formatName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';
import { COPY_LIMITS } from './limits.js';

/** A zone's last good copy on the disk. Trouble with the disk is logged, and costs only that copy. */
export class SavedCopy {
  private readonly store: Copies;
  private readonly key: string;
  /** The records that the file is known to hold. */
  private held: Buffer | undefined;
  private writing: Promise<void> = Promise.resolve();

  constructor(
    stateDir: string,
    private readonly zone: Name,
    private readonly log: Log,
  ) {
    this.store = new Copies(join(stateDir, 'mirrors'), COPY_LIMITS.bytes);
    // The key carries the version of the body's format, so that a later one gets a file of its own.
    this.key = `packed records, version 1, of ${formatName(zone)}`;
  }

  get path(): string {
    return this.store.pathOf(this.key);
  }

  async load(): Promise<Copy | undefined> {
    const copy = await this.store.load(this.key);
    this.held = copy?.body;
    return copy;
  }

  /** Writes the records, unless they are those that it holds, and notes when they were last known to be current. */
  keep(body: Buffer, confirmed: number): Promise<void> {
    const note = (): Promise<void> => utimes(this.path, confirmed, confirmed);
    const save = async (): Promise<void> => {
      await this.store.save(this.key, { body, validators: {} });
      this.held = body;
      await note();
    };
    this.writing = (body === this.held ? note().catch(save) : save()).catch((error: unknown) => {
      this.log.warn('mirror', `the copy of ${formatName(this.zone)} cannot be saved: ${messageOf(error)}`);
    });
    return this.writing;
  }

  /** Waits for what is being written. */
  close(): Promise<void> {
    return this.writing;
  }
}
