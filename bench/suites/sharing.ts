import { setTimeout as sleep } from 'node:timers/promises';
import { PERCENT, TIMES } from '../report/format.js';
import { atLeast, atMost } from '../report/targets.js';
import { Child, withChildren } from '../rig/child.js';
import { startLacuna, type Settings } from '../rig/lacuna.js';
import { freePort, isInstalled, scratchDirectory } from '../rig/machine.js';
import type { Instance } from '../rig/resolver.js';
import { flood, percent, teachRanges, throughput, warmUp, withUpstream } from './measure.js';
import { alternate, type Figures, type Run, type Suite } from './suite.js';

export const SCALING = 'Warm NSEC3';
export const ONE_WORKER = 'One worker';
export const TWO_WORKERS = 'Two workers';

const FLOOD = 'NSEC3 flood';
const ALONE = 'One instance';
const RESTARTED = 'After a restart from state.dir';
const FIRST = 'First instance on a Redis';
const SECOND = 'Second instance on that Redis';
const FLEET = 'Three instances at once';

/** Of a flood's usual length. By then nearly every range has been fetched. */
const FLOOD_SHARE = 0.4;
/** Enough sockets for the kernel to spread them evenly over the workers. */
const CLIENTS = { zone: 'nsec3', sockets: 64, burst: 16 } as const;
/** The port is open once the first worker listens. */
const WORKERS_START_MS = 500;

function floodAll(run: Run, instances: readonly Instance[]): Promise<Figures> {
  return withUpstream(run.authority, async () => {
    const tallies = await Promise.all(instances.map((each) => flood(run, each, { zone: 'nsec3' })));
    const sum = (key: 'sent' | 'correct' | 'wrong'): number =>
      tallies.reduce((total, each) => total + each[key], 0);
    return { correct: percent(sum('correct'), sum('sent')), wrong: sum('wrong') };
  });
}

async function startWorkers(run: Run, workers: number): Promise<Instance> {
  const instance = await startLacuna(run.authority, { server: { workers } }, 'all');
  await sleep(WORKERS_START_MS);
  return instance;
}

async function startRedis(): Promise<Settings> {
  const port = await freePort();
  const options = ['--bind', '127.0.0.1', '--port', String(port), '--save', '', '--dir', scratchDirectory()];
  await new Child(['redis-server', ...options], 'rest').listening(port);
  return { cluster: { redis: `redis://127.0.0.1:${port}` } };
}

/** Floods one instance, stops it, and floods another that has the same settings. */
async function inSuccession(run: Run, names: readonly string[], settings: Settings): Promise<void> {
  for (const name of names) {
    await run.trial(FLOOD, name, async () => {
      const instance = await startLacuna(run.authority, settings);
      const figures = await floodAll(run, [instance]);
      await instance.child.shutDown();
      return figures;
    });
  }
}

async function floods(run: Run): Promise<void> {
  await inSuccession(run, [ALONE, RESTARTED], { state: { dir: scratchDirectory() } });
  await run.trial(FLOOD, TWO_WORKERS, async () => floodAll(run, [await startWorkers(run, 2)]));
  if (!isInstalled('redis-server')) return;
  await withChildren(async () => inSuccession(run, [FIRST, SECOND], await startRedis()));
  await run.trial(FLOOD, FLEET, async () => {
    const settings = await startRedis();
    const fleet = [];
    while (fleet.length < 3) fleet.push(await startLacuna(run.authority, settings, 'all'));
    return floodAll(run, fleet);
  });
}

export const sharing: Suite = {
  zones: ['nsec3'],

  async run(run) {
    for (let round = 0; round < run.longRounds; round++)
      await floods({ ...run, seconds: run.seconds * FLOOD_SHARE });
    const started = [];
    for (const [name, workers] of Object.entries({ [ONE_WORKER]: 1, [TWO_WORKERS]: 2 })) {
      const instance = await startWorkers(run, workers);
      await teachRanges(instance, 'nsec3');
      for (let each = 0; each <= workers; each++) await warmUp(run, instance, CLIENTS);
      started.push({ name, instance });
    }
    for (const { name, instance } of alternate(started, () => run.rounds)) {
      await run.trial(SCALING, name, () => throughput(run, instance, CLIENTS));
    }
  },

  targets(rows) {
    const upstream = (name: string): number => rows.median(FLOOD, name, 'upstream');
    const speed = (name: string): number => rows.median(SCALING, name, 'perCpuSecond');
    const limits = [
      [RESTARTED, ALONE, 0.1],
      [SECOND, FIRST, 0.1],
      [TWO_WORKERS, ALONE, 1.5],
      [FLEET, ALONE, 1.5],
    ] as const;
    return [
      ...limits.flatMap(([name, baseline, limit]) => [
        atMost(
          `${name}: upstream queries, to one that starts cold`,
          upstream(name) / upstream(baseline),
          limit,
          TIMES,
        ),
        atLeast(`${name}: answered correctly`, rows.median(FLOOD, name, 'correct'), 99.9, PERCENT),
      ]),
      atLeast(
        'Two workers: answers per CPU-second, to one',
        speed(TWO_WORKERS) / speed(ONE_WORKER),
        0.9,
        TIMES,
      ),
    ];
  },
};
