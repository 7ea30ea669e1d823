import type { Config } from '../../config/config.js';
import { SystemClock } from '../../system/clock.js';
import { messageOf, type Log } from '../../system/log.js';
import type { ListenAddress } from '../../server/listener.js';
import { ControlError } from '../../control/protocol.js';
import { atMost, backOff } from '../../system/waiting.js';
import { settleAddresses, shareOf, type Settled } from './shares.js';
import type { SocketKeeper } from './socket-keeper.js';
import { addSnapshots, type Snapshot } from '../stats.js';
import { WorkerLog } from './merged-log.js';
import { WorkerProcess } from './child-process.js';
import { gather, type Workers } from '../workers.js';

/** Seconds before a worker is replaced. The wait doubles while replacements die younger than `longest`. */
const BACK_OFF = { first: 0.1, longest: 30 };
/** Workers are polled every second. One that misses so many polls in a row is stuck, and is killed. */
const MAX_MISSED_POLLS = 20;
/** How long statistics wait for a worker before its last figures stand in. */
const SNAPSHOT_PATIENCE = 1;

/** The place of one worker and of its replacements. */
interface Slot {
  readonly number: number;
  worker: WorkerProcess | undefined;
  missedPolls: number;
  backOff: number;
}

/** Runs workers as child processes that share their ports, and keeps them running. */
export class Supervisor implements Workers {
  udp = '';
  restarts = 0;
  onReplacement: Workers['onReplacement'];
  private readonly clock = new SystemClock();
  private readonly slots: Slot[];
  private readonly workerLog: WorkerLog;
  /** The counters of workers that have died, so that totals never go down. */
  private dead = addSnapshots([]);
  private state: 'starting' | 'running' | 'closed' = 'starting';

  static async start(config: Config, count: number, sockets: SocketKeeper, log: Log): Promise<Supervisor> {
    const settled = await settleAddresses(config.listeners, [], sockets);
    const supervisor = new Supervisor(config, settled, count, sockets, log);
    try {
      [supervisor.udp = ''] = await Promise.all(supervisor.slots.map((slot) => supervisor.fill(slot)));
    } catch (error) {
      await supervisor.close();
      throw error;
    }
    supervisor.state = 'running';
    supervisor.pollWorkers();
    return supervisor;
  }

  private constructor(
    private config: Config,
    private settled: readonly Settled[],
    count: number,
    private readonly sockets: SocketKeeper,
    private readonly log: Log,
  ) {
    sockets.onChange = () => {
      for (const worker of this.running()) worker.give(sockets.shareOf(worker.number - 1));
    };
    this.workerLog = new WorkerLog(log, count, this.clock);
    this.slots = Array.from({ length: count }, (_, index) => ({
      number: index + 1,
      worker: undefined,
      missedPolls: 0,
      backOff: 0,
    }));
  }

  get addresses(): ListenAddress[] {
    return this.settled.map(({ bound }) => bound);
  }

  running(): WorkerProcess[] {
    return this.slots.flatMap(({ worker }) => worker ?? []);
  }

  async snapshots(): Promise<{ live: Snapshot[]; past: Snapshot[] }> {
    await atMost(
      this.clock,
      SNAPSHOT_PATIENCE,
      Promise.allSettled(this.running().map((worker) => worker.poll())),
    );
    const [live, past]: [Snapshot[], Snapshot[]] = [[], [this.dead]];
    for (const { lastSnapshot, isBusy } of this.running()) {
      if (lastSnapshot) (isBusy ? past : live).push(lastSnapshot);
    }
    return { live, past };
  }

  async configure(config: Config): Promise<void> {
    const before = { config: this.config, settled: this.settled };
    try {
      await this.apply(config, await settleAddresses(config.listeners, this.settled, this.sockets));
    } catch (error) {
      if (this.config !== before.config) await this.apply(before.config, before.settled);
      throw error;
    }
  }

  async close(): Promise<void> {
    this.state = 'closed';
    await Promise.all(this.running().map((worker) => worker.stop()));
  }

  private get share(): Config {
    return shareOf(this.config, this.addresses, this.slots.length);
  }

  private async apply(config: Config, settled: readonly Settled[]): Promise<void> {
    [this.config, this.settled] = [config, settled];
    const { share } = this;
    await gather(this.running().map((worker) => worker.call('configure', share)));
  }

  private fill(slot: Slot): Promise<string> {
    const born = this.clock.now();
    const sockets = this.sockets.shareOf(slot.number - 1);
    const worker = new WorkerProcess(slot.number, this.share, sockets, (report) => {
      if (report.kind === 'log') this.workerLog.write(slot.number, report);
      else for (const other of this.slots) if (other !== slot) other.worker?.share(report.message);
    });
    [slot.worker, slot.missedPolls] = [worker, 0];
    void worker.ended.then((how) => {
      slot.worker = undefined;
      if (worker.lastSnapshot) this.dead = addSnapshots([this.dead, worker.lastSnapshot]);
      if (this.clock.now() - born > BACK_OFF.longest) slot.backOff = 0;
      if (this.state !== 'closed') this.replace(slot, how);
    });
    return worker.listening;
  }

  private replace(slot: Slot, how: string): void {
    slot.backOff = backOff(slot.backOff, BACK_OFF);
    if (this.state === 'running') {
      this.log.error(
        'worker-died',
        `worker ${slot.number} ended (${how}); replacing it in ${slot.backOff} s`,
      );
    }
    this.clock.after(slot.backOff, () => void this.refill(slot));
  }

  private async refill(slot: Slot): Promise<void> {
    if (this.state === 'closed') return;
    this.restarts++;
    try {
      const listening = this.fill(slot);
      if (slot.worker) this.onReplacement?.(slot.worker);
      await listening;
      this.log.info('worker-replaced', `worker ${slot.number} answers again`);
    } catch (error) {
      this.log.error('worker-died', `the replacement cannot start: ${messageOf(error)}`);
      // Short of memory, `fork` throws, and then no exit follows.
      if (!slot.worker && !(error instanceof ControlError)) this.replace(slot, 'it never ran');
    }
  }

  /** A stuck worker keeps its share of the clients and answers none, which is worse than a dead one. */
  private pollWorkers(): void {
    if (this.state === 'closed') return;
    for (const slot of this.slots) {
      slot.missedPolls = slot.worker?.isBusy ? slot.missedPolls + 1 : 0;
      slot.worker?.poll().catch(() => undefined);
      if (slot.missedPolls !== MAX_MISSED_POLLS) continue;
      this.log.error('worker-stuck', `worker ${slot.number} has been silent for ${MAX_MISSED_POLLS} s`);
      slot.worker?.kill();
    }
    this.clock.after(1, () => this.pollWorkers());
  }
}
