import { PERCENT, TIMES, WHOLE } from '../report/format.js';
import { atLeast, atMost } from '../report/targets.js';
import { withChildren } from '../rig/child.js';
import { askOnce } from '../rig/dnsperf.js';
import { allDomains } from '../rig/domains.js';
import { startInternet, type Weather } from '../rig/internet.js';
import type { PeerName } from '../rig/peers.js';
import type { Instance } from '../rig/resolver.js';
import { headlineTurns, oneTurnEach, start, withUpstream } from './measure.js';
import { FULL_SECONDS, type Figures, type Run, type Suite } from './suite.js';
import { absent, browsing, score, visit } from './visits.js';

export const RATES = { firstVisits: 200, mixed: 5000, spread: 20_000, besideSpread: 100 };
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

const mixed: Prepare = ({ seconds }) => {
  const questions = browsing(RATES.mixed * seconds);
  return async ({ port, child }) => ({
    ...score(questions, await askOnce(port, questions, { rate: RATES.mixed })),
    mib: child.usage().mib,
  });
};

/** The first third of the visits is not measured, so that a compiler has time to optimise. */
const misses: Prepare = ({ seconds }) => {
  const all = allDomains().map(visit);
  const questions = all.slice(0, (all.length * seconds) / FULL_SECONDS);
  const warmUp = questions.splice(0, questions.length / 3);
  const pace = { window: 100 };
  return async ({ port, child }) => {
    await askOnce(port, warmUp, pace);
    const before = child.usage();
    const { answers, correct, wrong } = score(questions, await askOnce(port, questions, pace));
    const { cpuSeconds, mib } = child.usage();
    return { perCpuSecond: answers / (cpuSeconds - before.cpuSeconds), correct, mib, wrong };
  };
};

/** A flood over unsigned domains of one provider, with first visits to other providers from the same address. */
const spread: Prepare = ({ seconds }) => {
  const domains = allDomains();
  const victims = domains.filter(({ provider, isSigned }) => provider === 0 && !isSigned);
  const visits = domains
    .filter(({ provider }) => provider !== 0)
    .slice(0, RATES.besideSpread * seconds)
    .map(visit);
  const questions = Array.from(
    { length: RATES.spread * seconds },
    (_, serial) =>
      visits[serial / (RATES.spread / RATES.besideSpread)] ??
      absent(serial, victims[serial % SPREAD_DOMAINS]?.origin ?? ''),
  );
  return async ({ port }) => score(visits, await askOnce(port, questions, { rate: RATES.spread }));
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
              const instance = await start(run, name, isFlood);
              return withUpstream(counter, () => measure(instance));
            });
          }
        }),
      );
    }
  },

  targets(rows) {
    const ratio =
      (compare: typeof atMost) =>
      (workload: EverydayWorkload, what: string, figure: string, peer: PeerName, limit: number) => {
        const value = rows.median(workload, 'lacuna', figure) / rows.median(workload, peer, figure);
        return compare(`${workload}: ${what}, to ${peer}`, value, limit, TIMES);
      };
    const [within, reaching] = [ratio(atMost), ratio(atLeast)];
    const flood = rows.cell('Spread flood', 'lacuna');
    return [
      within('First visits', 'mean', 'meanMs', 'pdns', 1),
      within('First visits', 'upstream queries', 'upstream', 'pdns', 1.15),
      within('First visits with loss', 'mean', 'meanMs', 'knot', 0.75),
      within('First visits with loss', '99th percentile', 'p99', 'knot', 0.6),
      within('Mixed', 'mean', 'meanMs', 'unbound', 1.25),
      within('Mixed', '99th percentile', 'p99', 'unbound', 2),
      reaching('Misses', 'per CPU-second', 'perCpuSecond', 'unbound', 0.75),
      within('Misses', 'resident memory', 'mib', 'unbound', 2),
      atMost('Spread flood: upstream queries', flood('upstream'), 15_000, WHOLE),
      atLeast('Spread flood: other providers answered', flood('correct'), 99, PERCENT),
    ];
  },
};
