import type { BlockingStatus } from '../blocking/status.js';
import type { Clock } from '../system/clock.js';
import { messageOf, type Log } from '../system/log.js';
import type { Sample } from '../query-log/follower.js';
import { parseName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';
import type { Notice, Overview, RecentQuery, Span, Status, Survey, Tally, Zones } from './api.js';
import { floodsOf, listNotices, noticesOf, type Troubles } from './notices.js';
import { RecentQueries } from './recent-queries.js';
import type { SurveyRequest } from './survey.js';
import { Timeline, type Counters } from './timeline.js';
import { ZoneActivity } from './zone-activity.js';

const TICK_SECONDS = 0.5;
/** For how long the page tells of lines that the query log has lost. */
const LOSS_SECONDS = 60;

export interface Figures extends Counters, Pick<Status, 'uptime' | 'listen'> {
  readonly workers: { readonly configured: number; readonly running: number };
  readonly unlogged: Tally;
}

/** What the page needs of the server. A list has the results of all workers. */
export interface DashboardContext {
  readonly clock: Clock;
  readonly log: Log;
  figures(): Promise<Figures>;
  /** The queries since the last call. */
  samples(): Promise<Sample[]>;
  troubles(): Promise<Troubles[]>;
  blocking(): BlockingStatus;
  survey(request: SurveyRequest): Promise<Survey[]>;
}

/** Watches the server whether or not a page is open, so that a page opens on what has been happening. */
export class Dashboard {
  private readonly timeline: Timeline;
  private readonly recent = new RecentQueries();
  private readonly activity = new ZoneActivity();
  private figures: Figures | undefined;
  private troubles: Troubles[] = [];
  private lastTick: number;
  private readonly lastLoss = new Map<string, number>();
  private isClosed = false;

  constructor(private readonly context: DashboardContext) {
    this.lastTick = context.clock.now();
    this.timeline = new Timeline(this.lastTick);
  }

  /** Takes the first look, and goes on until it is closed. */
  async watch(): Promise<void> {
    const { clock, log } = this.context;
    if (this.isClosed) return;
    await this.look().catch((error: unknown) => log.debug('web', `no figures: ${messageOf(error)}`));
    clock.after(TICK_SECONDS, () => void this.watch());
  }

  close(): void {
    this.isClosed = true;
  }

  status(): Status {
    const blocking = this.context.blocking();
    const { uptime = 0, listen = [] } = this.figures ?? {};
    const notices = [
      ...noticesOf(this.troubles, this.activity.absorbing(), this.context.clock.wall()),
      ...this.serverNotices(),
      ...listNotices(blocking),
    ];
    return { uptime, listen, notices, blocking };
  }

  overview(span: Span): Overview {
    const { clock } = this.context;
    return { ...this.timeline.over(span, clock.wall() - clock.now()), top: this.recent.top(clock.now()) };
  }

  queries(search: string, outcome: string): RecentQuery[] {
    return this.recent.find(search, outcome);
  }

  /** Without a zone, draws the one where most is going on. */
  async zones(search: string, wanted: Name | undefined): Promise<Zones> {
    const { activity } = this;
    const { tick } = activity;
    const floods = floodsOf(this.troubles);
    const zone = wanted ?? [...floods.keys()][0] ?? activity.busiest();
    const queries = zone === undefined ? [] : activity.sparksOf(zone);
    const surveys = await this.context.survey({ search: search.trim().toLowerCase(), floods, zone, queries });
    // Workers pass their ranges to each other, so the one that knows the most stands for all.
    const [best = { zones: [], total: 0, chain: null }] = surveys.sort(
      (a, b) => (b.chain?.ranges ?? 0) - (a.chain?.ranges ?? 0),
    );
    return { ...best, tick, activity: best.chain ? activity.of(parseName(best.chain.zone)) : [] };
  }

  private async look(): Promise<void> {
    const { context } = this;
    const [figures, samples, troubles] = await Promise.all([
      context.figures(),
      context.samples(),
      context.troubles(),
    ]);
    const now = context.clock.now();
    for (const [sink, count] of Object.entries(figures.unlogged)) {
      if (count > (this.figures?.unlogged[sink] ?? 0)) this.lastLoss.set(sink, now);
    }
    this.timeline.add(figures, now);
    this.recent.add(samples, now);
    this.activity.add(samples, [...floodsOf(troubles).keys()], Math.max(now - this.lastTick, TICK_SECONDS));
    [this.figures, this.troubles, this.lastTick] = [figures, troubles, now];
  }

  private serverNotices(): Notice[] {
    if (!this.figures) return [];
    const { workers, unlogged } = this.figures;
    const notices: Notice[] = [];
    if (workers.running < workers.configured) {
      const title = `${workers.running} of ${workers.configured} workers are running`;
      notices.push({ kind: 'workers', title, text: "The server's log says why." });
    }
    for (const [sink, at] of this.lastLoss) {
      if (this.lastTick - at > LOSS_SECONDS) continue;
      const text = `${unlogged[sink] ?? 0} could not be written to query-log.${sink}. They were all answered.`;
      notices.push({ kind: 'query-log', title: 'The query log is losing queries', text });
    }
    return notices;
  }
}
