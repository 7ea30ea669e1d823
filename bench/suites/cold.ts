import { MS, PERCENT, TIMES, WHOLE } from '../report/format.js';
import type { Rows } from '../report/rows.js';
import { atLeast, atMost, type Target } from '../report/targets.js';
import { withChildren } from '../rig/child.js';
import type { Queries } from '../rig/load.js';
import {
  floodWithRealNames,
  headlineTurns,
  lacunaAlone,
  LOAD,
  oneTurnEach,
  rateOf,
  start,
} from './measure.js';
import type { Figures, ResolverName, Run, Suite } from './suite.js';

interface Workload extends Queries {
  /** In multiples of the best peer's capacity. */
  readonly load?: number;
  readonly turns?: (run: Run) => ResolverName[];
  /** The target for real names. The large zones have none, and are held to Unbound. */
  readonly realMs?: number;
}

const besideUnbound = (run: Run): ResolverName[] =>
  oneTurnEach(run).filter((name) => name === 'lacuna' || name === 'unbound');

const FAST = 'NSEC3, fast';
const WORKLOADS = {
  NSEC: { zone: 'nsec', realMs: 150 },
  NSEC3: { zone: 'nsec3', realMs: 150 },
  Wildcard: { zone: 'wild', realMs: 150 },
  'NSEC3 with CD': { zone: 'nsec3', checkingDisabled: true, realMs: 150 },
  [FAST]: { zone: 'nsec3', load: LOAD.fastFlood, realMs: 500, turns: headlineTurns },
  'NSEC, 50,000 names': { zone: 'big', turns: besideUnbound },
  'NSEC3, 50,000 names': { zone: 'big3', turns: oneTurnEach },
} satisfies Record<string, Workload>;

export type ColdWorkload = keyof typeof WORKLOADS;

const workloads: [string, Workload][] = Object.entries(WORKLOADS);

/** A peer that catches up in time gains by a large receive buffer, and one that does not loses. It gets the better. */
async function measure(run: Run, name: ResolverName, workload: Workload): Promise<Figures> {
  const rate = rateOf(run, workload.load ?? LOAD.flood);
  const floodWith = (shortQueue: boolean): Promise<Figures> =>
    withChildren(async () => floodWithRealNames(run, await start(run, name, { shortQueue }), workload, rate));
  const long = await floodWith(false);
  if (name === 'lacuna' || long.correct === 100) return long;
  const short = await floodWith(true);
  return (short.correct ?? 0) > (long.correct ?? 0) ? short : long;
}

function smallZoneTargets(rows: Rows, title: string, realMs: number): Target[] {
  const of = rows.cell(title, 'lacuna');
  return [
    atMost(`${title}: upstream queries`, of('upstream'), 1650, WHOLE),
    atLeast(`${title}: answered correctly`, of('correct'), 99.9, PERCENT),
    atLeast(`${title}: real names answered`, of('real'), 99.8, PERCENT),
    atMost(`${title}: real names, 99th percentile`, of('realP99'), realMs, MS),
    atMost(`${title}: memory, to unbound`, of('mib') / rows.median(FAST, 'unbound', 'mib'), 3, TIMES),
  ];
}

function largeZoneTargets(rows: Rows, title: string): Target[] {
  const [of, unbound] = [rows.cell(title, 'lacuna'), rows.cell(title, 'unbound')];
  return [
    atMost(`${title}: upstream queries`, of('upstream'), 28_000, WHOLE),
    atLeast(`${title}: answered correctly`, of('correct'), Math.min(unbound('correct'), 99), PERCENT),
    atMost(`${title}: 99th percentile`, of('floodP99'), Math.max(unbound('floodP99'), 1500), MS),
  ];
}

export const cold: Suite = {
  zones: workloads.map(([, { zone }]) => zone),

  async run(run) {
    for (const [title, workload] of workloads) {
      for (const name of (workload.turns ?? lacunaAlone)(run))
        await run.trial(title, name, () => measure(run, name, workload));
    }
  },

  targets: (rows) =>
    workloads.flatMap(([title, { realMs }]) =>
      realMs ? smallZoneTargets(rows, title, realMs) : largeZoneTargets(rows, title),
    ),
};
