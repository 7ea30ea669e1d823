import { isDenial } from '../denial/statement.js';
import { RrType } from '../wire/codes.js';
import { isWithin, parentOf, ROOT, type Name } from '../wire/name.js';
import { SizedLru } from './sized-lru.js';
import { sizeOfStep, type Step } from './step.js';

const MAX_TYPES_PER_NAME = 16;
/** How long after its expiry data may still be served stale (RFC 8767 §5). */
export const STALE_WINDOW = 86400;
const DENIAL_SHARE = 0.25;

/** Whether a query of this type goes on to a CNAME's target. The other types are answered at the alias itself. */
export function followsAlias(type: number): boolean {
  return type !== RrType.CNAME && type !== RrType.ANY && type !== RrType.RRSIG && type !== RrType.NSEC;
}

/** Steps by name and type. */
export class ExactCache {
  private readonly data: SizedLru<readonly Step[]>;
  /** Denials and wildcard answers are kept apart, so that a flood of them cannot push real data out. */
  private readonly denials: SizedLru<readonly Step[]>;
  /** Most caches never hold a DNAME, and this spares each miss the search for one at every ancestor. */
  private hasHadDname = false;

  constructor(bytes: number) {
    const sizeOf = (steps: readonly Step[]): number =>
      steps.reduce((sum, step) => sum + sizeOfStep(step), 64);
    this.data = new SizedLru(bytes * (1 - DENIAL_SHARE), sizeOf);
    this.denials = new SizedLru(bytes * DENIAL_SHARE, sizeOf);
  }

  get bytes(): number {
    return this.data.bytes + this.denials.bytes;
  }

  get names(): number {
    return this.data.size + this.denials.size;
  }

  get(name: Name, type: number, now: number): Step | undefined {
    const found = this.lookUp(name, type, now);
    return typeof found === 'string' ? undefined : found;
  }

  /** Like `get`, but a miss says whether the name has other steps. A flood's names have none to `reconcile`. */
  lookUp(name: Name, type: number, now: number): Step | 'others' | 'none' {
    const data = this.data.get(name);
    const step = pick(data, type, now);
    if (step) return step;
    const denials = this.denials.get(name);
    return pick(denials, type, now) ?? ((data ?? denials) ? 'others' : 'none');
  }

  /** Data that is live or has expired within the stale window. A denial is never served stale. */
  getStale(name: Name, type: number, now: number): Step | undefined {
    const step = this.get(name, type, now - STALE_WINDOW);
    return step?.mayGoStale && !isDenial(step) ? step : undefined;
  }

  /** Whether the name has had data of any type, however long ago. */
  hasExisted(name: Name): boolean {
    return this.data.get(name) !== undefined;
  }

  /**
   * The closest secure step above the name, and not above `floor`, that speaks for all below it:
   * an NXDOMAIN (RFC 8020) or a DNAME.
   */
  enclosing(name: Name, floor: Name, now: number): Step | undefined {
    for (let above = name; above.length > floor.length;) {
      above = parentOf(above);
      const step =
        (this.hasHadDname ? pick(this.data.get(above), RrType.DNAME, now) : undefined) ??
        pick(this.denials.get(above), RrType.DNAME, now);
      if (step?.security === 'secure' && (step.kind === 'nxdomain' || step.kind === 'data')) return step;
    }
    return undefined;
  }

  /** Stores the step in place of whatever it contradicts. */
  set(step: Step): void {
    this.hasHadDname ||= step.type === RrType.DNAME;
    this.replace(step, this.homeOf(step));
  }

  /** Stores a step of an earlier run, unless it would take the place of a newer one or push another name out. */
  restore(step: Step): void {
    const { name, stored } = step;
    const held = [...(this.data.get(name) ?? []), ...(this.denials.get(name) ?? [])];
    const above = this.enclosing(name, ROOT, stored);
    if (above && above.stored >= stored) return;
    const isOutdated = held.some(
      (other) => other.stored >= stored && (contradicts(step, other) || step.kind === 'nxdomain'),
    );
    if (!isOutdated && held.length < MAX_TYPES_PER_NAME && this.homeOf(step).hasRoomFor(name, [step]))
      this.set(step);
  }

  *scan(): Generator<Step> {
    for (const store of [this.data, this.denials]) for (const [, steps] of store.scan()) yield* steps;
  }

  /** Drops whatever the step contradicts, without storing it. */
  displace(step: Step): void {
    this.replace(step, undefined);
  }

  /**
   * Holds an inferred step against what is cached for its name. It is refused if it denies a name that has live
   * data. Otherwise the expired steps that it contradicts are dropped, or they would come back as stale data.
   */
  reconcile(step: Step, now: number): boolean {
    const { name, kind, target } = step;
    if (kind === 'nxdomain' && this.data.get(name)?.some((old) => isLive(old, now))) return false;
    const isOutdated = (old: Step): boolean =>
      !isLive(old, now) && contradicts(step, old) && (old.kind !== kind || old.target !== target);
    for (const store of [this.data, this.denials]) {
      const held = store.get(name) ?? [];
      const kept = held.filter((old) => !isOutdated(old));
      if (kept.length < held.length) keep(store, name, kept);
    }
    return true;
  }

  /** `onDrop` has heard of each name by the time that `swept` settles. */
  flush(name: Name, subtree: boolean, onDrop?: () => void): void {
    this.dropNxdomainsAbove(name, onDrop);
    for (const store of [this.data, this.denials]) store.flush(name, subtree, onDrop);
  }

  async swept(): Promise<void> {
    await this.data.swept;
    await this.denials.swept;
  }

  /** Drops all steps of each name in the zone that has a step for which `isDoomed` holds. */
  deleteWhere(zone: Name, isDoomed: (step: Step) => boolean): void {
    for (const store of [this.data, this.denials])
      store.deleteWhere((steps, name) => isWithin(name, zone) && steps.some(isDoomed));
  }

  resize(bytes: number): void {
    this.data.resize(bytes * (1 - DENIAL_SHARE));
    this.denials.resize(bytes * DENIAL_SHARE);
  }

  private homeOf(step: Step): SizedLru<readonly Step[]> {
    return isDenial(step) || step.authority.length > 0 ? this.denials : this.data;
  }

  private replace(step: Step, home: SizedLru<readonly Step[]> | undefined): void {
    const { name } = step;
    for (const store of [this.data, this.denials]) {
      const held = store.get(name);
      if (!held) {
        if (store === home) store.set(name, [step]);
        continue;
      }
      const kept = held.filter((old) => !contradicts(step, old));
      keep(store, name, store === home ? kept.slice(1 - MAX_TYPES_PER_NAME).concat(step) : kept);
    }
    if (step.kind !== 'nxdomain' && step.kind !== 'nxname') this.dropNxdomainsAbove(name);
  }

  private dropNxdomainsAbove(name: Name, onDrop?: () => void): void {
    for (let above = parentOf(name); above.length > 1; above = parentOf(above)) {
      if (this.denials.get(above)?.some(({ kind }) => kind === 'nxdomain'))
        this.denials.flush(above, false, onDrop);
    }
  }
}

function keep(store: SizedLru<readonly Step[]>, name: Name, steps: readonly Step[]): void {
  if (steps.length > 0) store.set(name, steps);
  else store.delete(name);
}

function pick(steps: readonly Step[] | undefined, type: number, now: number): Step | undefined {
  if (!steps) return undefined;
  for (const step of steps) if (isLive(step, now) && speaksFor(step, type)) return step;
  return undefined;
}

function isLive({ expires, delegationTtl }: Step, now: number): boolean {
  return expires > now && delegationTtl.expires > now;
}

function contradicts(a: Step, b: Step): boolean {
  return speaksFor(a, b.type) || speaksFor(b, a.type);
}

function speaksFor(step: Step, type: number): boolean {
  if (step.type === type) return true;
  // An alias at a zone's apex says nothing of the DS in its parent.
  if (step.kind === 'alias') return followsAlias(type) && followsAlias(step.type) && type !== RrType.DS;
  // Some load balancers say NXDOMAIN for a type that they lack, so only a proof counts for every type.
  if (step.security !== 'secure') return false;
  // A compact denial lists NSEC and RRSIG, so a client that validates would not take it for their absence.
  return step.kind === 'nxname' ? type !== RrType.NSEC && type !== RrType.RRSIG : step.kind === 'nxdomain';
}
