import { setImmediate as nextTurn } from 'node:timers/promises';

/** Long work, which yields wherever it could be interrupted. */
export type Job<Result = void> = Generator<undefined, Result, undefined>;

const SLICE_MS = 2;

/** Runs a job in short slices, so that queries are answered in between. */
export async function runInSlices<Result>(job: Job<Result>, signal?: AbortSignal): Promise<Result> {
  for (;;) {
    signal?.throwIfAborted();
    for (const end = performance.now() + SLICE_MS; performance.now() < end;) {
      const step = job.next();
      if (step.done) return step.value;
    }
    await nextTurn();
  }
}

/** Takes a job's first step at once, which is all of a small one. Any others follow in slices, from the next turn. */
export function startJob(job: Job): Promise<void> | undefined {
  return job.next().done ? undefined : nextTurn().then(() => runInSlices(job));
}

const ITEMS_PER_STEP = 1024;

/** A merge sort of distinct strings. The built-in sort cannot be interrupted, so it only gets short runs. */
export function* sorted<Item extends string>(items: readonly Item[]): Job<Item[]> {
  if (items.length <= ITEMS_PER_STEP) return items.toSorted();
  const left = yield* sorted(items.slice(0, items.length >> 1));
  const right = yield* sorted(items.slice(items.length >> 1));
  const merged: Item[] = [];
  let taken = 0;
  for (const item of left) {
    for (let other; (other = right[taken]) !== undefined && other < item; taken++) {
      if (merged.push(other) % ITEMS_PER_STEP === 0) yield;
    }
    if (merged.push(item) % ITEMS_PER_STEP === 0) yield;
  }
  return merged.concat(right.slice(taken));
}
