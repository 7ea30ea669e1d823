import { constants, write } from 'node:fs';
import { open } from 'node:fs/promises';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { messageOf } from '../system/log.js';
import type { Transaction } from '../server/observer.js';
import { entryOf } from './entry.js';
import { GATHER_SECONDS, MAX_BACKLOG, RETRY_SECONDS, type Sink, type SinkContext } from './sink.js';

/** Appending lets workers share the file. Without O_NONBLOCK, a pipe that nobody reads would hold a thread. */
const FLAGS = constants.O_WRONLY | constants.O_CREAT | constants.O_APPEND | constants.O_NONBLOCK;
/** A pipe keeps a write of up to this many bytes apart from those of other workers. */
const PIPE_BUF = 4096;
const NEWLINE = 10;
const STANDARD_STREAMS: Record<string, 'stdout' | 'stderr'> = {
  '/dev/stdout': 'stdout',
  '/dev/stderr': 'stderr',
};

interface Handle {
  write(bytes: Buffer): Promise<{ bytesWritten: number }>;
  close(): Promise<void>;
}

/** The query log as a file of JSON lines. */
export class LogFile implements Sink {
  private file: { handle: Handle; isPipe: boolean } | undefined;
  private lines = '';
  private isDue = false;
  private isClosed = false;
  /** Whether a write has stopped within a line, so that the next line must not be joined to it. */
  private isTorn = false;
  private problem: string | undefined;
  private lastTask: Promise<void> = Promise.resolve();

  constructor(
    readonly path: string,
    private readonly context: SinkContext,
  ) {
    void this.reopen();
  }

  record(transaction: Transaction): void {
    if (this.lines.length > MAX_BACKLOG) {
      this.context.lose(1);
      return;
    }
    this.lines += `${JSON.stringify(entryOf(transaction, this.context.clock.wall()))}\n`;
    if (this.isDue) return;
    this.isDue = true;
    this.context.clock.after(this.file ? GATHER_SECONDS : RETRY_SECONDS, () => void this.flush());
  }

  /** After logrotate has renamed the file, starts a new one. */
  reopen(): Promise<void> {
    if (this.file) void this.flush();
    void this.inTurn(() => this.release());
    return this.flush();
  }

  close(): Promise<void> {
    this.isClosed = true;
    void this.flush();
    return this.inTurn(() => this.release());
  }

  private flush(): Promise<void> {
    return this.inTurn(async () => {
      let rest = Buffer.from(this.lines);
      [this.lines, this.isDue] = ['', false];
      if (this.isClosed && rest.length === 0) return;
      try {
        const file = (this.file ??= await this.open());
        if (rest.length === 0) return;
        if (this.isTorn) await file.handle.write(Buffer.of(NEWLINE));
        while (rest.length > 0) {
          const size = (file.isPipe && rest.lastIndexOf(NEWLINE, PIPE_BUF - 1) + 1) || rest.length;
          const written = await this.writeSome(file.handle, rest.subarray(0, size));
          this.isTorn = rest[written - 1] !== NEWLINE;
          rest = rest.subarray(written);
        }
        if (this.problem) this.context.log.info('query-log', `${this.path} is being written again`);
        this.problem = undefined;
      } catch (error) {
        this.context.lose(countLines(rest));
        throw error;
      }
    });
  }

  private async open(): Promise<{ handle: Handle; isPipe: boolean }> {
    let handle;
    try {
      // It shows people's browsing, so it is for its owner alone.
      handle = await open(this.path, FLAGS, 0o600);
    } catch (error) {
      const stream = STANDARD_STREAMS[this.path];
      if (!stream) throw error;
      return { handle: inherited(stream), isPipe: true };
    }
    const stats = await handle.stat();
    const isWhole = stats.size === 0 || (stats.isFile() && (await endLastLine(this.path).catch(() => false)));
    if (isWhole) this.isTorn = false;
    return { handle, isPipe: stats.isFIFO() };
  }

  private async writeSome(handle: Handle, bytes: Buffer): Promise<number> {
    for (;;) {
      try {
        return (await handle.write(bytes)).bytesWritten;
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN' || this.isClosed) throw error;
        await delay(1000 * GATHER_SECONDS);
      }
    }
  }

  private async release(): Promise<void> {
    const { file } = this;
    this.file = undefined;
    await file?.handle.close();
  }

  private inTurn(task: () => Promise<void>): Promise<void> {
    return (this.lastTask = this.lastTask.then(task).catch((error: unknown) => {
      const problem = messageOf(error);
      if (problem !== this.problem)
        this.context.log.warn('query-log', `cannot write ${this.path}, so queries go unlogged: ${problem}`);
      this.problem = problem;
    }));
  }
}

/**
 * Ends a line that a killed process left unfinished, which would spoil the next record. The line feed is
 * written in place and not appended, so workers that do this together add only one. False if it cannot tell.
 */
async function endLastLine(path: string): Promise<boolean> {
  const file = await open(path, 'r+');
  try {
    const { size } = await file.stat();
    const { buffer } = await file.read(Buffer.alloc(1), 0, 1, size - 1);
    if (buffer[0] === NEWLINE) return true;
    // Another worker may be in the middle of a write.
    await delay(1000 * GATHER_SECONDS);
    if ((await file.stat()).size !== size) return false;
    await file.write(Buffer.of(NEWLINE), 0, 1, size);
    return true;
  } finally {
    await file.close();
  }
}

/** A socket, such as the journal's, or another user's pipe can be written but not opened again. */
function inherited(stream: 'stdout' | 'stderr'): Handle {
  // Node makes the descriptor non-blocking when the stream is first used.
  const { fd } = process[stream];
  return { write: (bytes) => promisify(write)(fd, bytes), close: () => Promise.resolve() };
}

function countLines(bytes: Buffer): number {
  let count = 0;
  for (let at = 0; (at = bytes.indexOf(NEWLINE, at) + 1) > 0;) count++;
  return count;
}
