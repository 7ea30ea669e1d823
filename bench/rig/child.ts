import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { program, PROJECT } from './machine.js';

/** The resolver has the first core to itself, and all else runs on the rest. */
export type Cores = 'first' | 'rest' | 'all';

export interface Usage {
  readonly cpuSeconds: number;
  readonly mib: number;
}

const TICKS_PER_SECOND = 100;
const START_MS = 60_000;
const STOP_MS = 10_000;

/** Every child that has not been stopped, oldest first. */
const running = new Set<Child>();
process.on('exit', () => running.forEach((child) => child.signal('SIGKILL')));

/** The command that runs a TypeScript file of this folder. */
export function script(file: string): string[] {
  return [process.execPath, '--import=tsx', fileURLToPath(new URL(file, import.meta.url))];
}

/** Runs a task, and then stops whatever it started. */
export async function withChildren<T>(task: () => Promise<T>): Promise<T> {
  const before = new Set(running);
  try {
    return await task();
  } finally {
    await Promise.all([...running].filter((child) => !before.has(child)).map((child) => child.stop()));
  }
}

/** A process in a group of its own, which is measured and stopped as a whole. */
export class Child {
  readonly pid: number;
  readonly exited: Promise<unknown>;
  private readonly process: ChildProcessWithoutNullStreams;
  private readonly lines: AsyncIterator<string, undefined>;
  private errors = '';

  constructor(
    private readonly command: readonly string[],
    private readonly cores: Cores,
  ) {
    this.process = spawn(program('launch'), [cores, ...command], { cwd: PROJECT, detached: true });
    this.process.on('error', () => undefined);
    if (this.process.pid === undefined) throw new Error(`cannot start ${command.join(' ')}`);
    this.pid = this.process.pid;
    this.exited = once(this.process, 'exit');
    this.lines = createInterface(this.process.stdout)[Symbol.asyncIterator]();
    this.process.stderr.on('data', (chunk) => (this.errors = (this.errors + String(chunk)).slice(-600)));
    // A child that has died is reported when its answer is missed.
    this.process.stdin.on('error', () => undefined);
    running.add(this);
  }

  /** Writes to its standard input, and returns the next line that it prints. */
  async ask(input: string, isLast = false): Promise<string> {
    this.process.stdin[isLast ? 'end' : 'write'](input);
    const { value } = await this.lines.next();
    if (value !== undefined) return value;
    await this.exited;
    throw this.failure('ended without an answer');
  }

  async listening(port: number, address = '127.0.0.1'): Promise<void> {
    for (const deadline = Date.now() + START_MS; this.isAlive && Date.now() < deadline; await sleep(5)) {
      const socket = connect(port, address);
      const isOpen = await once(socket, 'connect').then(Boolean, () => false);
      socket.destroy();
      if (isOpen) return;
    }
    throw this.failure(`does not listen on ${address}:${port}`);
  }

  /** Waits until the end of what it has written to standard error matches. */
  async logged(pattern: RegExp): Promise<void> {
    for (const deadline = Date.now() + START_MS; this.isAlive && Date.now() < deadline; await sleep(5))
      if (pattern.test(this.errors)) return;
    throw this.failure(`does not log ${String(pattern)}`);
  }

  /** Waits for it to end by itself. */
  async succeeded(): Promise<void> {
    await this.exited;
    await this.stop();
    if (this.process.exitCode !== 0) throw this.failure('has failed');
  }

  usage(): Usage {
    if (!this.isAlive) throw this.failure('has died');
    const total = { cpuSeconds: 0, mib: 0 };
    for (const pid of readdirSync('/proc').filter(Number)) {
      // proc(5), counting from the field after the command's name.
      const stat = readProc(pid, 'stat');
      const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
      if (Number(fields[2]) !== this.pid) continue;
      total.cpuSeconds += (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND;
      total.mib += Number(/VmRSS:\s*(\d+)/.exec(readProc(pid, 'status'))?.[1] ?? 0) / 1024;
    }
    return total;
  }

  /** Asks it to stop, so that it can save its state. */
  async shutDown(): Promise<void> {
    this.process.kill('SIGTERM');
    await Promise.race([this.exited, sleep(STOP_MS, undefined, { ref: false })]);
    await this.stop();
  }

  /** Shuts it down, and runs the same command again. */
  async restart(): Promise<Child> {
    await this.shutDown();
    return new Child(this.command, this.cores);
  }

  async stop(): Promise<void> {
    if (running.delete(this)) this.signal('SIGKILL');
    await this.exited;
  }

  signal(signal: NodeJS.Signals): void {
    try {
      process.kill(-this.pid, signal);
    } catch {
      // The whole group has ended already.
    }
  }

  private get isAlive(): boolean {
    return this.process.exitCode === null && this.process.signalCode === null;
  }

  private failure(what: string): Error {
    return new Error(`${this.command.slice(0, 2).join(' ')} ${what}: ${this.errors.trim()}`);
  }
}

/** Empty if the process has just ended. */
function readProc(pid: string, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1');
  } catch {
    return '';
  }
}
