import type { Answer } from '../resolver/answer.js';
import type { Service } from '../service/service.js';
import { keepAlive } from '../system/keep-alive.js';
import { makeLookup } from './lookup.js';
import { parseQuestion } from '../presentation/question.js';
import { ResolveError } from '../presentation/resolve-error.js';
import { errorOf, resultOf } from '../presentation/result.js';
import { reverseNameOf } from '../presentation/reverse.js';
import type { Result } from '../presentation/types.js';
import type { Resolver } from './types.js';

/** Puts the public interface on a service. Its functions need no `this`, so they can be passed around. */
export function embed(service: Service, stop: () => Promise<void>): Resolver {
  const { clock } = service.resolver;
  const lifetime = new AbortController();
  let closing: Promise<void> | undefined;

  /** Only the wait is cut short. Other calls may share the resolution, so it goes on and fills the cache. */
  async function wait(answer: Promise<Answer>, signals: readonly AbortSignal[]): Promise<Answer> {
    const { promise, release } = whenAborted(signals);
    try {
      return await keepAlive(Promise.race([promise, answer]));
    } finally {
      release();
    }
  }

  async function ask(name: string, type?: string, options?: { signal?: AbortSignal }): Promise<Result> {
    const signals = options?.signal ? [lifetime.signal, options.signal] : [lifetime.signal];
    for (const signal of signals) signal.throwIfAborted();
    const question = parseQuestion(name, type);
    const known = service.ask(question);
    const answer = known instanceof Promise ? await wait(known, signals) : known;
    if (answer.failure) throw errorOf(question, answer.failure);
    return resultOf(question, answer, clock.now());
  }

  function close(): Promise<void> {
    lifetime.abort(new ResolveError('ECLOSED', 'the resolver is closed'));
    return (closing ??= keepAlive(stop()));
  }

  // `resultOf` keeps only the records of the type that was asked for, which the compiler cannot see.
  const resolve = ask as Resolver['resolve'];
  const reverse: Resolver['reverse'] = async (address, options) =>
    resolve(reverseNameOf(address), 'PTR', options);
  return { resolve, reverse, lookup: makeLookup(resolve, clock, lifetime.signal), close };
}

/** Who waits on each signal. One listener serves them all: Node warns at ten, and removes each in linear time. */
const waiting = new WeakMap<AbortSignal, Set<(reason: unknown) => void>>();

function waitersOf(signal: AbortSignal): Set<(reason: unknown) => void> {
  const known = waiting.get(signal);
  if (known) return known;
  const waiters = new Set<(reason: unknown) => void>();
  waiting.set(signal, waiters);
  signal.addEventListener('abort', () => waiters.forEach((reject) => reject(signal.reason)), { once: true });
  return waiters;
}

/** A promise that rejects with the reason of the first signal to abort, until it is released. */
function whenAborted(signals: readonly AbortSignal[]): { promise: Promise<never>; release: () => void } {
  let reject: (reason: unknown) => void;
  const promise = new Promise<never>((_, fail) => {
    reject = fail;
    for (const signal of signals) waitersOf(signal).add(fail);
  });
  return { promise, release: () => signals.forEach((signal) => waitersOf(signal).delete(reject)) };
}
