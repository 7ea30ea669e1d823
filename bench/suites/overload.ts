import { PERCENT } from '../report/format.js';
import { atLeast } from '../report/targets.js';
import { withChildren } from '../rig/child.js';
import { load } from '../rig/load.js';
import type { Instance } from '../rig/resolver.js';
import { capacityOf, PLAIN_MISSES } from './capacity.js';
import { lacunaAlone, oneTurnEach, percent, rateOf, start } from './measure.js';
import type { Figures, Run, Suite } from './suite.js';

/**
 * In multiples of the best peer's capacity. They rise, so that no step inherits the backlog of a harder one.
 * Beyond the last, the generator would take too much of the core that it shares with the authorities.
 */
export const LOADS = [0.25, 0.5, 1, 2, 3] as const;
export const stepOf = (multiple: (typeof LOADS)[number]): string => `${multiple}× capacity`;

const CAPACITY = 'Its own capacity';
/** Of a flood's length. */
const STEP_SHARE = 0.8;

/** Only the second half counts, since a queue that is still filling makes any resolver look good. */
async function step(run: Run, { port, child }: Instance, rate: number): Promise<Figures> {
  const seconds = run.seconds * STEP_SHARE;
  const settling = seconds / 2;
  const tally = await load(port, PLAIN_MISSES, { rate, seconds, settling });
  const goodput = Math.min(tally.correct / (tally.seconds - settling), rate);
  return { rate, goodput, mib: child.usage().mib, wrong: tally.wrong };
}

/** Right answers in time, against the load that is offered. */
export const overload: Suite = {
  zones: [PLAIN_MISSES.zone],

  async run(run) {
    for (const name of lacunaAlone(run)) {
      await run.trial(CAPACITY, name, async () => {
        const instance = await start(run, name);
        // The first measure is low, while Node compiles the code, and would make the target too easy.
        await capacityOf(run, instance);
        return { perSecond: await capacityOf(run, instance) };
      });
    }
    for (const name of oneTurnEach(run)) {
      await run.attempt(name, () =>
        withChildren(async () => {
          const instance = await start(run, name, { shortQueue: true });
          for (const multiple of LOADS)
            await run.trial(stepOf(multiple), name, () => step(run, instance, rateOf(run, multiple)));
        }),
      );
    }
  },

  targets(rows) {
    const at = (multiple: (typeof LOADS)[number]): number =>
      rows.median(stepOf(multiple), 'lacuna', 'goodput');
    const kept = percent(at(3), Math.max(rows.median(CAPACITY, 'lacuna', 'perSecond'), ...LOADS.map(at)));
    return [atLeast(`Goodput at ${stepOf(3)}, to its own capacity`, kept, 50, PERCENT)];
  },
};
