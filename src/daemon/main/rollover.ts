import { isDeepStrictEqual } from 'node:util';
import { Dnskey, KeyFlag } from '../../dnssec/dnskey.js';
import {
  anchorsOf,
  canBeAnchor,
  isConfigured,
  isExhausted,
  observe,
  refreshTimers,
  withdrawsLiveAnchor,
  type TrackedKey,
  type TrustPoint,
} from '../../dnssec/rollover.js';
import type { Clock } from '../../system/clock.js';
import { messageOf, type Log } from '../../system/log.js';
import { ROOT, type Name } from '../../wire/name.js';
import type { RRset } from '../../wire/rrset.js';
import { AnchorFile } from './anchor-file.js';

/** The network and the clock often need a moment after a boot. */
const FIRST_REFRESH = 90;
/** Timers stand still while a machine sleeps, so a long wait is made of short ones. */
const LONGEST_TIMER = 3600;

/** What one watcher hands to the next. The file is not read again, since it may be behind. */
export interface RolloverState {
  readonly file: AnchorFile | undefined;
  /** What the file would hold if every write succeeded. */
  readonly saved: TrustPoint | undefined;
}

export interface RolloverOptions {
  /** The configured anchors of all zones; none if validation is off. */
  readonly anchors: readonly RRset[];
  readonly stateDir: string | undefined;
  /** That of the watcher which this one replaces. */
  readonly state: RolloverState | undefined;
  readonly clock: Clock;
  readonly log: Log;
  /** The zone's DNSKEY RRset with its RRSIGs, not validated. */
  readonly fetchKeys: (zone: Name) => Promise<RRset | undefined>;
  /** Given the anchors of all zones, whenever they change. */
  readonly onChange: (anchors: RRset[]) => void;
}

export interface Rollover {
  /** The anchors of all zones, as they stand. */
  readonly anchors: RRset[];
  readonly state: RolloverState | undefined;
  /** Stops at once. The promise is for a write that is under way, and never rejects. */
  close(): Promise<void>;
}

/** Follows the root's key rollovers (RFC 5011). */
export function startRollover(options: RolloverOptions): Rollover {
  if (options.anchors.some(({ name }) => name === ROOT)) return new RootWatcher(options);
  return { anchors: [...options.anchors], state: options.state, close: () => Promise.resolve() };
}

class RootWatcher implements Rollover {
  private point: TrustPoint;
  private readonly file: AnchorFile | undefined;
  private saved: TrustPoint | undefined;
  private retry = refreshTimers(undefined, 0).retry;
  /** Seconds since the last valid RRset, counted in timers, which no leap of a clock can hurry. */
  private ran = 0;
  private cancel: (() => void) | undefined;
  private closed = false;

  constructor(private readonly options: RolloverOptions) {
    const { anchors, stateDir, state, clock, log } = options;
    const configured = anchors.filter(({ name }) => name === ROOT);
    this.file = state?.file ?? (stateDir === undefined ? undefined : new AnchorFile(stateDir, log));
    this.saved = state ? state.saved : this.file?.load();
    this.point = { configured, keys: this.inheritedKeys(configured) };
    this.reportExhaustion();
    this.refreshAt(clock.now() + FIRST_REFRESH);
  }

  get anchors(): RRset[] {
    return [...anchorsOf(this.point), ...this.options.anchors.filter(({ name }) => name !== ROOT)];
  }

  get state(): RolloverState {
    return { file: this.file, saved: this.saved };
  }

  async close(): Promise<void> {
    this.closed = true;
    this.cancel?.();
    await this.file?.settled();
  }

  private inheritedKeys(configured: readonly RRset[]): readonly TrackedKey[] {
    const { saved } = this;
    if (!saved) return [];
    if (!withdrawsLiveAnchor(saved, configured)) return saved.keys;
    // What was learned through an anchor goes when the operator withdraws it. A revocation stands by itself.
    this.options.log.warn(
      'anchor-state',
      'a root anchor that is not revoked is no longer configured, so the learned root keys are dropped',
    );
    return saved.keys.filter(({ state }) => state === 'revoked');
  }

  private refreshAt(due: number): void {
    const { clock } = this.options;
    const wait = Math.min(due - clock.now(), LONGEST_TIMER);
    this.cancel = clock.after(wait, () => {
      this.ran += wait;
      if (due - clock.now() >= 1) this.refreshAt(due);
      else void this.refresh();
    });
  }

  private async refresh(): Promise<void> {
    const { fetchKeys, clock, log } = this.options;
    let interval = this.retry;
    try {
      const rrset = await fetchKeys(ROOT);
      if (!rrset) throw new Error('no DNSKEY records came');
      if (!this.closed) interval = this.take(rrset);
    } catch (error) {
      if (!this.closed) log.warn('anchor-refresh', `cannot check the root's keys: ${messageOf(error)}`);
    }
    if (!this.closed) this.refreshAt(clock.now() + interval);
  }

  /** Returns the seconds until the next refresh. */
  private take(rrset: RRset): number {
    const { clock, log, onChange } = this.options;
    const before = this.point;
    const { keys, rrsig, fault } = observe(before, rrset, this.ran, clock);
    this.point = { ...before, keys };
    this.saved = this.point;
    this.file?.save(this.saved);
    this.reportChanges(before.keys);
    this.reportExhaustion();
    const rdataOf = (point: TrustPoint): unknown => anchorsOf(point).map(({ rdata }) => rdata);
    if (!isDeepStrictEqual(rdataOf(before), rdataOf(this.point))) onChange(this.anchors);
    if (!rrsig) {
      const why = fault ?? 'it publishes no key that we trust; update Lacuna or dnssec.trust-anchors';
      log.warn('anchor-refresh', `the root's keys do not validate: ${why}`);
      return this.retry;
    }
    this.reportUnkept(rrset);
    const { refresh, retry } = refreshTimers(rrsig, clock.wall());
    [this.ran, this.retry] = [0, retry];
    return refresh;
  }

  private reportChanges(before: readonly TrackedKey[]): void {
    const { log } = this.options;
    const stateIn = (keys: readonly TrackedKey[], { rdata }: Dnskey): string | undefined =>
      keys.find(({ key }) => key.rdata === rdata)?.state;
    for (const entry of this.point.keys) {
      const { state, key } = entry;
      const was = stateIn(before, key);
      if (was === state) continue;
      const subject = `root key ${key.tag}`;
      if (state === 'pending') {
        const date = new Date(entry.until * 1000).toISOString().slice(0, 10);
        log.info('anchor-pending', `${subject} is new, and is not trusted before ${date}`);
      } else if (state === 'revoked')
        log.warn('anchor-revoked', `${subject} is revoked, and no longer trusted`);
      else if (state === 'missing')
        log.warn('anchor-missing', `${subject} is gone without being revoked, and is still trusted`);
      else if (was) log.info('anchor-valid', `${subject} is published and trusted`);
    }
    for (const { key } of before) {
      if (!stateIn(this.point.keys, key))
        log.warn('anchor-dropped', `root key ${key.tag} is dropped before the end of its hold-down`);
    }
  }

  /** Warns of published keys that the next start would not trust. */
  private reportUnkept({ rdata }: RRset): void {
    for (const key of rdata.map((data) => new Dnskey(data))) {
      if (!(key.flags & KeyFlag.SEP) || !key.isUsable || isConfigured(this.point, key)) continue;
      if (canBeAnchor(key) && this.file?.isWritable) continue;
      const remedy = !canBeAnchor(key)
        ? `its algorithm ${key.algorithm} is not supported, so update Lacuna`
        : `${this.file ? `repair ${this.file.path}` : 'set state.dir'} to follow the rollover, or update the anchors`;
      this.options.log.warn(
        'anchor-unknown',
        `the root publishes key ${key.tag}, which is not among our trust anchors; ${remedy}`,
      );
    }
  }

  private reportExhaustion(): void {
    if (!isExhausted(this.point)) return;
    this.options.log.error(
      'anchors-revoked',
      'every root key that we trusted is revoked, so nothing validates and queries fail; ' +
        'update Lacuna, or put the new root anchor in dnssec.trust-anchors',
    );
  }
}
