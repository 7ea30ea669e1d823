import { MIB, TIMES } from '../report/format.js';
import { above, atLeast, below } from '../report/targets.js';
import type { Rows } from '../report/rows.js';
import { askRepeatedly } from '../rig/dnsperf.js';
import { allHosts, type Queries } from '../rig/load.js';
import { isInstalled } from '../rig/machine.js';
import { PEER_NAMES } from '../rig/peers.js';
import type { Instance } from '../rig/resolver.js';
import { hostsOf, originOf } from '../rig/zones.js';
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

/** On the others, which are not published, only Lacuna and the peer of its targets have all their rounds. */
const PUBLISHED: readonly string[] = [
  'Cache hits',
  'Cache hits, 512 sockets',
  'NSEC3, 512 sockets',
] satisfies WarmWorkload[];

const FLOODED = ['nsec', 'nsec3', 'wild'] as const;

function lead(rows: Rows, workload: WarmWorkload, peers: readonly string[] = PEER_NAMES): number {
  const speeds = peers.map((peer) => rows.median(workload, peer, 'perCpuSecond')).filter(Number.isFinite);
  return speeds.length > 0 ? rows.median(workload, 'lacuna', 'perCpuSecond') / Math.max(...speeds) : NaN;
}

function hitsByDnsperf(run: Run, instance: Instance): Promise<Figures> {
  const names = hostsOf('calm').map((line) => `${line.split(' ')[0]}.${originOf('calm')}`);
  const questions = names.map((name) => ({ name, type: 'A', rcode: 'NOERROR' }) as const);
  const pace = { window: 256, seconds: run.seconds * THROUGHPUT_SHARE };
  return speedUnder(run, instance, () => askRepeatedly(instance.port, questions, pace));
}

export const warm: Suite = {
  zones: FLOODED,

  async run(run) {
    const workloads: [string, Queries][] = Object.entries(WORKLOADS);
    const started: { name: ResolverName; instance: Instance }[] = [];
    for (const name of run.resolvers) {
      await run.attempt(`Warming ${name}`, async () => {
        const instance = await start(run, name);
        await Promise.all(FLOODED.map((zone) => teachRanges(instance, zone)));
        for (const [, queries] of workloads) if (!queries.sockets) await warmUp(run, instance, queries);
        started.push({ name, instance });
      });
    }
    for (const { name, instance } of alternate(started, () => (isInstalled('dnsperf') ? run.rounds : 0))) {
      await run.trial(DNSPERF, name, () => hitsByDnsperf(run, instance));
    }
    for (const [workload, queries] of workloads) {
      const roundsOf = ({ name }: { name: ResolverName }): number =>
        PUBLISHED.includes(workload) || name === 'lacuna' || name === 'knot' ? run.rounds : run.longRounds;
      for (const { name, instance } of alternate(started, roundsOf)) {
        await run.trial(workload, name, () => throughput(run, instance, queries));
      }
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
        above(`${name}: to the fastest peer`, lead(rows, name), 1, TIMES),
      ),
      atLeast(`${DNSPERF}: to Unbound`, lead(rows, DNSPERF, ['unbound']), 1.1, TIMES),
      below('Resident memory', memory, 200, MIB),
    ];
  },
};
