/** Says which run a figure is from, since each suite can be run again by itself. */
import { SUITE_NAMES, type SuiteName } from '../suites/index.js';
import { titleOf, WHOLE } from './format.js';
import type { Conditions, Results, SuiteResult } from './results.js';

/** Something that is shown, and the suite that measured it. */
interface Part {
  readonly title: string;
  readonly suite: SuiteName;
}

interface Group {
  readonly conditions: Conditions;
  readonly titles: Set<string>;
  readonly suites: Set<SuiteResult>;
}

function byRun({ suites }: Results, parts: readonly Part[]): Group[] {
  const groups = new Map<string, Group>();
  for (const { title, suite } of parts) {
    const result = suites[suite];
    if (!result) continue;
    const { conditions } = result;
    const group = groups.get(conditions.date) ?? { conditions, titles: new Set(), suites: new Set() };
    group.titles.add(title);
    group.suites.add(result);
    groups.set(conditions.date, group);
  }
  return [...groups.values()];
}

export const stampOf = (run: Conditions | undefined): string =>
  run ? `${run.date.slice(0, 16).replace('T', ' ')} UTC, commit ${run.commit}` : 'Not measured';

export function machinesOf(results: Results, parts: readonly Part[]): string {
  return [...new Set(byRun(results, parts).map(({ conditions }) => conditions.hardware))].join('; ');
}

/** The caption of a table. If its rows are from several runs, it names all but those of the main one. */
export function provenance(results: Results, parts: readonly Part[]): string {
  const groups = byRun(results, parts).sort((a, b) => a.titles.size - b.titles.size);
  const sentences = groups.flatMap(({ conditions, titles, suites }, at) => {
    const rows = at < groups.length - 1 ? [...titles].join('; ') : at > 0 ? 'The rest' : 'Measured';
    return [
      `${rows}: ${stampOf(conditions)}, on ${conditions.hardware}.`,
      ...new Set([...suites].flatMap(({ remark }) => remark ?? [])),
    ];
  });
  return `<sub>${sentences.join(' ')}</sub>`;
}

/** A list of the runs, with all that is known of each. */
export function runs(results: Results): string {
  const parts = SUITE_NAMES.map((suite) => ({ title: suite, suite }));
  const items = byRun(results, parts).map(({ conditions: run, titles, suites }) => {
    const failed = [...suites].flatMap(({ failures }) => failures).length;
    const versions = Object.entries(run.versions).map((pair) => pair.join(' '));
    return [
      `- **${stampOf(run)}:** \`--suites ${[...titles].join()} --rounds ${run.rounds} --long-rounds ${run.longRounds}`,
      `--duration ${run.seconds}${run.authority === 'lab' ? ' --loopback' : ''}\`.`,
      `${run.hardware}. ${versions.join(', ')}.`,
      run.capacity
        ? `Capacity: ${WHOLE(run.capacity.perSecond)} a second, by ${titleOf(run.capacity.resolver)}.`
        : 'The rates were fixed.',
      ...(failed > 0 ? [`Trials that could not be run: ${failed}.`] : []),
    ].join(' ');
  });
  return items.join('\n');
}
