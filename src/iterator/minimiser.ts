import type { DelegationCache } from '../cache/delegation-cache.js';
import { RrType } from '../wire/codes.js';
import type { Question } from '../wire/message.js';
import { ancestorWith, labelCount, type Name } from '../wire/name.js';

/** RFC 9156 §2.3: at most ten minimised queries, of which the first four add one label each. */
const MAX_STEPS = 10;
const SINGLE_LABELS = 4;
/** Seconds for which a name is remembered to be no zone cut. */
const NO_CUT_TTL = 300;

/** Chooses the shortened questions of one walk, so that each server sees no more of the name than it needs. */
export class Minimiser {
  /** The deepest name known to lie in the zone that is being asked. */
  private passed: Name | undefined;
  private steps = 0;

  /** With type NS, the questions also find the cuts that a server hides by holding both sides. */
  constructor(
    private readonly name: Name,
    private readonly delegations: DelegationCache,
    readonly type: number = RrType.A,
  ) {}

  /** The next minimised question for the zone's servers; undefined when it is time to ask the whole name. */
  next(zone: Name, now: number): Question | undefined {
    const { name, type, passed = zone } = this;
    const step = this.steps++;
    const total = labelCount(name);
    let labels = labelCount(passed);
    if (step >= MAX_STEPS) return undefined;
    labels += step < SINGLE_LABELS ? 1 : Math.ceil((total - labels) / (MAX_STEPS - step + 1));
    while (labels < total && this.delegations.isNoCut(ancestorWith(name, labels), now)) labels++;
    return labels < total ? { name: ancestorWith(name, labels), type } : undefined;
  }

  noteNoCut(ancestor: Name, now: number): void {
    this.passed = ancestor;
    if (this.type === RrType.A) this.delegations.setNoCut(ancestor, now + NO_CUT_TTL);
  }

  /** Stops minimising in this zone, whose servers cannot cope with it. */
  giveUp(): void {
    this.passed = this.name;
  }

  /** Starts minimising again, since the walk has reached another zone. */
  restart(): void {
    this.passed = undefined;
  }
}
