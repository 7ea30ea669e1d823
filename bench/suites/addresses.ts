import { setTimeout as sleep } from 'node:timers/promises';
import { PERCENT } from '../report/format.js';
import { atLeast } from '../report/targets.js';
import { load, type Queries } from '../rig/load.js';
import type { Instance } from '../rig/resolver.js';
import type { ZoneName } from '../rig/zones.js';
import { flood, oneTurnEach, LOAD, percent, rateOf, start, UNDER_ATTACK, withUpstream } from './measure.js';
import type { Figures, Run, Suite } from './suite.js';

const WORKLOADS = {
  'Small signed zone': 'nsec3',
  'Large signed zone': 'big3',
  'Unsigned zone': 'unsigned',
} satisfies Record<string, ZoneName>;

export type AddressesWorkload = keyof typeof WORKLOADS;

export const SOURCES = 16_384;
export const HONEST = { rate: 50, deadlineMs: 500 };
/** Of the flood's length. The honest clients come once it has filled the queues, and go before it ends. */
const [HONEST_FROM, HONEST_FOR] = [0.2, 0.7];
/** They have never asked before, and each shares its /24 with one of the flood's sources. */
const [OTHER_CLIENT, SAME_CLIENT] = ['127.140.7.200', '127.170.9.200'];

async function measure(run: Run, instance: Instance, zone: ZoneName): Promise<Figures> {
  const rate = rateOf(run, LOAD.heavyFlood);
  const honest = async (queries: Queries) => {
    await sleep(1000 * run.seconds * HONEST_FROM);
    return load(instance.port, queries, { ...HONEST, seconds: run.seconds * HONEST_FOR });
  };
  const [random, other, same] = await Promise.all([
    flood(run, instance, { zone, sources: SOURCES }, rate),
    honest({ zone: 'calm', hosts: [1, 1000], client: OTHER_CLIENT }),
    honest({ zone, hosts: [0, 1000], client: SAME_CLIENT }),
  ]);
  return {
    rate,
    correct: percent(random.correct, random.sent),
    other: percent(other.correct, other.sent),
    same: percent(same.correct, same.sent),
    mib: instance.child.usage().mib,
    wrong: random.wrong + other.wrong + same.wrong,
  };
}

/** A flood from thousands of addresses that each ask little, and what is left for honest clients. */
export const addresses: Suite = {
  zones: Object.values(WORKLOADS),

  async run(run) {
    for (const [title, zone] of Object.entries(WORKLOADS)) {
      for (const name of oneTurnEach(run)) {
        await run.trial(title, name, async () => {
          const instance = await start(run, name, UNDER_ATTACK);
          return withUpstream(run.authority, () => measure(run, instance, zone));
        });
      }
    }
  },

  targets: (rows) =>
    Object.keys(WORKLOADS).flatMap((title) => {
      const of = rows.cell(title, 'lacuna');
      return [
        atLeast(`${title}: new names in another zone`, of('other'), 99, PERCENT),
        atLeast(`${title}: new names in the flooded zone`, of('same'), 90, PERCENT),
      ];
    }),
};
