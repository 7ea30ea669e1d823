import type { WebSettings } from '../../config/settings/monitoring.js';
import { SystemClock } from '../../system/clock.js';
import { EVERYTHING } from '../../query-log/filter.js';
import { Dashboard } from '../../web/dashboard.js';
import { servePage, type PageServer } from '../../web/page-server.js';
import { routesOf } from '../../web/routes.js';
import { runCommand } from './commands.js';
import { CONTROL_VERSION } from '../../control/protocol.js';
import type { Daemon } from './daemon.js';
import { Following } from './following.js';
import { gather } from '../workers.js';

/** Queries of each outcome that a worker keeps between two looks. The rest are only counted. */
const ROOM = 500;

/** Joins the live page to a running server. Throws a ListenError. */
export async function startPage(settings: WebSettings, daemon: Daemon): Promise<PageServer> {
  const following = new Following(daemon, EVERYTHING, ROOM);
  const command = (request: object): Promise<unknown> =>
    runCommand(daemon, { ...request, version: CONTROL_VERSION });
  const dashboard = new Dashboard({
    clock: new SystemClock(),
    log: daemon.log,
    figures: () => daemon.stats(),
    samples: () => following.take(),
    troubles: () => gather(daemon.workers.running().map((worker) => worker.call('troubles'))),
    blocking: () => daemon.blocking.status(),
    survey: (request) => gather(daemon.workers.running().map((worker) => worker.call('survey', request))),
  });
  const server = await servePage(settings, routesOf(dashboard, command), daemon.log);
  await dashboard.watch();
  return {
    url: server.url,
    close() {
      dashboard.close();
      server.close();
    },
  };
}
