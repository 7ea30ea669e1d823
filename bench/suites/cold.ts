import { MIB, MS, PERCENT, WHOLE } from '../report/format.js';
import { atLeast, atMost, below } from '../report/targets.js';
import type { Queries } from '../rig/load.js';
import { floodWithRealNames, headlineTurns, lacunaAlone, oneTurnEach, start } from './measure.js';
import type { ResolverName, Run, Suite } from './suite.js';

export const FAST_RATE = 40_000;

interface Workload extends Queries {
  readonly rate?: number;
  readonly turns?: (run: Run) => ResolverName[];
  /** The target for real names. The large zones have none, and looser targets for the rest. */
  readonly realMs?: number;
}

const WORKLOADS = {
  NSEC: { zone: 'nsec', realMs: 150 },
  NSEC3: { zone: 'nsec3', realMs: 150 },
  Wildcard: { zone: 'wild', realMs: 150 },
  'NSEC3 with CD': { zone: 'nsec3', checkingDisabled: true, realMs: 150 },
  'NSEC3 at 40,000/s': { zone: 'nsec3', rate: FAST_RATE, realMs: 500, turns: headlineTurns },
  'NSEC, 50,000 names': { zone: 'big' },
  'NSEC3, 50,000 names': { zone: 'big3', turns: oneTurnEach },
} satisfies Record<string, Workload>;

export type ColdWorkload = keyof typeof WORKLOADS;

const workloads: [string, Workload][] = Object.entries(WORKLOADS);

export const cold: Suite = {
  zones: workloads.map(([, { zone }]) => zone),

  async run(run) {
    for (const [title, workload] of workloads) {
      for (const name of (workload.turns ?? lacunaAlone)(run)) {
        await run.trial(title, name, async () =>
          floodWithRealNames(run, await start(run, name), workload, workload.rate),
        );
      }
    }
  },

  targets: (rows) =>
    workloads.flatMap(([title, { realMs }]) => {
      const of = rows.cell(title, 'lacuna');
      const always = [
        atMost(`${title}: upstream queries`, of('upstream'), realMs ? 1650 : 28_000, WHOLE),
        atLeast(`${title}: answered correctly`, of('correct'), realMs ? 99.9 : 99, PERCENT),
      ];
      if (!realMs) return always;
      return [
        ...always,
        atLeast(`${title}: real names answered`, of('real'), 99.8, PERCENT),
        atMost(`${title}: real names, 99th percentile`, of('realP99'), realMs, MS),
        below(`${title}: resident memory`, of('mib'), 200, MIB),
      ];
    }),
};
