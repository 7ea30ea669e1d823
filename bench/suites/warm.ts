import { TIMES } from '../report/format.js';
import { above, atLeast, atMost } from '../report/targets.js';
import type { Rows } from '../report/rows.js';
import { askRepeatedly } from '../rig/dnsperf.js';
import { allHosts, type Queries } from '../rig/load.js';
import { isInstalled } from '../rig/machine.js';
import { PEER_NAMES } from '../rig/peers.js';
import type { Instance } from '../rig/resolver.js';
import { namesOf } from '../rig/zones.js';
import {
  MANY_CLIENTS,
  speedUnder,
  start,
  teachRanges,
  THROUGHPUT_SHARE,
  throughput,
  warmUp,
} from './measure.js';
import { alternate, type Figures, type ResolverName, type Run, type Suite } from './suite.js';

const DNSPERF = 'Cache hits, dnsperf';
const WORKLOADS = {
  'Cache hits': allHosts('calm'),
  'Cache hits, 512 sockets': { ...allHosts('calm'), ...MANY_CLIENTS },
  NSEC: { zone: 'nsec' },
  NSEC3: { zone: 'nsec3' },
  'NSEC3, 512 sockets': { zone: 'nsec3', ...MANY_CLIENTS },
  'NSEC with DO': { zone: 'nsec', dnssecOk: true },
  'NSEC3 with DO': { zone: 'nsec3', dnssecOk: true },
  Wildcard: { zone: 'wild' },
} satisfies Record<string, Queries>;

export type WarmWorkload = keyof typeof WORKLOADS | typeof DNSPERF;

/** The other workloads only hold Lacuna to Knot Resolver, which is the fastest peer on them. */
const PUBLISHED: readonly string[] = [
  'Cache hits',
  'Cache hits, 512 sockets',
  'NSEC3, 512 sockets',
] satisfies WarmWorkload[];

const takesPart = (name: ResolverName, workload: string): boolean =>
  name === 'lacuna' || name === 'knot' || PUBLISHED.includes(workload);

const FLOODED = ['nsec', 'nsec3', 'wild'] as const;

function lead(rows: Rows, workload: WarmWorkload, peers: readonly string[] = PEER_NAMES): number {
  const speeds = peers.map((peer) => rows.median(workload, peer, 'perCpuSecond')).filter(Number.isFinite);
  return speeds.length > 0 ? rows.median(workload, 'lacuna', 'perCpuSecond') / Math.max(...speeds) : NaN;
}

function hitsByDnsperf(run: Run, instance: Instance): Promise<Figures> {
  const pace = { window: 256, seconds: run.seconds * THROUGHPUT_SHARE };
  return speedUnder(run, instance, () => askRepeatedly(instance.port, namesOf('calm'), pace));
}

export const warm: Suite = {
  zones: FLOODED,

  async run(run) {
    const workloads: [string, Queries][] = Object.entries(WORKLOADS);
    const started: { name: ResolverName; instance: Instance }[] = [];
    for (const name of run.resolvers) {
      await run.attempt(`Warming ${name}`, async () => {
        const instance = await start(run, name);
        const own = workloads.filter(([title]) => takesPart(name, title)).map(([, queries]) => queries);
        for (const zone of FLOODED)
          if (own.some((each) => each.zone === zone)) await teachRanges(instance, zone);
        for (const queries of own) await warmUp(run, instance, queries);
        started.push({ name, instance });
      });
    }
    for (const [workload, queries] of workloads) {
      const taking = started.filter(({ name }) => takesPart(name, workload));
      for (const { name, instance } of alternate(taking, () => run.rounds)) {
        await run.trial(workload, name, () => throughput(run, instance, queries));
      }
    }
    if (!isInstalled('dnsperf')) return;
    for (const { name, instance } of alternate(started, () => run.rounds)) {
      await run.trial(DNSPERF, name, () => hitsByDnsperf(run, instance));
    }
  },

  targets(rows) {
    const memory = Math.max(...Object.keys(WORKLOADS).map((name) => rows.median(name, 'lacuna', 'mib')));
    return [
      ...(['NSEC', 'NSEC3', 'NSEC3, 512 sockets'] as const).map((name) =>
        atLeast(`${name}: to Knot Resolver`, lead(rows, name, ['knot']), 2, TIMES),
      ),
      ...(['Cache hits', 'Cache hits, 512 sockets'] as const).map((name) =>
        atLeast(`${name}: to the fastest peer`, lead(rows, name), 1.3, TIMES),
      ),
      ...(['NSEC with DO', 'NSEC3 with DO', 'Wildcard'] as const).map((name) =>
        above(`${name}: to Knot Resolver`, lead(rows, name, ['knot']), 1, TIMES),
      ),
      atLeast(`${DNSPERF}: to Unbound`, lead(rows, DNSPERF, ['unbound']), 1.1, TIMES),
      atMost('Memory, to Unbound', memory / rows.median(DNSPERF, 'unbound', 'mib'), 5, TIMES),
    ];
  },
};
