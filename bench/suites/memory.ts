import { MIB, TIMES, WHOLE } from '../report/format.js';
import { atLeast, atMost, below } from '../report/targets.js';
import { startLacuna, UNGATED } from '../rig/lacuna.js';
import { load, type Queries } from '../rig/load.js';
import { percent, teachRanges } from './measure.js';
import { FULL_SECONDS, type Suite } from './suite.js';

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
  },

  targets(rows) {
    const middle = rows.cell(NAMES, stepName(3));
    const last = rows.cell(NAMES, LAST_STEP);
    return [
      atLeast('Distinct names', last('names'), STEPS.length * NAMES_PER_STEP, WHOLE),
      below('Resident memory at the end', last('mib'), CACHE_MIB + ALLOWANCE_MIB, MIB),
      atMost('Levelled off: the last step to the third', last('mib') / middle('mib'), 1.1, TIMES),
    ];
  },
};
