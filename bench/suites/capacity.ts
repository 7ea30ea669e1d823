/** The yardstick for every rate, so that a workload is as hard on a fast machine as on a slow one. */
import { withChildren } from '../rig/child.js';
import type { Authority } from '../rig/authority.js';
import { load, type Queries } from '../rig/load.js';
import type { Instance } from '../rig/resolver.js';
import { FLOOD_CLIENTS, start } from './measure.js';
import type { Capacity, Plan } from './suite.js';

/** New names under an unsigned wildcard. Each needs one exchange, and none is an attack that could be refused. */
export const PLAIN_MISSES = { zone: 'catchall', ...FLOOD_CLIENTS } as const satisfies Queries;

/** Enough to keep a core busy across the delay to the zone, up to about 35,000 answers a second. */
const WINDOW = 768;
/** Of a flood's length. */
const SAMPLE_SHARE = 0.1;
const SAMPLES = 3;

/** Plain misses a second. Whatever disturbs a sample lowers it, so the best of a few is the truest. */
export async function capacityOf({ seconds }: Plan, { port }: Instance): Promise<number> {
  await load(port, PLAIN_MISSES, { count: 1 });
  let best = 0;
  for (let sample = 0; sample < SAMPLES; sample++) {
    const tally = await load(port, PLAIN_MISSES, { window: WINDOW, seconds: seconds * SAMPLE_SHARE });
    best = Math.max(best, tally.correct / tally.seconds);
  }
  return Math.round(best);
}

/** That of the best peer, or Lacuna's own in a run without peers. */
export async function bestCapacity(plan: Plan, authority: Authority): Promise<Capacity> {
  const peers = plan.resolvers.filter((name) => name !== 'lacuna');
  let best: Capacity = { resolver: 'lacuna', perSecond: 0 };
  for (const resolver of peers.length > 0 ? peers : plan.resolvers) {
    const perSecond = await withChildren(async () => capacityOf(plan, await start({ authority }, resolver)));
    if (perSecond > best.perSecond) best = { resolver, perSecond };
  }
  if (best.perSecond === 0) throw new Error('no resolver answers, so the rates cannot be set');
  return best;
}
