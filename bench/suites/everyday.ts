import { PERCENT, TIMES, WHOLE } from '../report/format.js';
import { atLeast, atMost } from '../report/targets.js';
import { withChildren } from '../rig/child.js';
import { askOnce, type Question } from '../rig/dnsperf.js';
import { allDomains } from '../rig/domains.js';
import { startInternet, type Weather } from '../rig/internet.js';
import type { PeerName } from '../rig/peers.js';
import type { Instance } from '../rig/resolver.js';
import { headlineTurns, LOAD, oneTurnEach, rateOf, start, UNDER_ATTACK, withUpstream } from './measure.js';
import { FULL_SECONDS, type Figures, type Run, type Suite } from './suite.js';
import { absent, browsing, score, visit } from './visits.js';

/** These are far below any resolver's capacity, so they are the same on every machine. */
export const RATES = { firstVisits: 200, besideSpread: 100 };
export const SPREAD_DOMAINS = 100;
/** Of a flood's length. */
const FIRST_VISITS_SHARE = 0.8;

/** Makes the questions once, and returns what each resolver is put through. */
type Prepare = (run: Run) => (instance: Instance) => Promise<Figures>;

const firstVisits: Prepare = ({ seconds }) => {
  const questions = allDomains()
    .slice(0, RATES.firstVisits * seconds * FIRST_VISITS_SHARE)
    .map(visit);
  return async ({ port }) => score(questions, await askOnce(port, questions, { rate: RATES.firstVisits }));
};

const mixed: Prepare = (run) => {
  const rate = rateOf(run, LOAD.busy);
  const questions = browsing(rate * run.seconds);
  return async ({ port, child }) => ({
    rate,
    ...score(questions, await askOnce(port, questions, { rate })),
    mib: child.usage().mib,
  });
};

/** The first third of the visits is measured apart, since a compiler is still optimising then. */
const misses: Prepare = ({ seconds }) => {
  const all = allDomains().map(visit);
  const questions = all.slice(0, (all.length * seconds) / FULL_SECONDS);
  const first = questions.splice(0, questions.length / 3);
  return async ({ port, child }) => {
    const ask = async (batch: readonly Question[]) => {
      const before = child.usage().cpuSeconds;
      const { answers, correct, wrong } = score(batch, await askOnce(port, batch, { window: 100 }));
      return { perCpuSecond: answers / (child.usage().cpuSeconds - before), correct, wrong };
    };
    const [early, rest] = [await ask(first), await ask(questions)];
    const wrong = early.wrong + rest.wrong;
    return { ...rest, firstPerCpuSecond: early.perCpuSecond, mib: child.usage().mib, wrong };
  };
};

/** A flood over unsigned domains of one provider, with first visits to other providers from the same address. */
const spread: Prepare = (run) => {
  const { seconds } = run;
  const rate = rateOf(run, LOAD.heavyFlood);
  const domains = allDomains();
  const victims = domains.filter(({ provider, isSigned }) => provider === 0 && !isSigned);
  const visits = domains
    .filter(({ provider }) => provider !== 0)
    .slice(0, RATES.besideSpread * seconds)
    .map(visit);
  const questions = Array.from(
    { length: rate * seconds },
    (_, serial) =>
      visits[serial / (rate / RATES.besideSpread)] ??
      absent(serial, victims[serial % SPREAD_DOMAINS]?.origin ?? ''),
  );
  return async ({ port }) => ({ rate, ...score(visits, await askOnce(port, questions, { rate })) });
};

const WORKLOADS = {
  'First visits': { weather: 'fair', prepare: firstVisits },
  'First visits with loss': { weather: 'lossy', prepare: firstVisits },
  Mixed: { weather: 'fair', prepare: mixed },
  Misses: { weather: 'instant', prepare: misses },
  'Spread flood': { weather: 'fair', prepare: spread },
} satisfies Record<string, { weather: Weather; prepare: Prepare }>;

export type EverydayWorkload = keyof typeof WORKLOADS;

export const everyday: Suite = {
  zones: [],
  needs: 'dnsperf',

  async run(run) {
    const connect = await startInternet();
    for (const [title, { weather, prepare }] of Object.entries(WORKLOADS)) {
      const isFlood = prepare === spread;
      await run.attempt(title, () =>
        withChildren(async () => {
          const [counter, measure] = [await connect(weather), prepare(run)];
          for (const name of isFlood ? oneTurnEach(run) : headlineTurns(run)) {
            await run.trial(title, name, async () => {
              const instance = await start(run, name, isFlood ? UNDER_ATTACK : {});
              return withUpstream(counter, () => measure(instance));
            });
          }
        }),
      );
    }
  },

  targets(rows) {
    const within = (
      workload: EverydayWorkload,
      what: string,
      figure: string,
      peer: PeerName,
      limit: number,
    ) => atMost(`${workload}: ${what}, to ${peer}`, rows.ratio(workload, figure, peer), limit, TIMES);
    const cost = (speed: string): number => 1 / rows.ratio('Misses', speed, 'unbound');
    const flood = rows.cell('Spread flood', 'lacuna');
    return [
      within('First visits', 'mean', 'meanMs', 'pdns', 1),
      within('First visits', 'upstream queries', 'upstream', 'pdns', 1.15),
      within('First visits with loss', 'mean', 'meanMs', 'knot', 0.75),
      within('First visits with loss', '99th percentile', 'p99', 'knot', 0.6),
      within('Mixed', 'mean', 'meanMs', 'unbound', 2),
      within('Mixed', '99th percentile', 'p99', 'unbound', 2.5),
      atMost('Misses: CPU for each, to unbound', cost('perCpuSecond'), 1.45, TIMES),
      atMost('Misses: the same just after a start', cost('firstPerCpuSecond'), 2, TIMES),
      within('Misses', 'resident memory', 'mib', 'unbound', 2),
      atMost('Spread flood: upstream queries', flood('upstream'), 15_000, WHOLE),
      atLeast('Spread flood: other providers answered', flood('correct'), 99, PERCENT),
    ];
  },
};
