import type { Config } from '../config/config.js';
import type { ListenAddress } from '../server/listener.js';
import { ControlError } from '../control/protocol.js';
import type { Snapshot } from './stats.js';
import type { Worker } from './worker/worker.js';

export type Method = Exclude<keyof Worker, 'listeners' | 'receive' | 'close'>;
export type Result<M extends Method> = Awaited<ReturnType<Worker[M]>>;

/** A worker, in this process or in another. */
export interface WorkerHandle {
  /** From 1. A replacement has the number of the worker that died. */
  readonly number: number;
  call<M extends Method>(method: M, ...args: Parameters<Worker[M]>): Promise<Result<M>>;
}

/** All the workers of a server. */
export interface Workers {
  readonly addresses: readonly ListenAddress[];
  /** How UDP is served. */
  readonly udp: string;
  readonly restarts: number;
  /** Is shown each worker that replaces another, so that it can be given what is not in the settings. */
  onReplacement?: (worker: WorkerHandle) => void;
  /** In the order of their numbers. */
  running(): WorkerHandle[];
  /** One for each worker that answers, and the counters of those that do not or have died. */
  snapshots(): Promise<{ live: Snapshot[]; past: Snapshot[] }>;
  /** Every worker takes the new settings or, with an error, none does. */
  configure(config: Config): Promise<void>;
  close(): Promise<void>;
}

/** The worker ended before it had answered. */
export class WorkerGone extends ControlError {}

export function firstOf(workers: Workers): WorkerHandle {
  const [first] = workers.running();
  if (!first) throw new WorkerGone('no worker is running; the log says why');
  return first;
}

/** The results of those workers that live to give one. */
export async function gather<T>(calls: readonly Promise<T>[]): Promise<T[]> {
  return (await Promise.allSettled(calls)).flatMap((settled) => {
    if (settled.status === 'fulfilled') return [settled.value];
    if (settled.reason instanceof WorkerGone) return [];
    throw settled.reason;
  });
}

export async function invoke<M extends Method>(
  worker: Worker,
  method: M,
  args: unknown[],
): Promise<Result<M>> {
  return (await Reflect.apply(worker[method], worker, args)) as Result<M>;
}
