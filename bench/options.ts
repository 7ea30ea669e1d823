import { Command, InvalidArgumentError } from 'commander';
import { DOCS } from './report/page.js';
import { SUITE_NAMES, type SuiteName } from './suites/index.js';
import { FULL_SECONDS, RESOLVER_NAMES, type ResolverName } from './suites/suite.js';

export interface Options {
  readonly suites?: SuiteName[];
  readonly resolvers?: ResolverName[];
  readonly rounds: number;
  readonly longRounds: number;
  readonly duration: number;
  readonly loopback?: true;
  readonly out: string;
  readonly reportOnly?: true;
}

const listOf = (known: readonly string[]) => (text: string) => {
  const given = text.split(',');
  const unknown = given.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new InvalidArgumentError(`"${unknown}" is not one of ${known.join(', ')}.`);
  return known.filter((name) => given.includes(name));
};

const wholeUpTo = (most: number) => (text: string) => {
  const value = Number(text);
  if (Number.isInteger(value) && value >= 1 && value <= most) return value;
  throw new InvalidArgumentError(`It must be a whole number from 1 to ${most}.`);
};

export function parseOptions(): Options {
  return new Command('npm run bench --')
    .description("Lacuna's benchmark. See docs/benchmark.md.")
    .option('--suites <list>', `of ${SUITE_NAMES.join()}; the others keep their results`, listOf(SUITE_NAMES))
    .option(
      '--resolvers <list>',
      `of ${RESOLVER_NAMES.join()} (default: those installed)`,
      listOf(RESOLVER_NAMES),
    )
    .option('--rounds <n>', "of throughput trials, and of Lacuna's headline trials", wholeUpTo(25), 3)
    .option('--long-rounds <n>', 'of all other trials', wholeUpTo(25), 1)
    .option('--duration <seconds>', 'of a flood; other trials are in proportion', wholeUpTo(20), FULL_SECONDS)
    .option('--loopback', 'use no namespace, no NSD and no peers')
    .option('--out <directory>', 'for the results, the page and the charts', DOCS)
    .option('--report-only', 'measure nothing; make the page, the charts and the README from benchmark.json')
    .parse()
    .opts<Options>();
}
