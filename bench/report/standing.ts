import { PEER_NAMES } from '../rig/peers.js';
import { SUITE_NAMES, SUITES, type SuiteName } from '../suites/index.js';
import { MIB, MS, PERCENT, titleOf, WHOLE, type Format } from './format.js';
import { rowsOf, type Results } from './results.js';
import { table } from './table.js';
import { atMost, type Target } from './targets.js';

const [MORE, LESS] = [1, -1];

/** The figures on which resolvers are compared, and which way is better. */
const CONTESTS: Record<string, [title: string, better: number, format: Format]> = {
  perCpuSecond: ['answers per CPU-second', MORE, WHOLE],
  upstream: ['upstream queries', LESS, WHOLE],
  correct: ['answered correctly', MORE, PERCENT],
  replied: ['replied to', MORE, PERCENT],
  real: ['real names answered', MORE, PERCENT],
  realP99: ['real names, 99th percentile', LESS, MS],
  floodP99: ["the flood's own 99th percentile", LESS, MS],
  known: ['known names answered', MORE, PERCENT],
  other: ['another zone answered', MORE, PERCENT],
  otherP99: ['another zone, 99th percentile', LESS, MS],
  ms: ['until it listens', LESS, MS],
  mib: ['resident memory', LESS, MIB],
};

function wrongAnswers(results: Results, suite: SuiteName, counts: (subject: string) => boolean): number {
  const trials = results.suites[suite]?.trials.filter(({ subject }) => counts(subject)) ?? [];
  return trials.reduce((sum, { figures }) => sum + (figures.wrong ?? 0), 0);
}

export function targetsOf(results: Results, suite: SuiteName): Target[] {
  const targets = SUITES[suite].targets(rowsOf(results, suite));
  if (!results.suites[suite]?.trials.some(({ figures }) => 'wrong' in figures)) return targets;
  const wrong = wrongAnswers(results, suite, (subject) => !PEER_NAMES.some((peer) => peer === subject));
  return [...targets, atMost('Wrong answers, in all rounds', wrong, 0, WHOLE)];
}

export function targetTable(targets: readonly Target[]): string {
  const body = targets.map(({ what, goal, measured, outcome }) => [
    what,
    goal,
    measured,
    outcome === 'missed' ? '**missed**' : outcome,
  ]);
  return table(['Target', 'Goal', 'Measured', 'Outcome'], body, 4);
}

/** How many targets were met, and which were missed. */
export function summary(results: Results): string[] {
  const all = SUITE_NAMES.flatMap((suite) =>
    targetsOf(results, suite).map((target) => ({ ...target, what: `\`${suite}\` ${target.what}` })),
  );
  const withOutcome = (outcome: Target['outcome']): Target[] =>
    all.filter((each) => each.outcome === outcome);
  const [met, missed, unknown] = [withOutcome('met'), withOutcome('missed'), withOutcome('not measured')];
  return [
    `Of ${all.length} targets: ${met.length} met, ${missed.length} missed, ${unknown.length} not measured.`,
    targetTable(missed),
  ];
}

/** Every figure on which some peer beat Lacuna by enough to show. */
export function losses(results: Results): string[] {
  const body = SUITE_NAMES.flatMap((suite) => {
    const rows = rowsOf(results, suite);
    const memory = (workload: string): number => rows.median(workload, 'lacuna', 'mib');
    const [heaviest] = rows.workloads().sort((a, b) => memory(b) - memory(a));
    return rows.workloads().flatMap((workload) =>
      Object.entries(CONTESTS).flatMap(([figure, [title, better, format]]) => {
        if (figure === 'mib' && workload !== heaviest) return [];
        const of = (subject: string): number => rows.median(workload, subject, figure);
        const [best] = PEER_NAMES.filter((peer) => better * (of(peer) - of('lacuna')) > 0).sort(
          (a, b) => better * (of(b) - of(a)),
        );
        if (!best || format(of(best)) === format(of('lacuna'))) return [];
        return [
          [`\`${suite}\` ${workload}: ${title}`, titleOf(best), format(of(best)), format(of('lacuna'))],
        ];
      }),
    );
  });
  return [table(['Figure', 'Best peer', 'Its result', "Lacuna's"], body, 2)];
}
