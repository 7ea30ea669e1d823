import { once } from 'node:events';
import { chmodSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { dirname } from 'node:path';
import type { Clock } from '../system/clock.js';
import { messageOf, type Log } from '../system/log.js';
import { announceServer, isPrivateDirectory, usableSocketPath } from './path.js';
import { encodeLine, readLine } from './protocol.js';

const MAX_REQUEST_LENGTH = 8192;
const MAX_CONNECTIONS = 64;
const IDLE_MS = 60_000;
/** Seconds between looks at whether the socket is still there, or has become free. */
const CHECK_EVERY = 5;

export interface ControlOptions {
  readonly configFile: string | undefined;
  /** `control.socket`. */
  readonly path: string | undefined;
  readonly clock: Clock;
  readonly log: Log;
  /** Gives the result for a request, or throws what the client is to be told. It may be a stream of results. */
  readonly handle: (request: unknown) => Promise<unknown>;
}

/**
 * The Unix socket of `lacuna ctl`. Failing to have it is only a warning, and it keeps trying: an older server
 * may stop, and a cleaner of temporary files may remove the socket.
 */
export class ControlSocket {
  private held: { server: Server; path: string; inode: number } | undefined;
  private lastProblem: string | undefined;
  private withdraw: (() => void) | undefined;
  private closed = false;

  constructor(private readonly options: ControlOptions) {}

  /** Never rejects. */
  async open(): Promise<void> {
    const { clock, log } = this.options;
    if (this.closed) return;
    try {
      if (!this.isIntact()) await this.claim(this.choosePath());
      if (this.held) this.withdraw = announceServer(this.options.configFile);
    } catch (error) {
      const problem = messageOf(error);
      if (problem !== this.lastProblem)
        log.warn('control', `lacuna ctl cannot reach this server: ${problem}`);
      this.lastProblem = problem;
    }
    clock.after(CHECK_EVERY, () => void this.open());
  }

  close(): void {
    this.closed = true;
    if (this.isIntact()) this.withdraw?.();
    this.release();
  }

  private isIntact(): boolean {
    return this.held !== undefined && inodeAt(this.held.path) === this.held.inode;
  }

  /** Closing removes whatever has the socket's name, so one that another server has replaced is left open. */
  private release(): void {
    if (this.held && (this.isIntact() || inodeAt(this.held.path) === undefined)) this.held.server.close();
    this.held = undefined;
  }

  private choosePath(): string {
    const { path, configFile } = this.options;
    if (path !== undefined) {
      mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
      if (isPrivateDirectory(realpathSync(dirname(path)))) return path;
      throw new Error(`others can write to ${dirname(path)}; set control.socket to a private directory`);
    }
    const usable = usableSocketPath(configFile);
    if (usable === undefined) throw new Error('no runtime directory can be written; set control.socket');
    return usable;
  }

  private async claim(path: string): Promise<void> {
    this.release();
    await removeIfStale(path);
    if (this.closed) return;
    const server = createServer({ allowHalfOpen: true }, (socket) => void this.converse(socket)).unref();
    server.maxConnections = MAX_CONNECTIONS;
    // The socket is made within `listen`, and must not be open to others even for a moment.
    const umask = process.umask(0o077);
    server.listen(path);
    process.umask(umask);
    await once(server, 'listening');
    server.on('error', (error) => this.options.log.warn('control', error.message));
    this.held = { server, path, inode: lstatSync(path).ino };
    chmodSync(path, 0o600);
    this.options.log[this.lastProblem ? 'info' : 'debug']('control', `the control socket is ${path}`);
    this.lastProblem = undefined;
  }

  private async converse(socket: Socket): Promise<void> {
    socket.on('error', () => socket.destroy()).setTimeout(IDLE_MS, () => socket.destroy());
    let reply;
    try {
      const result = await this.options.handle(await readLine(socket, MAX_REQUEST_LENGTH));
      if (isStream(result)) await relay(result, socket);
      reply = { result };
    } catch (error) {
      reply = { error: messageOf(error) };
    }
    socket.end(encodeLine(reply), () => socket.destroy());
  }
}

function isStream(result: unknown): result is AsyncIterable<unknown> {
  return typeof result === 'object' && result !== null && Symbol.asyncIterator in result;
}

/** Takes no result before the last has been written, and throws when either end is done. */
async function relay(results: AsyncIterable<unknown>, socket: Socket): Promise<never> {
  // A pager may stop reading for as long as it likes, but must not keep the server from stopping.
  socket.setTimeout(0).unref();
  for await (const result of results) {
    if (await new Promise((resolve) => socket.write(encodeLine({ result }), resolve))) break;
  }
  throw new Error('the stream has ended');
}

function inodeAt(path: string): number | undefined {
  try {
    return lstatSync(path).ino;
  } catch {
    return undefined;
  }
}

/** Removes a socket that a dead server left. Throws if anything else is in the way. */
async function removeIfStale(path: string): Promise<void> {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return;
  if (!stats.isSocket()) throw new Error(`${path} is not a socket; remove it, or change control.socket`);
  const trial = connect(path);
  try {
    await once(trial, 'connect');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ECONNREFUSED') throw error;
    unlinkSync(path);
    return;
  } finally {
    trial.destroy();
  }
  throw new Error(`another server has ${path}; give each its own config file or control.socket`);
}
