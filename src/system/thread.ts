/** Long work on a thread of its own, which stalls no answer and takes its garbage with it when it ends. */
import { once } from 'node:events';
import { MessageChannel, parentPort, Worker, workerData, type MessagePort } from 'node:worker_threads';
import { messageOf } from './log.js';

/** The programs that `scripts/bundle.js` builds for this. */
type Program = 'config-thread' | 'list-thread';

/** Node 24 keeps the pages of a thread that has ended, and by default would give it 100 MiB for its garbage. */
const LIMITS = { maxYoungGenerationSizeMb: 3 };

/** Lets the thread put a question to whoever started it. */
export type Ask = (question: string) => Promise<readonly string[]>;

type Report = { result: unknown } | { question: string; port: MessagePort };
type Reply = { answer: readonly string[] } | { error: string };

/** Gives plain data to a program that calls `serveThread`, and returns what that makes of it. */
export function runInThread(
  program: Program,
  input: unknown,
  { ask, signal }: { ask?: Ask; signal?: AbortSignal } = {},
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    // The same two steps up from src/system, dist/system and dist/cli. The main thread's flags may not suit a thread.
    const file = new URL(`../../dist/cli/${program}.js`, import.meta.url);
    const thread = new Worker(file, { workerData: input, execArgv: [], resourceLimits: LIMITS });
    const stop = (): void => void thread.terminate();
    let settle = (): void => reject(new Error('the work was stopped'));
    signal?.addEventListener('abort', stop);
    thread.on('message', (report: Report) => {
      if ('question' in report) return void reply(report.port, ask?.(report.question));
      settle = () => resolve(report.result);
      stop();
    });
    thread.on('error', (error) => (settle = () => reject(error)));
    thread.on('exit', () => {
      signal?.removeEventListener('abort', stop);
      settle();
    });
  });
}

async function reply(port: MessagePort, answer: ReturnType<Ask> | undefined): Promise<void> {
  try {
    port.postMessage({ answer: (await answer) ?? [] } satisfies Reply);
  } catch (error) {
    port.postMessage({ error: messageOf(error) } satisfies Reply);
  }
}

/** The whole of a thread's program. The typed arrays in its result are moved, not copied. */
export async function serveThread(work: (input: never, ask: Ask) => unknown): Promise<void> {
  const result: unknown = await work(workerData as never, askParent);
  parentPort?.postMessage({ result } satisfies Report, [...new Set(buffersIn(result))]);
}

async function askParent(question: string): Promise<readonly string[]> {
  const { port1, port2 } = new MessageChannel();
  parentPort?.postMessage({ question, port: port2 } satisfies Report, [port2]);
  const [reply] = (await once(port1, 'message')) as [Reply];
  port1.close();
  if ('error' in reply) throw new Error(reply.error);
  return reply.answer;
}

function buffersIn(value: unknown): ArrayBuffer[] {
  // A Buffer may lie in a pool that others use.
  if (ArrayBuffer.isView(value)) return Buffer.isBuffer(value) ? [] : [value.buffer as ArrayBuffer];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(buffersIn) : [];
}
