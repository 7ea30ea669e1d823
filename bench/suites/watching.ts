import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { RangeCache } from '../../src/cache/range-cache.js';
import { askServer } from '../../src/control/client.js';
import { configFromOptions } from '../../src/config/config.js';
import { Policies } from '../../src/resolver/policy.js';
import { Surveyor } from '../../src/web/survey.js';
import { NameMap } from '../../src/wire/name-map.js';
import { MS, TIMES } from '../report/format.js';
import { atLeast, below } from '../report/targets.js';
import { startLacuna, UNGATED, type Settings } from '../rig/lacuna.js';
import { allHosts, type Queries } from '../rig/load.js';
import { scratchDirectory, writeIn } from '../rig/machine.js';
import type { Instance } from '../rig/resolver.js';
import { originOf } from '../rig/zones.js';
import { shuffledChain } from './insertion.js';
import { teachRanges, throughput, warmUp } from './measure.js';
import { alternate, type Figures, type Run, type Suite } from './suite.js';

const OFF = 'Nothing on';
const PAGE = 'The page open';
const FILE = 'A query log file';
const PICTURE = "The Zones view's data";
const LARGE = '100,000 ranges';
const WORKLOADS = {
  'Cache hits': allHosts('calm'),
  'NSEC3 flood': { zone: 'nsec3' },
} satisfies Record<string, Queries>;
/** As often as the Zones view asks, which is the dearest of the four. */
const POLL_MS = 400;
/** Of a flood's length. A trial must take in several of the page's looks. */
const TRIAL_SHARE = 0.2;

interface Subject {
  readonly name: string;
  readonly instance: Instance;
  readonly page: URL | undefined;
}

async function startSubject(run: Run, name: string, settings: Settings): Promise<Subject> {
  const directory = scratchDirectory();
  const socket = join(directory, 'control');
  const instance = await startLacuna(run.authority, { ...UNGATED, control: { socket }, ...settings });
  await teachRanges(instance, 'nsec3');
  if (!settings.web) return { name, instance, page: undefined };
  const config = writeIn(directory, 'ctl.toml', `control.socket = ${JSON.stringify(socket)}`);
  const { url } = (await askServer(config, { command: 'web' })) as { url: string };
  return { name, instance, page: new URL(url) };
}

/** Makes the Zones view's requests for as long as `measure` takes. A browser would take the load's core. */
async function withPageOpen(page: URL, zone: string, measure: Promise<Figures>): Promise<Figures> {
  const headers = { authorization: `Bearer ${page.hash.replace('#token=', '')}` };
  const routes = ['status', `zones?zone=${zone}`];
  const waits = [];
  for (;;) {
    const began = performance.now();
    const replies = await Promise.all(
      routes.map((route) => fetch(new URL(`api/${route}`, page), { headers })),
    );
    if (!replies.every(({ ok }) => ok)) throw new Error('the page has refused a request');
    await Promise.all(replies.map((reply) => reply.json()));
    waits.push(performance.now() - began);
    const figures = await Promise.race([measure, sleep(POLL_MS)]);
    if (figures) return { ...figures, pageMs: Math.max(...waits) };
  }
}

/** For how long one look at a full chain keeps a worker from answering. */
function surveyMs(size: number): number {
  const tables = new RangeCache(Infinity);
  for (const facts of shuffledChain(size)) tables.learn(facts, { now: 0, maxTtl: 3600, origin: undefined });
  const policies = new Policies(configFromOptions({}).resolver, new NameMap());
  const request = { search: '', floods: new Map(), zone: undefined, queries: [] };
  const looks = 20;
  const began = performance.now();
  for (let look = 0; look < looks; look++) {
    const { chain } = new Surveyor(tables, policies, request, 0).survey();
    if (chain?.ranges !== size || chain.coverage < 1) throw new Error('the picture lacks ranges');
  }
  return (performance.now() - began) / looks;
}

export const watching: Suite = {
  zones: ['nsec3'],

  async run(run) {
    const subjects = [
      await startSubject(run, OFF, {}),
      await startSubject(run, PAGE, { web: { listen: 0 } }),
      await startSubject(run, FILE, { 'query-log': { file: join(scratchDirectory(), 'queries') } }),
    ];
    for (const [workload, queries] of Object.entries(WORKLOADS)) {
      const measure = ({ instance, page }: Subject): Promise<Figures> => {
        const figures = throughput(run, instance, queries, { seconds: run.seconds * TRIAL_SHARE });
        return page ? withPageOpen(page, originOf(queries.zone), figures) : figures;
      };
      for (const subject of subjects) {
        await warmUp(run, subject.instance, queries);
        // The page's code needs compiling too.
        if (subject.name !== FILE) await measure(subject);
      }
      for (const subject of alternate(subjects, ({ name }) =>
        name === FILE ? run.longRounds : run.rounds,
      )) {
        await run.trial(workload, subject.name, () => measure(subject));
      }
    }
    await run.trial(PICTURE, LARGE, () => Promise.resolve({ ms: surveyMs(100_000) }));
  },

  targets: (rows) => [
    ...Object.keys(WORKLOADS).map((workload) => {
      const speed = (subject: string): number => rows.median(workload, subject, 'perCpuSecond');
      return atLeast(`${workload}: the page open, to nothing on`, speed(PAGE) / speed(OFF), 0.8, TIMES);
    }),
    below(`${PICTURE}, with ${LARGE}`, rows.median(PICTURE, LARGE, 'ms'), 10, MS),
  ],
};
