import { OverBudget, type Work } from '../dnssec/work.js';
import type { Clock } from '../system/clock.js';
import { Ede } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { formatName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';

/** What one client query may cost, with all its aliases, name server lookups and retries. */
export const LIMITS = {
  seconds: 10,
  upstreamQueries: 200,
  signatureChecks: 128,
  signatureFailures: 8,
  nsec3Hashes: 600,
  aliases: 12,
  addressFailures: 5,
} as const;

const CHECKS_BETWEEN_PAUSES = 8;

/** One client query's budget. Nothing resets it, so aliases and referrals cannot multiply the work. */
export class Budget implements Work {
  readonly deadline: number;
  /** How many name servers had no address that could be found. */
  addressFailures = 0;
  /** How many address lookups were given up because they were nested too deep, or within a lookup of the same name. */
  cycles = 0;
  bogusReplies = 0;
  private readonly name: Name;
  private queries = 0;
  private checks = 0;
  private failures = 0;
  private hashes = 0;
  private pausedAt = 0;

  constructor(
    question: Question,
    private readonly clock: Clock,
    readonly started: number = clock.now(),
  ) {
    this.name = question.name;
    this.deadline = started + LIMITS.seconds;
  }

  /** Whether nearly the whole budget is left. If it then runs out, the next fetch alone is to blame. */
  get isUnspent(): boolean {
    return this.queries === 0 && this.clock.now() < this.started + 1;
  }

  beforeQuery(): void {
    if (++this.queries > LIMITS.upstreamQueries)
      throw this.over(Ede.Other, `${LIMITS.upstreamQueries} upstream queries`);
  }

  beforeSignatureCheck(): void {
    if (this.failures >= LIMITS.signatureFailures)
      throw this.over(Ede.DnssecBogus, `${LIMITS.signatureFailures} wrong signatures`);
    if (++this.checks > LIMITS.signatureChecks)
      throw this.over(Ede.DnssecBogus, `${LIMITS.signatureChecks} signature checks`);
  }

  afterSignatureFailure(): void {
    this.failures++;
  }

  beforeHash(): void {
    if (++this.hashes > LIMITS.nsec3Hashes)
      throw this.over(Ede.DnssecBogus, `${LIMITS.nsec3Hashes} NSEC3 hashes`);
  }

  pause(): Promise<void> | undefined {
    if (this.checks - this.pausedAt < CHECKS_BETWEEN_PAUSES) return undefined;
    this.pausedAt = this.checks;
    return new Promise((resolve) => this.clock.after(0, resolve));
  }

  outOfTime(): OverBudget {
    return this.over(Ede.NoReachableAuthority, `${LIMITS.seconds} seconds`);
  }

  over(code: number, limit: string): OverBudget {
    return new OverBudget(code, `${formatName(this.name)} reached the limit of ${limit} for one query`);
  }
}
