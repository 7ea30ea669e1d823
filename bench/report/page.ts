import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { PROJECT } from '../rig/machine.js';
import { chart } from './chart.js';
import { comparison } from './comparison.js';
import { goodputChart } from './goodput.js';
import { headlines } from './headlines.js';
import { ADDRESSES, FLOODS, GOODPUT, HITS, ORDINARY } from './measures.js';
import type { Results } from './results.js';
import { runs } from './runs.js';
import { sizing } from './sizing.js';
import { addressesWorkloads, floodWorkloads, ordinaryWorkloads } from './workloads.js';

export const DOCS = join(PROJECT, 'docs');
const PAGE = join(DOCS, 'benchmark.md');
const README = join(PROJECT, 'README.md');
const GOODPUT_CHART = 'goodput.svg';

export const resultsPath = (directory: string): string => join(directory, 'benchmark.json');

const SECTIONS: Record<string, (results: Results) => string[]> = {
  headlines,
  ordinary: (results) => [ordinaryWorkloads(results), ...comparison(results, ORDINARY)],
  hits: (results) => comparison(results, HITS),
  floods: (results) => [floodWorkloads(results), ...comparison(results, FLOODS)],
  addresses: (results) => [addressesWorkloads(results), ...comparison(results, ADDRESSES)],
  overload: (results) => [
    ...(results.suites.overload ? [`![Goodput against offered load](${GOODPUT_CHART})`] : []),
    ...comparison(results, GOODPUT),
  ],
  sizing,
  runs: (results) => [runs(results)],
};

const tidy = async (filepath: string, text: string): Promise<string> =>
  format(text, { ...(await resolveConfig(PAGE)), filepath });

/** A page with everything between its markers made anew. */
function filledIn(path: string, results: Results): Promise<string> {
  const text = readFileSync(path, 'utf8').replace(
    /<!-- begin (\w+) -->.*?<!-- end -->/gs,
    (_, name: string) => {
      const section = SECTIONS[name];
      if (!section) throw new Error(`${path} has a marker for "${name}", which is no section`);
      return `<!-- begin ${name} -->\n\n${section(results).join('\n\n')}\n\n<!-- end -->`;
    },
  );
  return tidy(path, text);
}

/** The text of each file that is made from the results, by its path. A report outside docs/ leaves the real README alone. */
export async function report(results: Results, directory: string): Promise<Record<string, string>> {
  return {
    [resolve(directory) === DOCS ? README : join(directory, 'benchmark-readme.md')]: await filledIn(
      README,
      results,
    ),
    [join(directory, 'benchmark.md')]: await filledIn(PAGE, results),
    [join(directory, 'benchmark.svg')]: chart(results),
    ...(results.suites.overload && { [join(directory, GOODPUT_CHART)]: goodputChart(results) }),
  };
}

export async function writeReport(results: Results, directory: string): Promise<void> {
  mkdirSync(directory, { recursive: true });
  writeFileSync(resultsPath(directory), await tidy(resultsPath(directory), JSON.stringify(results)));
  for (const [path, text] of Object.entries(await report(results, directory))) writeFileSync(path, text);
}
