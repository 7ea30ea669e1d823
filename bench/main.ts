import { parseOptions, type Options } from './options.js';
import { resultsPath, writeReport } from './report/page.js';
import { conditionsOf, readResults } from './report/results.js';
import { describeTarget, standing } from './report/standing.js';
import { startLabAuthority, startNsdAuthority } from './rig/authority.js';
import { compilePrograms, isInstalled } from './rig/machine.js';
import { bringUpLoopback, canMakeNamespace, isInNamespace, rerunInNamespace } from './rig/namespace.js';
import { PEERS } from './rig/peers.js';
import { messageOf, progress, runSuite } from './runner.js';
import { bestCapacity, PLAIN_MISSES } from './suites/capacity.js';
import { SUITE_NAMES, SUITES, type SuiteName } from './suites/index.js';
import { RESOLVER_NAMES, type ResolverName, type Suite } from './suites/suite.js';

type Need = ResolverName | Suite['needs'];

function canRun(need: Need): boolean {
  if (need === undefined || need === 'lacuna') return true;
  return isInNamespace && isInstalled(need === 'dnsperf' ? need : PEERS[need].version[0]);
}

/** What was asked for, all of which must be able to run, or else whatever can. */
function choose<T extends string>(asked: T[] | undefined, all: readonly T[], needs: (name: T) => Need): T[] {
  const missing = (asked ?? all).filter((name) => !canRun(needs(name)));
  if (missing.length > 0) {
    const message = `${missing.join(', ')} cannot run without its package, NSD and a network namespace`;
    if (asked) throw new Error(message);
    progress(message);
  }
  return asked ?? all.filter((name) => !missing.includes(name));
}

async function measure(options: Options): Promise<number> {
  const { rounds, longRounds, duration: seconds, out } = options;
  const results = readResults(resultsPath(out));
  const resolvers = choose<ResolverName>(options.resolvers, RESOLVER_NAMES, (name) => name);
  const suites = choose<SuiteName>(options.suites, SUITE_NAMES, (name) => SUITES[name].needs);
  const conditions = conditionsOf({ resolvers, rounds, longRounds, seconds });

  progress('Signing and loading the zones');
  const zones = [
    ...new Set(['calm' as const, PLAIN_MISSES.zone, ...suites.flatMap((name) => SUITES[name].zones)]),
  ];
  const authority = await (isInNamespace ? startNsdAuthority : startLabAuthority)(zones);
  progress('Measuring the capacity from which the rates are set');
  const capacity = await bestCapacity(conditions, authority);
  progress(`  ${capacity.resolver} answers ${capacity.perSecond} plain misses a second`);
  let failures = 0;
  for (const [index, name] of suites.entries()) {
    progress(`Suite ${index + 1} of ${suites.length}: ${name}`);
    const result = await runSuite(name, { ...conditions, capacity }, authority);
    failures += result.failures.length;
    results.suites[name] = result;
    for (const target of result.targets ?? []) progress(describeTarget(target));
    await writeReport(results, out);
  }
  progress(`${standing(results)}\nThe report is in ${out}. Failed trials: ${failures}.`);
  return failures > 0 ? 1 : 0;
}

async function main(options: Options): Promise<number> {
  if (options.reportOnly) {
    await writeReport(readResults(resultsPath(options.out)), options.out);
    return 0;
  }
  if (isInNamespace) {
    bringUpLoopback();
    return measure(options);
  }
  if (process.platform !== 'linux' || !isInstalled('cc')) throw new Error('it needs Linux and a C compiler');
  compilePrograms();
  return !options.loopback && isInstalled('nsd') && canMakeNamespace()
    ? rerunInNamespace()
    : measure(options);
}

// Exiting is what stops the children and removes the scratch files.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(130));
// What a failed trial left under way fails too, once its children are stopped. That must not end the run.
process.on('unhandledRejection', (error) => progress(`Left over from a trial: ${messageOf(error)}`));
try {
  process.exit(await main(parseOptions()));
} catch (error) {
  console.error(`bench: ${messageOf(error)}`);
  process.exit(2);
}
