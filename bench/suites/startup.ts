import { MS } from '../report/format.js';
import { atMost } from '../report/targets.js';
import { headlineTurns, start } from './measure.js';
import type { Suite } from './suite.js';

export const STARTUP = 'Start-up';

export const startup: Suite = {
  zones: [],

  async run(run) {
    for (const name of headlineTurns(run)) {
      await run.trial(STARTUP, name, async () => {
        const { startMs, child } = await start(run, name);
        return { ms: startMs, mib: child.usage().mib };
      });
    }
  },

  targets: (rows) => [atMost('Until it listens', rows.median(STARTUP, 'lacuna', 'ms'), 500, MS)],
};
