import { fork, type ChildProcess } from 'node:child_process';
import { closeSync } from 'node:fs';
import type { Config } from '../../config/config.js';
import { ControlError } from '../../control/protocol.js';
import type { BoundSocket } from '../../server/given-sockets.js';
import { sendSockets, withSocketChannel } from '../socket-channel.js';
import type { Snapshot } from '../stats.js';
import { Sender, type FromWorker, type ToWorker } from '../channel.js';
import type { Worker } from '../worker/worker.js';
import { WorkerGone, type Method, type Result, type WorkerHandle } from '../workers.js';
import { workerOptions } from './memory.js';

/** A worker that is told to stop ends by itself before this, unless it is stuck. */
const KILL_AFTER_MS = 7000;

export type Report = Extract<FromWorker, { kind: 'log' | 'share' }>;

/** One child process, as the main process sees it. */
export class WorkerProcess implements WorkerHandle {
  /** Says how it serves UDP. Rejects if it cannot start. */
  readonly listening: Promise<string>;
  /** Says how it ended. */
  readonly ended: Promise<string>;
  lastSnapshot: Snapshot | undefined;
  private readonly child: ChildProcess;
  private readonly socketChannel: number;
  private readonly sender: Sender<ToWorker>;
  private readonly calls = new Map<number, (reply: Error | { result?: unknown }) => void>();
  private lastId = 0;
  private polling: Promise<Snapshot> | undefined;
  private gone: WorkerGone | undefined;

  constructor(
    readonly number: number,
    config: Config,
    sockets: readonly BoundSocket[],
    onReport: (report: Report) => void,
  ) {
    const [child, socketChannel] = withSocketChannel((end) =>
      fork(new URL('./worker-main.js', import.meta.url), {
        serialization: 'advanced',
        execArgv: workerOptions(),
        // In a container, the query log may be /dev/stdout.
        stdio: ['ignore', 'inherit', 'inherit', 'ipc', end],
      }),
    );
    [this.child, this.socketChannel] = [child, socketChannel];
    this.sender = new Sender((message, written) => child.connected && child.send(message, written));
    this.ended = new Promise((resolve) => {
      child.on('error', (error) => resolve(error.message));
      child.on('close', (code, signal) => resolve(signal ?? `exit code ${String(code)}`));
    });
    this.listening = new Promise((resolve, reject) => {
      child.on('message', (message: FromWorker) => {
        if (message.kind === 'listening') resolve(message.udp);
        else if (message.kind === 'cannot-start') reject(new ControlError(message.error));
        else if (message.kind !== 'return') onReport(message);
        else this.calls.get(message.id)?.(message.error ? new ControlError(message.error) : message);
      });
      void this.ended.then((how) => {
        this.gone = new WorkerGone(`worker ${number} ended (${how})`);
        closeSync(socketChannel);
        reject(this.gone);
        for (const settle of this.calls.values()) settle(this.gone);
      });
    });
    this.give(sockets);
    this.sender.send({ kind: 'start', config, savesState: number === 1 });
  }

  /** Whether the last poll is still unanswered. */
  get isBusy(): boolean {
    return this.polling !== undefined;
  }

  call<M extends Method>(method: M, ...args: Parameters<Worker[M]>): Promise<Result<M>> {
    if (this.gone) return Promise.reject(this.gone);
    const id = ++this.lastId;
    this.sender.send({ kind: 'call', id, method, args });
    return new Promise((resolve, reject) => {
      this.calls.set(id, (reply) => {
        this.calls.delete(id);
        if (reply instanceof Error) reject(reply);
        else resolve(reply.result as Result<M>);
      });
    });
  }

  /** Asks for a snapshot, unless that has been done and the worker has yet to answer. */
  poll(): Promise<Snapshot> {
    return (this.polling ??= this.call('snapshot').then((snapshot) => {
      this.polling = undefined;
      return (this.lastSnapshot = snapshot);
    }));
  }

  /** Replaces the sockets that the worker uses for addresses that it has yet to listen on. */
  give(sockets: readonly BoundSocket[]): void {
    if (!this.gone) this.sender.send({ kind: 'sockets', bindings: sendSockets(this.socketChannel, sockets) });
  }

  share(message: Uint8Array): void {
    this.sender.send({ kind: 'share', message });
  }

  kill(): void {
    this.child.kill('SIGKILL');
  }

  async stop(): Promise<void> {
    this.child.kill('SIGTERM');
    const timer = setTimeout(() => this.kill(), KILL_AFTER_MS);
    await this.ended;
    clearTimeout(timer);
  }
}
