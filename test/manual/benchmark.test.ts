import { expect } from 'chai';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { GOODPUT } from '../../bench/report/measures.js';
import { DOCS, report, resultsPath } from '../../bench/report/page.js';
import { readResults } from '../../bench/report/results.js';
import { score } from '../../bench/suites/visits.js';
import { inRepo } from './pages.js';

const published = readResults(resultsPath(DOCS));

const LATER_RUN = {
  ...published.suites.warm.conditions,
  date: '2031-02-03T04:05:06.000Z',
  commit: 'abc1234',
  hardware: 'Another machine',
};

/** The report once a later run has given one suite these trials. */
async function reportWith(suite: string, trials: object[]) {
  const suites = { ...published.suites, [suite]: { conditions: LATER_RUN, trials, failures: [] } };
  const files = await report({ ...published, suites }, DOCS);
  const textOf = (path: string) => files[path].replace(/ +/g, ' ');
  return { files, readme: textOf(inRepo('README.md')), page: textOf(join(DOCS, 'benchmark.md')) };
}

describe("the benchmark's report", () => {
  it('is what benchmark.json gives, in the README, the page and the charts', async () => {
    for (const [path, text] of Object.entries(await report(published, DOCS)))
      expect(readFileSync(path, 'utf8'), `${path} needs "npm run bench -- --report-only"`).to.equal(text);
  });

  it('shows a loss in the README, and says which rows are from which run', async () => {
    const trials = Object.entries({ lacuna: 10, unbound: 30, bind: 5, knot: 20 }).map(([subject, speed]) => ({
      workload: 'HTTPS',
      subject,
      figures: { perCpuSecond: speed },
    }));
    const { readme, page } = await reportWith('protocols', trials);
    const run = '2031-02-03 04:05 UTC, commit abc1234, on Another machine.';
    expect(readme).to.include('| Answers per CPU-second | 10 | **30**, Unbound | 3rd |');
    expect(readme).to.include(`Cache hits over HTTPS: ${run}`);
    expect(page).to.include(run);
  });

  it('draws goodput, even where nothing was answered', async () => {
    const trials = GOODPUT.map(({ workload }, step) => ({
      workload,
      subject: 'lacuna',
      figures: { rate: 1000 * (step + 1), goodput: 0 },
    }));
    const { files, page } = await reportWith('overload', trials);
    const chart = files[join(DOCS, 'goodput.svg')];
    expect(page).to.include('](goodput.svg)');
    expect(chart.match(/<circle/g)).to.have.length(trials.length);
    expect(chart).to.include('commit abc1234').and.not.include('NaN');
  });

  it('counts a late, failed, wrong or missing answer as a wait of 2 s', () => {
    const questions = [...'abcde'].map((name) => ({ name, type: 'A', rcode: 'NOERROR' as const }));
    const replies = [
      { name: 'a', rcode: 'NOERROR', ms: 100 },
      { name: 'b', rcode: 'NOERROR', ms: 2001 },
      { name: 'c', rcode: 'SERVFAIL', ms: 1 },
      { name: 'd', rcode: 'NXDOMAIN', ms: 1 },
    ];
    expect(score(questions, replies)).to.eql({ answers: 1, correct: 20, meanMs: 1620, p99: 2000, wrong: 1 });
  });
});
