import { TIMES } from '../report/format.js';
import { atMost } from '../report/targets.js';
import { startLacuna, UNGATED } from '../rig/lacuna.js';
import { allHosts, load } from '../rig/load.js';
import { shapeOf } from '../rig/zones.js';
import { insertionMicros } from './insertion.js';
import { throughput, warmUp } from './measure.js';
import { alternate, type Suite } from './suite.js';

const FILLING = 'Filling the table';
const LARGE = '100,000 ranges';
const SMALL = '1,000 ranges';
const ANSWER = 'Synthesised answer';
const INSERTION = 'Insertion';
const ZONES = [
  [SMALL, 'nsec3'],
  [LARGE, 'huge3'],
] as const;

export const growth: Suite = {
  zones: ZONES.map(([, zone]) => zone),

  async run(run) {
    const started = [];
    for (const [name, zone] of ZONES) {
      const instance = await startLacuna(run.authority, { ...UNGATED, cache: { size: '512MiB' } });
      await load(instance.port, { zone }, { count: 1 });
      const pace = { count: shapeOf(zone).names, window: 512 };
      await run.trial(FILLING, name, () =>
        throughput(run, instance, { ...allHosts(zone), missingType: true }, pace),
      );
      await warmUp(run, instance, { zone });
      started.push({ name, zone, instance });
    }
    for (const { name, zone, instance } of alternate(started, () => run.rounds)) {
      await run.trial(ANSWER, name, async () => {
        const figures = await throughput(run, instance, { zone });
        return { micros: 1e6 / (figures.perCpuSecond ?? NaN), ...figures };
      });
    }
    await Promise.all(started.map(({ instance }) => instance.child.stop()));
    for (const [name, zone] of alternate(ZONES, () => run.rounds)) {
      await run.trial(INSERTION, name, () =>
        Promise.resolve({ micros: insertionMicros(shapeOf(zone).names) }),
      );
    }
  },

  targets(rows) {
    const rise = (workload: string): number =>
      rows.median(workload, LARGE, 'micros') / rows.median(workload, SMALL, 'micros');
    return [
      atMost('A synthesised answer, 100,000 ranges to 1,000', rise(ANSWER), 1.5, TIMES),
      // A logarithm would give 1.7 and a linear cost 100. The rest allows for a table that outgrows the CPU's caches.
      atMost('An insertion, 100,000 ranges to 1,000', rise(INSERTION), 5, TIMES),
    ];
  },
};
