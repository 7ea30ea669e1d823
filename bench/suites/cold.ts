import { MIB, MS, PERCENT, WHOLE } from '../report/format.js';
import { sideBySide } from '../report/table.js';
import { atLeast, atMost, below } from '../report/targets.js';
import type { Queries } from '../rig/load.js';
import { floodTurns, floodWithRealNames, start } from './measure.js';
import type { Suite } from './suite.js';

interface Workload extends Queries {
  readonly rate?: number;
  /** The target for real names. The large zones have none, and looser targets for the rest. */
  readonly realMs?: number;
}

const WORKLOADS = {
  NSEC: { zone: 'nsec', realMs: 150 },
  NSEC3: { zone: 'nsec3', realMs: 150 },
  Wildcard: { zone: 'wild', realMs: 150 },
  'NSEC3 with CD': { zone: 'nsec3', checkingDisabled: true, realMs: 150 },
  'NSEC3 at 40,000/s': { zone: 'nsec3', rate: 40_000, realMs: 500 },
  'NSEC, 50,000 names': { zone: 'big' },
  'NSEC3, 50,000 names': { zone: 'big3' },
} satisfies Record<string, Workload>;

export type ColdWorkload = keyof typeof WORKLOADS;

const workloads: [string, Workload][] = Object.entries(WORKLOADS);

export const cold: Suite = {
  zones: workloads.map(([, { zone }]) => zone),

  async run(run) {
    for (const [title, workload] of workloads) {
      for (const name of floodTurns(run)) {
        await run.trial(title, name, async () =>
          floodWithRealNames(run, await start(run, name), workload, workload.rate),
        );
      }
    }
  },

  tables: (rows) => [
    sideBySide(
      rows,
      'Upstream queries (answered correctly)',
      (of) => `${WHOLE(of('upstream'))} (${PERCENT(of('correct'))})`,
    ),
    sideBySide(
      rows,
      'Real names answered (99th percentile)',
      (of) => `${PERCENT(of('real'))} (${MS(of('realP99'))})`,
    ),
    sideBySide(rows, "The flood's own 99th percentile", (of) => MS(of('floodP99'))),
    sideBySide(rows, 'Resident memory', (of) => MIB(of('mib'))),
  ],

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
