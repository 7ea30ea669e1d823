import type { Delegation } from '../cache/delegation-cache.js';
import type { Step } from '../cache/step.js';
import type { Statement } from '../denial/statement.js';
import type { Admission } from '../flood/admission.js';
import type { Ticket } from '../flood/ticket.js';
import type { Authority } from '../iterator/authority.js';
import type { Budget } from '../iterator/budget.js';
import type { WalkObserver } from '../iterator/walk.js';
import type { Upstream } from '../transport/transport.js';
import type { Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';

export interface FetchContext {
  readonly admission: Pick<Admission, 'noteReply' | 'checkShield'>;
  /** Starts on the keys of a zone that the fetch is about to ask. */
  fetchKeys(fetch: Fetch, zone: Name, isNewCut: boolean): void;
}

/** A question on its way. Whoever has the same one waits for this. */
export class Fetch implements WalkObserver {
  /** Those who wait for it. */
  readonly joiners: ((outcome: Step | Failure) => void)[] = [];
  /** The latest answer, before or in spite of validation, for clients that set CD. */
  heard: Statement | undefined = undefined;
  private readonly bogusBefore: number;

  constructor(
    private readonly context: FetchContext,
    readonly question: Question,
    readonly budget: Budget,
    readonly ticket: Ticket,
    /** The closest zone that it has come to. */
    public zone: Name,
    /** That of the caches when it began. */
    readonly epoch: number,
  ) {
    this.bogusBefore = budget.bogusReplies;
  }

  /** Bogus data is an answer of a kind, and stale data stands in only for none at all. */
  get hasHeardBogus(): boolean {
    return this.budget.bogusReplies > this.bogusBefore;
  }

  onZone({ zone }: Authority): void {
    this.context.fetchKeys(this, zone, false);
  }

  onReferral(from: Name, server: Upstream | undefined, { zone, stored }: Delegation): void {
    const { admission } = this.context;
    admission.noteReply(this.ticket, from, server?.label, 'good', stored);
    this.zone = zone;
    const shed = admission.checkShield(this.ticket, zone, stored);
    if (shed) throw shed;
    this.context.fetchKeys(this, zone, true);
  }

  onAnswer(statement: Statement): void {
    this.heard = statement;
  }
}
