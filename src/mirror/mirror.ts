import { stat } from 'node:fs/promises';
import type { MirrorSource } from '../config/settings/mirrors.js';
import { DownloadError } from '../download/body.js';
import type { Clock } from '../system/clock.js';
import { messageOf, type Log } from '../system/log.js';
import { backOff } from '../system/waiting.js';
import { formatName } from '../wire/name-text.js';
import { ROOT, type Name } from '../wire/name.js';
import { runInSlices } from '../system/job.js';
import { COPY_LIMITS } from './limits.js';
import { indexZone, type MirroredZone, type PackedZone } from './packed-zone.js';
import { SavedCopy } from './saved-copy.js';
import { isOlder } from './soa.js';
import { fetchZone, type Version } from './sources.js';
import { validateCopy, type Insecure, type ZoneTrust } from './validate-copy.js';

/** An SOA's timers are held between these, in seconds. */
const INTERVAL = { shortest: 1, longest: 86400 };
/** Without a copy in use, the wait between attempts doubles from the first to the longest. */
const BACK_OFF = { first: 1, longest: 600 };

/** What a mirror needs from outside. */
export interface MirrorContext {
  readonly clock: Clock;
  readonly log: Log;
  readonly stateDir: string | undefined;
  /** Rejects if that cannot be learned now. */
  trustOf(zone: Name): Promise<ZoneTrust | Insecure>;
  findAddresses(host: string): Promise<readonly string[]>;
  /** Gives the resolver a zone's copy, or takes it away. Never rejects. */
  useCopy(zone: Name, copy: MirroredZone | undefined): Promise<void>;
}

/** Keeps the copy of one zone current, as a secondary server would (RFC 1034 §4.3.5, RFC 8806 §2). */
export class Mirror {
  /** Validated and not expired. */
  copy: MirroredZone | undefined;
  /** That of the last good copy, which outlasts it so that nothing older can follow it. */
  private soa: PackedZone['soa'] | undefined;
  /** By the wall clock: when a source last had this version, and when its first signature expires. */
  private confirmed = 0;
  private signedUntil = 0;
  private sources: readonly MirrorSource[] = [];
  private ca: string | undefined;
  /** By label: what each source last gave, and the last that the log said of it. */
  private readonly versions = new Map<string, Version>();
  private readonly complaints = new Map<string, string>();
  /** By label: a source that has sent Retry-After is not asked before this time, not even on a reload. */
  private readonly notBefore = new Map<string, number>();
  private readonly saved: SavedCopy | undefined;
  /** Whether the saved copy has yet to be judged, which cannot be done while the zone's DS is out of reach. */
  private mayRestore = true;
  private retryIn = BACK_OFF.first;
  private lastRound: Promise<void>;
  private attempt = new AbortController();
  private isClosed = false;
  private cancelRefresh: (() => void) | undefined;
  private cancelExpiry: (() => void) | undefined;

  /** It starts once `ready` has resolved. */
  constructor(
    private readonly zone: Name,
    private readonly context: MirrorContext,
    ready: Promise<void> = Promise.resolve(),
  ) {
    this.saved =
      context.stateDir === undefined ? undefined : new SavedCopy(context.stateDir, zone, context.log);
    this.lastRound = ready;
  }

  /** Takes new sources and checks them. Resolves when that is done, whatever came of it. */
  configure(sources: readonly MirrorSource[], ca: string | undefined): Promise<void> {
    [this.sources, this.ca] = [sources, ca];
    this.complaints.clear();
    this.retryIn = BACK_OFF.first;
    return this.refresh();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.attempt.abort();
    this.cancelRefresh?.();
    this.cancelExpiry?.();
    await this.saved?.close();
  }

  private refresh(): Promise<void> {
    return (this.lastRound = this.lastRound.then(async () => {
      this.cancelRefresh?.();
      if (this.mayRestore) await this.restore();
      await this.dropIfInsecure();
      const isCurrent = await this.checkSources();
      if (this.isClosed) return;
      this.watchExpiry();
      this.refreshIn(this.nextWait(isCurrent));
    }));
  }

  private refreshIn(seconds: number): void {
    this.cancelRefresh?.();
    const wait = Math.min(Math.max(seconds, INTERVAL.shortest), INTERVAL.longest);
    this.cancelRefresh = this.context.clock.after(wait, () => void this.refresh());
  }

  private nextWait(isCurrent: boolean): number {
    const { copy, soa, retryIn } = this;
    this.retryIn = copy ? BACK_OFF.first : backOff(retryIn, BACK_OFF);
    // Whatever the other timers say, a source must get to confirm the copy before it expires.
    if (copy) return Math.min(isCurrent ? copy.soa.refresh : copy.soa.retry, copy.soa.expire / 2);
    return Math.min(retryIn, soa?.retry ?? retryIn);
  }

  /** A source that has nothing new may only be behind the others, so the search ends at a new version alone. */
  private async checkSources(): Promise<boolean> {
    const before = this.copy?.bytes;
    let isCurrent = false;
    for (const source of this.sources) {
      if (this.context.clock.now() < (this.notBefore.get(source.label) ?? -Infinity)) continue;
      if (await this.tryTo(source.label, (signal) => this.check(source, signal))) isCurrent = true;
      if (this.copy && this.copy.bytes !== before) break;
    }
    return isCurrent;
  }

  private async restore(): Promise<void> {
    const { saved } = this;
    this.mayRestore = false;
    if (!saved) return;
    await this.tryTo(saved.path, async (signal) => {
      const found = await saved.load();
      if (!found) return;
      const packed = await runInSlices(indexZone(this.zone, found.body), signal);
      this.soa = packed.soa;
      this.confirmed = Math.min(found.confirmed, this.context.clock.wall());
      if (this.context.clock.wall() >= this.confirmed + packed.soa.expire) throw new Error('it has expired');
      this.mayRestore = true;
      const trust = await this.trust();
      this.mayRestore = false;
      await this.use(
        packed,
        await runInSlices(validateCopy(packed, trust, this.context.clock), signal),
        saved.path,
      );
    });
  }

  /** Throws unless the source has the version in use, or a good one that then takes its place. */
  private async check(source: MirrorSource, signal: AbortSignal): Promise<void> {
    const { zone, context, ca } = this;
    const findAddresses = (name: string): Promise<readonly string[]> => context.findAddresses(name);
    const fetched = await fetchZone(source, zone, this.knownAt(source), { findAddresses, ca, signal });
    if (typeof fetched === 'number') {
      this.refuseIfOlder(fetched);
      if (!this.copy) throw new Error('it has only the version that has just expired');
      return this.confirm(this.copy, this.signedUntil, source, await this.currentAt(source, this.copy.soa));
    }
    const packed = await runInSlices(indexZone(zone, fetched.body), signal);
    const version = { serial: packed.soa.serial, validators: fetched.validators };
    if (this.soa && isOlder(version.serial, this.soa.serial)) this.versions.set(source.label, version);
    this.refuseIfOlder(version.serial);
    const at = await this.currentAt(source, packed.soa);
    if (this.copy?.bytes.equals(packed.bytes)) await this.confirm(this.copy, this.signedUntil, source, at);
    else {
      const job = validateCopy(packed, await this.trust(), context.clock);
      await this.confirm(packed, await runInSlices(job, signal), source, at);
    }
    this.versions.set(source.label, version);
  }

  private async trust(): Promise<ZoneTrust> {
    const trust = await this.context.trustOf(this.zone);
    if ('whyInsecure' in trust) throw new Error(trust.whyInsecure);
    return trust;
  }

  /** No new version of an insecure zone would be taken, so the copy would deny its new names for ever. */
  private async dropIfInsecure(): Promise<void> {
    const trust = this.copy && (await this.context.trustOf(this.zone).catch(() => undefined));
    if (trust && 'whyInsecure' in trust) await this.drop(`is dropped, as ${trust.whyInsecure}`);
  }

  /**
   * When the source last knew its version to be current. A root file knows that only for when it was written, and
   * the root's servers are better than an old one (RFC 8806 §3). Any other zone may exist nowhere else.
   */
  private async currentAt(source: MirrorSource, { expire }: PackedZone['soa']): Promise<number> {
    const { zone, context } = this;
    if (source.kind !== 'file') return context.clock.wall();
    const { mtimeMs } = await stat(source.path);
    const now = context.clock.wall();
    const written = Math.min(mtimeMs / 1000, now);
    if (now >= written + expire) {
      const why = `was last written over ${expire} s ago, which is the SOA's expire time`;
      if (zone === ROOT) throw new Error(`the file ${why}`);
      this.warnOnce(
        `age of ${source.label}`,
        `${source.label} ${why}; ${formatName(zone)} is still answered from it`,
      );
    }
    return zone === ROOT ? written : now;
  }

  /** What the source need not send again. Without a copy in use, that is only what would be refused. */
  private knownAt({ kind, label }: MirrorSource): Version | undefined {
    const { copy, soa } = this;
    if (!soa) return undefined;
    if (kind === 'transfer') return { serial: copy ? soa.serial : (soa.serial - 1) >>> 0, validators: {} };
    const version = this.versions.get(label);
    return version && (copy || isOlder(version.serial, soa.serial)) ? version : undefined;
  }

  private refuseIfOlder(serial: number): void {
    const { soa, saved } = this;
    if (!soa || !isOlder(serial, soa.serial)) return;
    const where = saved ? `, which is kept in ${saved.path}` : '';
    throw new Error(`its serial ${serial} is older than ${soa.serial}, that of the last good copy${where}`);
  }

  private async confirm(
    packed: PackedZone,
    signedUntil: number,
    { label }: MirrorSource,
    at: number,
  ): Promise<void> {
    this.confirmed = Math.min(Math.max(this.confirmed, at), this.context.clock.wall());
    this.mayRestore = false;
    const isNews = packed.bytes !== this.copy?.bytes || this.copy.source === this.saved?.path;
    await Promise.all([
      isNews && this.use(packed, signedUntil, label),
      this.saved?.keep(packed.bytes, this.confirmed),
    ]);
  }

  private async use(packed: PackedZone, signedUntil: number, source: string): Promise<void> {
    if (this.isClosed) return;
    [this.copy, this.soa, this.signedUntil] = [{ ...packed, source }, packed.soa, signedUntil];
    this.watchExpiry();
    await this.context.useCopy(this.zone, this.copy);
    const what = `serial ${packed.soa.serial} with ${packed.names.length} names`;
    this.context.log.info('mirror', `${formatName(this.zone)} is answered from ${source}, ${what}`);
  }

  private watchExpiry(): void {
    const { copy, confirmed, signedUntil, context } = this;
    this.cancelExpiry?.();
    if (!copy) return;
    const { expire } = copy.soa;
    const left = Math.min(confirmed + expire, signedUntil) - context.clock.wall();
    if (left > 0) {
      this.cancelExpiry = context.clock.after(left, () => this.watchExpiry());
      return;
    }
    const why =
      signedUntil < confirmed + expire
        ? 'a signature has run out'
        : `no source has confirmed it for ${expire} s`;
    void this.drop(`has expired, as ${why}`);
    this.refreshIn(0);
  }

  private async drop(what: string): Promise<void> {
    const { zone, context } = this;
    if (!this.copy || this.isClosed) return;
    context.log.warn('mirror', `the copy of ${formatName(zone)} ${what}; the zone is resolved as usual`);
    this.copy = undefined;
    await context.useCopy(zone, undefined);
  }

  /** Runs one attempt under the limit on time, and says whether it worked. The log hears of each fault once. */
  private async tryTo(label: string, work: (signal: AbortSignal) => Promise<void>): Promise<boolean> {
    const attempt = (this.attempt = new AbortController());
    if (this.isClosed) return false;
    const { seconds } = COPY_LIMITS;
    const tooSlow = (): void => attempt.abort(new Error(`it took over the limit of ${seconds} s`));
    const timer = setTimeout(tooSlow, 1000 * seconds).unref();
    try {
      await work(attempt.signal);
      this.complaints.delete(label);
      return true;
    } catch (error) {
      if (error instanceof DownloadError && error.retryAfter)
        this.notBefore.set(label, this.context.clock.now() + error.retryAfter);
      this.complain(label, messageOf(attempt.signal.reason ?? error));
      return false;
    } finally {
      clearTimeout(timer);
    }
  }

  private complain(label: string, why: string): void {
    if (this.isClosed) return;
    const effect = this.copy
      ? `serial ${this.copy.soa.serial} stays in use`
      : 'the zone is resolved as usual';
    this.warnOnce(label, `no copy of ${formatName(this.zone)} from ${label}: ${why}; ${effect}`);
  }

  private warnOnce(subject: string, message: string): void {
    this.context.log[this.complaints.get(subject) === message ? 'debug' : 'warn']('mirror', message);
    this.complaints.set(subject, message);
  }
}
