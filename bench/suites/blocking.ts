import { appendFileSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { encodeLine, readLine, type ControlReply } from '../../src/control/protocol.js';
import { MIB, MS, PERCENT, TIMES, WHOLE } from '../report/format.js';
import { atLeast, atMost, below } from '../report/targets.js';
import { startLacuna, type Settings } from '../rig/lacuna.js';
import { allHosts, load, type Queries } from '../rig/load.js';
import { scratchDirectory } from '../rig/machine.js';
import type { Instance } from '../rig/resolver.js';
import { percent, teachRanges, throughput, warmUp } from './measure.js';
import { alternate, FULL_SECONDS, type Figures, type Suite } from './suite.js';

const [LOADING, RELOADING] = ['A start', 'A reload'];
const [NONE, LIST, HOSTS, TEN_TIMES] = ['No list', 'A million rules', 'A million hosts', 'Ten million rules'];
const RATES: Record<string, Queries> = { 'Cache hits': allHosts('calm'), Synthesis: { zone: 'nsec3' } };
export const MILLION = 1_000_000;
const RELOAD_LOAD = { rate: 2000, seconds: 8 };

/** As many patterns as AdGuard's DNS filter has, of the same kinds. */
const PATTERNS = [
  ...Array.from({ length: 700 }, (_, n) => (n % 2 ? `||log${n}*.cdn${n}.com^` : `||stats.shop${n}.`)),
  ...Array.from({ length: 20 }, (_, n) => `/^(ad|px)${n}[a-z]{2}\\d{1,6}\\.com$/`),
  '||203.0.113.1^',
];

/** A hosts file whose names are about 25 characters long, as published ones are, and share no domain. */
export function writeHosts(path: string, count: number): void {
  const word = (n: number): string => (Math.imul(n, 0x9e3779b1) >>> 0).toString(36);
  for (let start = 0; start < count; start += 100_000) {
    const numbers = Array.from({ length: Math.min(100_000, count - start) }, (_, index) => start + index);
    appendFileSync(path, numbers.map((n) => `0.0.0.0 ${word(n)}.tracker${word(~n)}.com\n`).join(''));
  }
}

/** Changes the file and reloads, while queries come at a steady rate. */
export async function reloadUnderLoad(
  { port, child }: Instance,
  socket: string,
  file: string,
): Promise<Figures> {
  const queries: Queries = { zone: 'calm', hosts: [0, 1] };
  await load(port, queries, { seconds: 0.3 });
  const loading = load(port, queries, RELOAD_LOAD);
  await sleep(200);
  appendFileSync(file, '0.0.0.0 new.tracker.com\n');
  const began = performance.now();
  const connection = connect(socket);
  connection.write(encodeLine({ command: 'reload' }));
  const { error } = (await readLine(connection)) as ControlReply;
  const ms = performance.now() - began;
  connection.destroy();
  const { sent, correct, wrong, p99 } = await loading;
  if (error !== undefined || ms > 1000 * RELOAD_LOAD.seconds - 200)
    throw new Error(error ?? 'the reload outlasted the load');
  return { ms, lost: sent - correct, p99, mib: child.usage().mib, wrong };
}

export const blocking: Suite = {
  zones: ['nsec3'],

  async run(run) {
    const directory = scratchDirectory();
    const [file, large, patterns] = [
      join(directory, '1'),
      join(directory, '10'),
      join(directory, 'patterns'),
    ];
    writeHosts(file, MILLION);
    appendFileSync(patterns, PATTERNS.join('\n'));
    const start = async (name: string, settings: Settings) => {
      const socket = join(scratchDirectory(), 'control');
      const instance = await startLacuna(run.authority, { ...settings, control: { socket } });
      const figures = { ms: instance.startMs, mib: instance.child.usage().mib };
      await run.trial(LOADING, name, () => Promise.resolve(figures));
      return { name, instance, socket };
    };

    const none = await start(NONE, {});
    const listed = await start(LIST, { blocking: { lists: [file, patterns] } });
    for (const { instance } of [none, listed]) {
      await teachRanges(instance, 'nsec3');
      for (const queries of Object.values(RATES)) await warmUp(run, instance, queries);
    }
    for (const [workload, queries] of Object.entries(RATES)) {
      for (const { name, instance } of alternate([none, listed], () => run.rounds))
        await run.trial(workload, name, () => throughput(run, instance, queries));
    }
    const hosts = await start(HOSTS, { local: { 'hosts-files': [file] } });
    for (const { name, instance, socket } of [listed, hosts])
      await run.trial(RELOADING, name, () => reloadUnderLoad(instance, socket, file));

    if (run.seconds < FULL_SECONDS) return;
    writeHosts(large, 10 * MILLION);
    await start(TEN_TIMES, { blocking: { lists: [large, patterns] } });
    rmSync(large);
  },

  targets(rows) {
    const more = (subject: string, figure: string): number =>
      rows.median(LOADING, subject, figure) - rows.median(LOADING, NONE, figure);
    const rate = (workload: string, subject: string): number =>
      rows.median(workload, subject, 'perCpuSecond');
    return [
      ...[LIST, HOSTS].flatMap((subject) => [
        atMost(`${subject}: more memory`, more(subject, 'mib'), 40, MIB),
        below(`${subject}: loading`, more(subject, 'ms'), 3000, MS),
        atMost(`${subject}: answers lost in a reload`, rows.median(RELOADING, subject, 'lost'), 0, WHOLE),
        atMost(`${subject}: their 99th percentile`, rows.median(RELOADING, subject, 'p99'), 50, MS),
      ]),
      atMost(
        'Loading ten million rules, to one million',
        more(TEN_TIMES, 'ms') / more(LIST, 'ms'),
        12,
        TIMES,
      ),
      ...Object.keys(RATES).map((workload) =>
        atLeast(
          `${workload} with a million rules`,
          percent(rate(workload, LIST), rate(workload, NONE)),
          85,
          PERCENT,
        ),
      ),
    ];
  },
};
