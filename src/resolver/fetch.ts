import type { Delegation } from '../cache/delegation-cache.js';
import type { Step } from '../cache/step.js';
import type { Statement } from '../denial/statement.js';
import type { Admission } from '../flood/admission.js';
import type { Miss } from '../flood/miss.js';
import type { Authority } from '../iterator/authority.js';
import type { Budget } from '../iterator/budget.js';
import type { WalkObserver } from '../iterator/walk.js';
import type { Upstream } from '../transport/transport.js';
import type { Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';

export interface FetchContext {
  readonly admission: Pick<Admission, 'noteReply' | 'moveFetch'>;
  /** Starts on the keys of a zone that the fetch is about to ask. */
  fetchKeys(fetch: Fetch, zone: Name, isNewCut: boolean): void;
}

/** The miss that a fetch is started for, and whose budget it spends. */
export type FetchedMiss = Miss & Question & { readonly budget: Budget };

/** A question that is being resolved upstream. Any miss with the same question waits for this fetch. */
export class Fetch implements WalkObserver {
  /** How to tell each miss that waits for it. */
  readonly joiners: ((result: Step | Failure) => void)[] = [];
  /** The latest answer, before or in spite of validation, for clients that set CD. */
  heard: Statement | undefined = undefined;
  readonly question: Question;
  private readonly bogusBefore: number;

  constructor(
    private readonly context: FetchContext,
    readonly miss: FetchedMiss,
    /** The caches' epoch when the fetch began. */
    readonly epoch: number,
  ) {
    this.question = { name: miss.name, type: miss.type };
    this.bogusBefore = miss.budget.bogusReplies;
  }

  /** Stale data stands in only for no answer at all, so it is not served once a bogus one has come. */
  get hasHeardBogus(): boolean {
    return this.miss.budget.bogusReplies > this.bogusBefore;
  }

  onZone({ zone }: Authority): void {
    this.context.fetchKeys(this, zone, false);
  }

  onReferral(from: Name, server: Upstream | undefined, { zone, stored }: Delegation): void {
    const { admission } = this.context;
    admission.noteReply(this.miss, from, server?.label, 'good', stored);
    const shed = admission.moveFetch(this.miss, zone, stored);
    if (shed) throw shed;
    this.context.fetchKeys(this, zone, true);
  }

  onAnswer(statement: Statement): void {
    this.heard = statement;
  }
}
