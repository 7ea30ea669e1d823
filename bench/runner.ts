import { setTimeout as sleep } from 'node:timers/promises';
import { WHOLE } from './report/format.js';
import type { Conditions, SuiteResult } from './report/results.js';
import { Rows, type Trial } from './report/rows.js';
import { atMost, type Target } from './report/targets.js';
import type { Authority } from './rig/authority.js';
import { withChildren } from './rig/child.js';
import { PEER_NAMES } from './rig/peers.js';
import { SUITES, type SuiteName } from './suites/index.js';
import { FULL_SECONDS, type Run } from './suites/suite.js';

/** A trial that takes this many times a flood's length is stuck. */
const TRIAL_LIMIT = 18;

export function progress(message: string): void {
  const elapsed = new Date(performance.now()).toISOString().slice(11, 19);
  console.log(`${elapsed} ${message}`);
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

async function failAfter(seconds: number): Promise<never> {
  await sleep(1000 * seconds, undefined, { ref: false });
  throw new Error(`it did not end within ${seconds} s`);
}

function targetsOf(name: SuiteName, trials: readonly Trial[]): Target[] {
  const targets = SUITES[name].targets(new Rows(trials));
  const wrong = trials
    .filter(({ subject }) => !PEER_NAMES.some((peer) => peer === subject))
    .flatMap(({ figures }) => figures.wrong ?? []);
  if (wrong.length === 0) return targets;
  const total = wrong.reduce((sum, count) => sum + count);
  return [...targets, atMost('Wrong answers, in all rounds', total, 0, WHOLE)];
}

export async function runSuite(
  name: SuiteName,
  conditions: Required<Conditions>,
  authority: Authority,
): Promise<SuiteResult> {
  const trials: Trial[] = [];
  const failures: string[] = [];
  const limit = TRIAL_LIMIT * Math.max(conditions.seconds, FULL_SECONDS);

  const attempt: Run['attempt'] = (what, task) =>
    task().catch((error: unknown) => {
      failures.push(`${what}: ${messageOf(error)}`);
      progress(`FAILED ${what}: ${messageOf(error)}`);
    });

  const trial: Run['trial'] = (workload, subject, measure) =>
    attempt(`${workload} / ${subject}`, async () => {
      const measured = await withChildren(() => Promise.race([measure(), failAfter(limit)]));
      const figures = Object.entries(measured)
        .filter(([, value]) => Number.isFinite(value))
        .map(([key, value]) => [key, Math.floor(value * 1000) / 1000] as const);
      trials.push({ workload, subject, figures: Object.fromEntries(figures) });
      const shown = figures.map(([key, value]) => `${key}=${Number(value.toFixed(value < 100 ? 2 : 0))}`);
      progress(`  ${workload} / ${subject}: ${shown.join(' ')}`);
    });

  await attempt(name, () =>
    withChildren(() => SUITES[name].run({ ...conditions, authority, attempt, trial })),
  );
  return { conditions, trials, failures, targets: targetsOf(name, trials) };
}
