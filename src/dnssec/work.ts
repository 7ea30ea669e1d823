import { Failure } from '../wire/extended-error.js';

/** Data that should be signed and is not signed properly. Another server may do better. */
export class Bogus extends Failure {}

/** A link above the data is bogus, so asking another server for the data is no use. */
export class BrokenChain extends Failure {}

/** Whether data failed validation, as opposed to not arriving. */
export function isBogus(failure: Failure | undefined): boolean {
  return failure instanceof Bogus || failure instanceof BrokenChain;
}

/** One client query ran out of time or work, which says nothing about the zone. */
export class OverBudget extends Failure {}

/** This resolver had no room for the query, which says nothing about the question and is never cached. */
export class Shortage extends OverBudget {}

/** The validator's share of a client query's budget. Each method may throw OverBudget. */
export interface Work {
  beforeSignatureCheck(): void;
  afterSignatureFailure(): void;
  beforeHash(): void;
  /** After a run of signature checks, a promise that lets other clients have a turn. */
  pause(): Promise<void> | undefined;
}
