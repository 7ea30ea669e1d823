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

/** A stable merge sort, since the built-in sort cannot be interrupted. It uses `items` as scratch space. */
export function* sorted(items: Uint32Array, compare: (a: number, b: number) => number): Job<Uint32Array> {
  const { length } = items;
  let [from, to]: [Uint32Array, Uint32Array] = [items, new Uint32Array(length)];
  for (let width = 1; width < length; width *= 2, [from, to] = [to, from]) {
    for (let at = 0; at < length;) {
      const middle = Math.min(at + width, length);
      const end = Math.min(middle + width, length);
      for (let left = at, right = middle; at < end;) {
        const isLeft = right === end || (left < middle && compare(from[left] ?? 0, from[right] ?? 0) <= 0);
        to[at] = from[isLeft ? left++ : right++] ?? 0;
        if (++at % ITEMS_PER_STEP === 0) yield;
      }
    }
  }
  return from;
}
