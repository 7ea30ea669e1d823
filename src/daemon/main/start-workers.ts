import type { Config } from '../../config/config.js';
import type { Log } from '../../system/log.js';
import { invoke, type Workers } from '../workers.js';
import { keepHeapSmall } from './memory.js';
import type { SocketKeeper } from './socket-keeper.js';

/** With no children, the one worker runs in this process. Otherwise this one never loads the resolver. */
export async function startWorkers(
  config: Config,
  children: number,
  sockets: SocketKeeper,
  log: Log,
): Promise<Workers> {
  if (children > 0) {
    keepHeapSmall();
    return (await import('./supervisor.js')).Supervisor.start(config, children, sockets, log);
  }
  const worker = await (
    await import('../worker/worker.js')
  ).Worker.start(config, { log, savesState: true, given: sockets });
  return {
    get addresses() {
      return worker.listeners.addresses;
    },
    udp: worker.listeners.udp,
    restarts: 0,
    running: () => [{ number: 1, call: (method, ...args) => invoke(worker, method, args) }],
    snapshots: () => Promise.resolve({ live: [worker.snapshot()], past: [] }),
    configure: (next) => worker.configure(next),
    close: () => worker.close(),
  };
}
