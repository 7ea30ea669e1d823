/** A restart under load: the queries that it loses, and those that go upstream in the ten seconds after it. */
import { setTimeout as sleep } from 'node:timers/promises';
import { startLacuna } from '../rig/lacuna.js';
import { allHosts, load } from '../rig/load.js';
import { scratchDirectory } from '../rig/machine.js';
import { startPeer } from '../rig/peers.js';
import type { Instance } from '../rig/resolver.js';
import { oneTurnEach, warmUp, withUpstream } from './measure.js';
import type { ResolverName, Run, Suite } from './suite.js';

const RATE = 1000;
const SECONDS = { before: 1, after: 10 };
const COMPARED: readonly ResolverName[] = ['lacuna', 'unbound', 'knot'];

/** Each keeps what it would as a packaged service: Lacuna its state directory, and Knot Resolver its cache file. */
function startWithState({ authority }: Run, name: ResolverName): Promise<Instance> {
  if (name === 'lacuna') return startLacuna(authority, { state: { dir: scratchDirectory() } });
  return startPeer(name, { shortQueue: true, keepsFiles: true });
}

export const restart: Suite = {
  zones: ['nsec3'],

  async run(run) {
    const queries = allHosts('nsec3');
    for (const name of oneTurnEach(run).filter((each) => COMPARED.includes(each))) {
      await run.trial('Restart under load', name, async () => {
        const instance = await startWithState(run, name);
        await warmUp(run, instance, queries);
        return withUpstream(run.authority, async () => {
          const [{ sent, correct, late, wrong }] = await Promise.all([
            load(instance.port, queries, { rate: RATE, seconds: SECONDS.before + SECONDS.after }),
            sleep(1000 * SECONDS.before).then(() => instance.child.restart()),
          ]);
          return { lost: sent - correct - late - wrong, wrong };
        });
      });
    }
  },

  targets: () => [],
};
