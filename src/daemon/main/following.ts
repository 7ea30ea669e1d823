/** The main process's view of the queries of all workers. */
import { parseSubnet } from '../../config/formats/values.js';
import { SystemClock } from '../../system/clock.js';
import type { Entry } from '../../query-log/entry.js';
import type { Filter } from '../../query-log/filter.js';
import { byTime, type Sample } from '../../query-log/follower.js';
import type { Interest } from '../../query-log/recorder.js';
import { parseName } from '../../wire/name-text.js';
import type { TailRequest } from '../../control/protocol.js';
import { gather, type Workers } from '../workers.js';

/** Up to 20,000 queries a second of each outcome and worker, which is more than a terminal takes. */
const TAIL = { seconds: 0.1, room: 2000 };

/** One reply of the many to a `tail` request. */
export interface TailBatch {
  readonly entries: readonly Entry[];
  /** Queries that passed the filter, and came faster than they were read. */
  readonly skipped: number;
}

let lastId = 0;

/** Workers are asked, and send nothing by themselves. So a slow reader holds nothing up, and a new worker joins in. */
export class Following {
  private readonly interest: Interest;

  constructor(
    private readonly server: { readonly workers: Workers },
    filter: Filter,
    room: number,
  ) {
    this.interest = { id: ++lastId, filter, room };
  }

  /** The queries since the last call. */
  async take(): Promise<Sample[]> {
    const workers = this.server.workers.running();
    return (await gather(workers.map((worker) => worker.call('follow', this.interest)))).flat();
  }

  async stop(): Promise<void> {
    await gather(this.server.workers.running().map((worker) => worker.call('unfollow', this.interest.id)));
  }
}

/** Yields empty batches too, since only a write shows that the reader has gone. */
export async function* tail(
  server: { readonly workers: Workers },
  { clients, names, outcomes }: TailRequest,
): AsyncGenerator<TailBatch> {
  const clock = new SystemClock();
  const filter = { clients: clients.map(parseSubnet), names: names.map((name) => parseName(name)), outcomes };
  const following = new Following(server, filter, TAIL.room);
  try {
    for (;;) {
      const samples = await following.take();
      const entries = samples.flatMap(({ sightings }) => sightings.map(({ entry }) => entry)).sort(byTime);
      yield { entries, skipped: samples.reduce((sum, { seen }) => sum + seen, 0) - entries.length };
      await new Promise<void>((resolve) => clock.after(TAIL.seconds, resolve));
    }
  } finally {
    await following.stop();
  }
}
