import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Child } from './child.js';
import { DEADLINE_MS } from './deadline.js';
import { checkPace, type Count } from './load.js';
import { scratchDirectory, writeIn } from './machine.js';

const SOCKETS = 100;
/** A thread of dnsperf has 65,536 IDs, and stops sending while all are in use. */
const OUTSTANDING_PER_THREAD = 65_000;

export interface Question {
  readonly name: string;
  readonly type: string;
  /** That of the right answer. */
  readonly rcode: 'NOERROR' | 'NXDOMAIN';
}

export interface Reply {
  readonly name: string;
  readonly rcode: string;
  readonly ms: number;
}

/** Runs dnsperf against a port of 127.0.0.1, and returns what it printed. */
async function dnsperf(
  port: number,
  questions: readonly Pick<Question, 'name' | 'type'>[],
  options: readonly (string | number)[],
): Promise<string> {
  const directory = scratchDirectory();
  const input = writeIn(directory, 'in', questions.map(({ name, type }) => `${name} ${type}\n`).join(''));
  const output = join(directory, 'out');
  const common = ['-s', '127.0.0.1', '-p', port, '-d', input, '-e', '-t', DEADLINE_MS / 1000];
  // Into a file, since reading a pipe meanwhile could take time from the resolver's core.
  const command = ['sh', '-c', 'exec dnsperf "$@" > "$0"', output, ...common, ...options];
  await new Child(command.map(String), 'rest').succeeded();
  return readFileSync(output, 'latin1');
}

const RUN_TIME = 'Run time \\(s\\):';

const figureAfter = (output: string, label: string): number =>
  Number(new RegExp(`${label} +([\\d.]+)`).exec(output)?.[1] ?? 0);

/** Enough threads to keep up the rate even if nothing is answered. */
function pacedAt(rate: number): (string | number)[] {
  const threads = Math.ceil((rate * DEADLINE_MS) / 1000 / OUTSTANDING_PER_THREAD);
  return ['-Q', rate, '-T', threads, '-q', threads * OUTSTANDING_PER_THREAD];
}

/** Asks each question once: `rate` a second whatever comes back, or else `window` at a time. */
export async function askOnce(
  port: number,
  questions: readonly Question[],
  pace: { rate: number } | { window: number },
): Promise<Reply[]> {
  const limits = 'rate' in pace ? pacedAt(pace.rate) : ['-q', pace.window];
  const output = await dnsperf(port, questions, ['-v', '-n', 1, '-c', SOCKETS, '-b', 1024, ...limits]);
  const sent = figureAfter(output, 'Queries sent:');
  if (sent !== questions.length) throw new Error(`dnsperf sent ${sent} of ${questions.length} queries`);
  // The run time includes the wait for the last replies.
  if ('rate' in pace) checkPace(pace.rate, sent, figureAfter(output, RUN_TIME) - DEADLINE_MS / 1000);
  return [...output.matchAll(/^> (\w+) (\S+) \S+ ([\d.]+)$/gm)].map(([, rcode = '', name = '', seconds]) => ({
    name,
    rcode,
    ms: 1000 * Number(seconds),
  }));
}

interface Repetition {
  readonly window: number;
  readonly seconds: number;
  readonly sockets?: number;
  readonly mode?: 'udp' | 'tcp' | 'dot';
}

/** Asks for the names' addresses over and over, `window` at a time, and counts the replies that are NOERROR. */
export async function askRepeatedly(
  port: number,
  names: readonly string[],
  { window, seconds, sockets = SOCKETS, mode = 'udp' }: Repetition,
): Promise<Count> {
  const questions = names.map((name) => ({ name, type: 'A' }));
  const output = await dnsperf(port, questions, ['-m', mode, '-c', sockets, '-q', window, '-l', seconds]);
  const after = (label: string): number => figureAfter(output, label);
  return {
    sent: after('Queries sent:'),
    correct: after('NOERROR'),
    wrong: after('NXDOMAIN'),
    seconds: after(RUN_TIME),
  };
}
