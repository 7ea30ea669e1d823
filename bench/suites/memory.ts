import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { RESIDENT } from '../../src/daemon/main/memory.js';
import { MIB, TIMES, WHOLE } from '../report/format.js';
import { atLeast, atMost, below } from '../report/targets.js';
import { startLacuna, UNGATED } from '../rig/lacuna.js';
import { load, type Queries } from '../rig/load.js';
import { freePort, scratchDirectory } from '../rig/machine.js';
import { MILLION, reloadUnderLoad, writeHosts } from './blocking.js';
import { percent, teachRanges } from './measure.js';
import { FULL_SECONDS, type Figures, type Run, type Suite } from './suite.js';

export const NAMES = 'Distinct names';
export const CACHE_MIB = 128;
const ALLOWANCE_MIB = 150;
const NAMES_PER_STEP = 1_000_000;

/** How many of each step's names are stored. The first step overfills the caches, and the others churn them. */
const FILL = { ranges: 60_000, denials: 60_000, answers: 80_000 };
const CHURN = { ranges: 10_000, denials: 15_000, answers: 20_000 };
const STEPS = [FILL, CHURN, CHURN, CHURN, CHURN];

const stepName = (step: number): string => `Step ${step}`;
export const LAST_STEP = stepName(STEPS.length);

const [SMALL_CACHE, HOME] = ['A small cache', 'A home with a million rules'];
const SMALL_CACHE_MIB = 32;
const SMALL_WORKERS = [1, 2];
const HOME_NAMES = 5000;
const HOME_LIMIT_MIB = 200;

const workersName = (count: number): string => (count === 1 ? 'One worker' : `${count} workers`);

/** What docs/memory.md promises. */
function formulaMib(cacheMib: number, workers: number): number {
  const fixed = workers * RESIDENT.worker + (workers > 1 ? RESIDENT.main : 0);
  return RESIDENT.perCacheByte * cacheMib + fixed / 2 ** 20;
}

async function overfillSmallCache(run: Run, workers: number, scale: number): Promise<Figures> {
  const settings = { ...UNGATED, server: { workers }, cache: { size: `${SMALL_CACHE_MIB}MiB` } };
  const { port, child } = await startLacuna(run.authority, settings);
  const count = CHURN.answers * scale;
  const parts: Queries[] = [
    { zone: 'huge3', hosts: [0, CHURN.answers], missingType: true },
    { zone: 'unsigned' },
    { zone: 'catchall' },
  ];
  let wrong = 0;
  for (const queries of parts)
    wrong += (await load(port, { ...queries, sockets: 64 }, { count, window: 256 })).wrong;
  return { mib: child.usage().mib, wrong };
}

/** The config of docs/home-network.md with some thousand names cached, at its largest during two updates of its list. */
async function updateHome(run: Run, scale: number): Promise<Figures> {
  const directory = scratchDirectory();
  const [list, socket] = [join(directory, 'list'), join(directory, 'control')];
  writeHosts(list, MILLION);
  const instance = await startLacuna(run.authority, {
    blocking: { lists: [list] },
    local: { records: ['nas.home.arpa. A 192.168.1.10'] },
    web: { listen: await freePort() },
    state: { dir: scratchDirectory() },
    control: { socket },
  });
  const { wrong } = await load(instance.port, { zone: 'catchall' }, { count: HOME_NAMES * scale, window: 8 });
  let mib = 0;
  for (let update = 0; update < 2; update++) {
    const updated = reloadUnderLoad(instance, socket, list);
    while (!(await Promise.race([updated, sleep(50)]))) mib = Math.max(mib, instance.child.usage().mib);
  }
  return { mib, wrong };
}

export const memory: Suite = {
  zones: ['nsec3', 'huge3', 'unsigned', 'catchall'],

  async run(run) {
    const scale = Math.min(run.seconds / FULL_SECONDS, 1);
    const instance = await startLacuna(run.authority, { ...UNGATED, cache: { size: `${CACHE_MIB}MiB` } });
    await teachRanges(instance, 'nsec3');
    const total = { sent: 0, correct: 0 };
    let walked = 0;
    for (const [index, { ranges, denials, answers }] of STEPS.entries()) {
      const parts: [Queries, number][] = [
        [{ zone: 'huge3', hosts: [walked, (walked += ranges)], missingType: true }, ranges],
        [{ zone: 'unsigned' }, denials],
        [{ zone: 'catchall' }, answers],
        [{ zone: 'nsec3' }, NAMES_PER_STEP - ranges - denials - answers],
      ];
      await run.trial(NAMES, stepName(index + 1), async () => {
        let wrong = 0;
        for (const [queries, count] of parts) {
          const tally = await load(instance.port, queries, { count: count * scale, window: 768 });
          total.sent += tally.sent;
          total.correct += tally.correct;
          wrong += tally.wrong;
        }
        const { mib } = instance.child.usage();
        return { names: total.sent, correct: percent(total.correct, total.sent), mib, wrong };
      });
    }
    for (const workers of SMALL_WORKERS)
      await run.trial(SMALL_CACHE, workersName(workers), () => overfillSmallCache(run, workers, scale));
    await run.trial(HOME, 'Two updates', () => updateHome(run, scale));
  },

  targets(rows) {
    const middle = rows.cell(NAMES, stepName(3));
    const last = rows.cell(NAMES, LAST_STEP);
    return [
      atLeast('Distinct names', last('names'), STEPS.length * NAMES_PER_STEP, WHOLE),
      below('Resident memory at the end', last('mib'), CACHE_MIB + ALLOWANCE_MIB, MIB),
      atMost('Levelled off: the last step to the third', last('mib') / middle('mib'), 1.1, TIMES),
      atMost("The manual's formula, for a full default cache", last('mib'), formulaMib(CACHE_MIB, 1), MIB),
      ...SMALL_WORKERS.map((workers) =>
        atMost(
          `The manual's formula, for a full small cache and ${workersName(workers).toLowerCase()}`,
          rows.median(SMALL_CACHE, workersName(workers), 'mib'),
          formulaMib(SMALL_CACHE_MIB, workers),
          MIB,
        ),
      ),
      below(`${HOME}, updates included`, rows.median(HOME, 'Two updates', 'mib'), HOME_LIMIT_MIB, MIB),
    ];
  },
};
