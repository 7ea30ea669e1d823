/** The program of a worker process. It lives as long as its channel to the main process. */
import type { Config } from '../../config/config.js';
import { GivenSockets } from '../../server/given-sockets.js';
import { messageOf, type Log } from '../../system/log.js';
import { Sender, type FromWorker, type ToWorker } from '../channel.js';
import { receiveSockets } from '../socket-channel.js';
import { Worker } from './worker.js';
import { invoke } from '../workers.js';

/** How long a stop may take, with the saving of state. */
const STOP_MS = 5000;

const main = new Sender<FromWorker>((message, written) => process.send?.(message, undefined, {}, written));
const given = new GivenSockets();
let started: Promise<Worker> | undefined;
let stopping = false;
let logsDebug = false;

const logAt = (level: keyof Log) => (event: string, message: string) => {
  if (level !== 'debug' || logsDebug) main.send({ kind: 'log', level, event, message });
};
const log = { debug: logAt('debug'), info: logAt('info'), warn: logAt('warn'), error: logAt('error') };

async function start(config: Config, savesState: boolean): Promise<Worker> {
  logsDebug = config.log.level === 'debug';
  const siblings = (message: Uint8Array): void => main.send({ kind: 'share', message });
  try {
    const worker = await Worker.start(config, { log, savesState, siblings, given });
    main.send({ kind: 'listening', udp: worker.listeners.udp });
    return worker;
  } catch (error) {
    const message: FromWorker = { kind: 'cannot-start', error: messageOf(error) };
    return new Promise(() => process.send?.(message, undefined, {}, () => process.exit(1)));
  }
}

async function handle(
  worker: Worker,
  { id, method, args }: Extract<ToWorker, { kind: 'call' }>,
): Promise<void> {
  try {
    main.send({ kind: 'return', id, result: await invoke(worker, method, args) });
    if (method === 'configure') logsDebug = (args[0] as Config).log.level === 'debug';
  } catch (error) {
    main.send({ kind: 'return', id, error: messageOf(error) });
  }
}

async function stop(): Promise<void> {
  if (stopping) return;
  stopping = true;
  setTimeout(() => process.exit(1), STOP_MS);
  await (await started)?.close();
  process.exit(0);
}

process.on('message', (order: ToWorker) => {
  if (order.kind === 'start') started = start(order.config, order.savesState);
  else if (order.kind === 'sockets') given.replace(receiveSockets(order.bindings));
  else if (order.kind === 'share') void started?.then((worker) => worker.receive(order.message));
  else void started?.then((worker) => handle(worker, order));
});
// The channel closes however the main process ends, even by kill -9.
process.on('disconnect', () => void stop()).on('SIGTERM', () => void stop());
// A terminal sends these to the whole process group, and the main process acts on them.
for (const signal of ['SIGINT', 'SIGHUP']) process.on(signal, () => undefined);
if (!process.connected) void stop();
