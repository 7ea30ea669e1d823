import type { Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';
import { SizedLru } from './sized-lru.js';
import { sizeOfStep, type Step } from './step.js';

export const MAX_FAILURE_TTL = 60;
const MAX_TYPES_PER_NAME = 8;

export interface CachedFailure {
  readonly type: number;
  readonly failure: Failure;
  /** The data that did not validate, for clients that set CD. */
  readonly unchecked: Step | undefined;
  readonly ttl: number;
  readonly expires: number;
}

/** Questions that failed a moment ago, so that asking again costs nothing (RFC 9520). */
export class FailureCache {
  private readonly names: SizedLru<readonly CachedFailure[]>;

  constructor(bytes: number) {
    this.names = new SizedLru(bytes, (entries) =>
      entries.reduce(
        (sum, { failure, unchecked }) =>
          sum + 400 + failure.text.length + (unchecked ? sizeOfStep(unchecked) : 0),
        0,
      ),
    );
  }

  get bytes(): number {
    return this.names.bytes;
  }

  get(question: Question, now: number): CachedFailure | undefined {
    const entry = this.find(question);
    return entry && entry.expires > now ? entry : undefined;
  }

  /** How long the question's last failure was cached, or zero if that ended over a minute ago. */
  lastTtl(question: Question, now: number): number {
    const entry = this.find(question);
    return entry && entry.expires + MAX_FAILURE_TTL > now ? entry.ttl : 0;
  }

  set(name: Name, entry: CachedFailure): void {
    const others = this.names.get(name)?.filter(({ type }) => type !== entry.type) ?? [];
    this.names.set(name, others.slice(1 - MAX_TYPES_PER_NAME).concat(entry));
  }

  flush(name: Name, subtree: boolean): void {
    this.names.flush(name, subtree);
  }

  resize(bytes: number): void {
    this.names.resize(bytes);
  }

  private find({ name, type }: Question): CachedFailure | undefined {
    return this.names.get(name)?.find((entry) => entry.type === type);
  }
}
