import type { Config } from '../../config/config.js';
import type { Log } from '../../system/log.js';
import { invoke, type Workers } from '../workers.js';
import type { SocketKeeper } from './socket-keeper.js';

/** One worker runs in this process. More are child processes, and then this one never loads the resolver. */
export async function startWorkers(
  config: Config,
  count: number,
  sockets: SocketKeeper,
  log: Log,
): Promise<Workers> {
  if (count > 1) return (await import('./supervisor.js')).Supervisor.start(config, count, sockets, log);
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
