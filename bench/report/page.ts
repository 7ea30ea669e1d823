import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { PROJECT } from '../rig/machine.js';
import { SUITE_NAMES } from '../suites/index.js';
import { chart } from './chart.js';
import { comparison } from './comparison.js';
import { FLOODS, HITS, ORDINARY } from './measures.js';
import type { Results } from './results.js';
import { sizing } from './sizing.js';
import { FLOOD_WORKLOADS, ORDINARY_WORKLOADS } from './workloads.js';

const PAGE = join(PROJECT, 'docs', 'benchmark.md');

export const resultsPath = (directory: string): string => join(directory, 'benchmark.json');

/** A paragraph for each run that the results come from. */
function runs({ suites }: Results): string[] {
  const byDate = new Map(Object.values(suites).map(({ conditions }) => [conditions.date, conditions]));
  return [...byDate.values()].map((run) => {
    const names = SUITE_NAMES.filter((suite) => suites[suite]?.conditions.date === run.date);
    const failed = names.flatMap((suite) => suites[suite]?.failures ?? []).length;
    const versions = Object.entries(run.versions).map((pair) => pair.join(' '));
    return (
      `${byDate.size > 1 ? `Suites ${names.join(', ')} ran` : 'Run'} on ${run.date.slice(0, 10)} ` +
      `at commit ${run.commit}, with \`--rounds ${run.rounds} --long-rounds ${run.longRounds} ` +
      `--duration ${run.seconds}${run.authority === 'lab' ? ' --loopback' : ''}\`. ` +
      `${run.hardware}. ${versions.join(', ')}.${failed > 0 ? ` Trials that could not be run: ${failed}.` : ''}`
    );
  });
}

function page(results: Results): string {
  const sections: Record<string, string[]> = {
    ordinary: [ORDINARY_WORKLOADS, comparison(results, ORDINARY)],
    hits: [comparison(results, HITS)],
    floods: [FLOOD_WORKLOADS, comparison(results, FLOODS)],
    sizing: sizing(results),
    runs: runs(results),
  };
  return readFileSync(PAGE, 'utf8').replace(
    /<!-- begin (\w+) -->.*?<!-- end -->/gs,
    (_, name: string) => `<!-- begin ${name} -->\n\n${sections[name]?.join('\n\n') ?? ''}\n\n<!-- end -->`,
  );
}

/** Writes the results, the chart, and the page with everything between its markers made anew. */
export async function writeReport(results: Results, directory: string): Promise<void> {
  mkdirSync(directory, { recursive: true });
  const style = await resolveConfig(PAGE);
  const write = async (filepath: string, text: string): Promise<void> =>
    writeFileSync(filepath, await format(text, { ...style, filepath }));
  await write(resultsPath(directory), JSON.stringify(results));
  writeFileSync(join(directory, 'benchmark.svg'), chart(results));
  await write(join(directory, 'benchmark.md'), page(results));
}
