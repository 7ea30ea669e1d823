import type { Results } from './results.js';
import type { Target } from './targets.js';

export const describeTarget = ({ what, goal, measured, outcome }: Target): string =>
  `  ${outcome === 'met' ? outcome : outcome.toUpperCase()}: ${what}: ${measured} (${goal})`;

/** How many targets were met, and which were not. */
export function standing({ suites }: Results): string {
  const all = Object.entries(suites).flatMap(([suite, { targets = [] }]) =>
    targets.map((target) => ({ ...target, what: `${suite}: ${target.what}` })),
  );
  const unmet = all.filter(({ outcome }) => outcome !== 'met');
  return [`Targets met: ${all.length - unmet.length} of ${all.length}.`, ...unmet.map(describeTarget)].join(
    '\n',
  );
}
