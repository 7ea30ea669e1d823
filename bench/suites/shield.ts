import { MS, PERCENT, TIMES, WHOLE } from '../report/format.js';
import { atLeast, atMost } from '../report/targets.js';
import { load, type Queries } from '../rig/load.js';
import type { Instance } from '../rig/resolver.js';
import type { ZoneName } from '../rig/zones.js';
import {
  besideFlood,
  flood,
  headlineTurns,
  lacunaAlone,
  LOAD,
  percent,
  rateOf,
  start,
  UNDER_ATTACK,
  withUpstream,
} from './measure.js';
import type { Figures, Run, Suite } from './suite.js';

const WORKLOADS = { Unsigned: 'unsigned', 'Opt-out': 'optout', 'Compact denial': 'compact' } as const;

export type ShieldWorkload = keyof typeof WORKLOADS;

const KNOWN_NAMES = 100;

async function measure(run: Run, instance: Instance, zone: ZoneName): Promise<Figures> {
  const rate = rateOf(run, LOAD.heavyFlood);
  const knownNames: Queries = { zone, hosts: [0, KNOWN_NAMES] };
  // Gently, so that no flood limit is met yet.
  await load(instance.port, knownNames, { count: KNOWN_NAMES, window: 10 });
  return withUpstream(run.authority, async () => {
    const [random, known, fresh, other] = await Promise.all([
      flood(run, instance, { zone }, rate),
      besideFlood(run, instance, knownNames),
      besideFlood(run, instance, { zone, hosts: [KNOWN_NAMES, 1000] }),
      besideFlood(run, instance, { zone: 'calm', hosts: [1, 1000] }),
    ]);
    return {
      rate,
      replied: percent(random.correct + random.failed, random.sent),
      known: percent(known.correct, known.sent),
      fresh: percent(fresh.correct, fresh.sent),
      other: percent(other.correct, other.sent),
      ...(other.correct > 0 && { otherP99: other.p99 }),
      mib: instance.child.usage().mib,
      wrong: random.wrong + known.wrong + fresh.wrong + other.wrong,
    };
  });
}

export const shield: Suite = {
  zones: Object.values(WORKLOADS),

  async run(run) {
    for (const [title, zone] of Object.entries(WORKLOADS)) {
      for (const name of zone === 'unsigned' ? headlineTurns(run) : lacunaAlone(run)) {
        await run.trial(title, name, async () => measure(run, await start(run, name, UNDER_ATTACK), zone));
      }
    }
  },

  targets: (rows) =>
    Object.keys(WORKLOADS).flatMap((title) => {
      const of = rows.cell(title, 'lacuna');
      return [
        atMost(`${title}: upstream queries`, of('upstream'), 10_000, WHOLE),
        atLeast(`${title}: known names answered`, of('known'), 99.8, PERCENT),
        atLeast(`${title}: real names that were never asked, answered`, of('fresh'), 95, PERCENT),
        atLeast(`${title}: another zone answered`, of('other'), 99.8, PERCENT),
        atMost(`${title}: another zone, 99th percentile`, of('otherP99'), 75, MS),
        atMost(
          `${title}: memory, to unbound`,
          of('mib') / rows.median('Unsigned', 'unbound', 'mib'),
          6,
          TIMES,
        ),
      ];
    }),
};
