import { startLacuna } from '../rig/lacuna.js';
import { allHosts, load, type Count, type Pace, type Queries, type Tally } from '../rig/load.js';
import { PEERS, startPeer, type PeerOptions } from '../rig/peers.js';
import type { Counter } from '../rig/relays.js';
import type { Instance } from '../rig/resolver.js';
import { shapeOf, type ZoneName } from '../rig/zones.js';
import { alternate, type Figures, type ResolverName, type Run } from './suite.js';

/** The rate of real names beside a flood, and where they come from. */
const BYSTANDER = { rate: 100, client: '127.0.0.2' };
/** No two queries in a row come from one socket, so replies cannot be sent as one segmented datagram. */
export const MANY_CLIENTS = { sockets: 512, burst: 1 };

export const FLOOD_CLIENTS = { sockets: 64, burst: 1 };
/** Of a throughput trial, as a share of a flood's length. */
export const THROUGHPUT_SHARE = 0.12;
const WARM_UP_SHARE = 0.06;

export const percent = (part: number, whole: number): number => (100 * part) / whole;

/**
 * In multiples of the best peer's capacity. Where that is 17,000 a second, these are the 5,000, 10,000, 20,000
 * and 40,000 a second for which the targets were set.
 */
export const LOAD = { busy: 0.3, flood: 0.6, heavyFlood: 1.2, fastFlood: 2.4 };

/** Queries a second, in whole hundreds, for a multiple of the best peer's capacity. */
export const rateOf = ({ capacity }: Run, multiple: number): number =>
  100 * Math.max(Math.round((multiple * capacity.perSecond) / 100), 1);

/** How a peer is set up for a workload. Lacuna always has its defaults. */
interface Posture extends Pick<PeerOptions, 'shortQueue'> {
  readonly floodLimits?: boolean;
}

export const UNDER_ATTACK: Posture = { floodLimits: true, shortQueue: true };

export function start(
  { authority }: Pick<Run, 'authority'>,
  name: ResolverName,
  { floodLimits, shortQueue }: Posture = {},
): Promise<Instance> {
  if (name === 'lacuna') return startLacuna(authority);
  return startPeer(name, { settings: floodLimits ? PEERS[name].floodLimits : [], shortQueue });
}

/** For figures that are published: Lacuna has all its rounds. */
export function headlineTurns({ resolvers, rounds, longRounds }: Run): ResolverName[] {
  return alternate(resolvers, (name) => (name === 'lacuna' ? rounds : longRounds));
}

export function oneTurnEach({ resolvers, longRounds }: Run): ResolverName[] {
  return alternate(resolvers, () => longRounds);
}

/** For workloads that only hold Lacuna to a target. */
export function lacunaAlone(run: Run): ResolverName[] {
  return oneTurnEach(run).filter((name) => name === 'lacuna');
}

export function flood(
  run: Run,
  { port }: Instance,
  queries: Queries,
  rate = rateOf(run, LOAD.flood),
): Promise<Tally> {
  return load(port, { ...FLOOD_CLIENTS, ...queries }, { rate, seconds: run.seconds });
}

export function besideFlood(run: Run, instance: Instance, queries: Queries): Promise<Tally> {
  return flood(run, instance, { ...queries, client: BYSTANDER.client }, BYSTANDER.rate);
}

/** Adds how many queries the servers got meanwhile. */
export async function withUpstream(servers: Counter, measure: () => Promise<Figures>): Promise<Figures> {
  const before = await servers.queries();
  const figures = await measure();
  return { upstream: (await servers.queries()) - before, ...figures };
}

/** A flood, with real names of the same zone asked beside it. */
export function floodWithRealNames(
  run: Run,
  instance: Instance,
  queries: Queries,
  rate = rateOf(run, LOAD.flood),
): Promise<Figures> {
  return withUpstream(run.authority, async () => {
    const [random, real] = await Promise.all([
      flood(run, instance, queries, rate),
      besideFlood(run, instance, allHosts(queries.zone)),
    ]);
    return {
      rate,
      correct: percent(random.correct, random.sent),
      real: percent(real.correct, real.sent),
      ...(random.correct > 0 && { floodP99: random.p99 }),
      ...(real.correct > 0 && { realP99: real.p99 }),
      mib: instance.child.usage().mib,
      wrong: random.wrong + real.wrong,
    };
  });
}

/** Correct answers from a resolver that always has queries waiting. */
export function throughput(
  run: Run,
  instance: Instance,
  queries: Queries,
  pace: Pace = { seconds: run.seconds * THROUGHPUT_SHARE },
): Promise<Figures> {
  return speedUnder(run, instance, () => load(instance.port, queries, pace));
}

export function speedUnder(run: Run, { child }: Instance, send: () => Promise<Count>): Promise<Figures> {
  return withUpstream(run.authority, async () => {
    const before = child.usage();
    const { sent, correct, wrong, seconds } = await send();
    const { cpuSeconds, mib } = child.usage();
    const spent = cpuSeconds - before.cpuSeconds;
    if (spent === 0) throw new Error('the trial is too short to measure');
    return {
      perCpuSecond: correct / spent,
      perSecond: correct / seconds,
      busy: percent(spent, seconds),
      correct: percent(correct, sent),
      mib,
      wrong,
    };
  });
}

/** Asks for each of the zone's names, and again if any was lost. */
async function askEach({ port }: Instance, queries: Queries): Promise<void> {
  const count = shapeOf(queries.zone).names;
  // One query first, so that the others do not pile up behind the zone's keys.
  await load(port, queries, { count: 1 });
  for (let attempt = 0; attempt < 3; attempt++) {
    const { correct, late } = await load(port, queries, { count, window: 100 });
    if (correct + late === count) return;
  }
}

/** Shows the resolver every range of the zone. */
export async function teachRanges(instance: Instance, zone: ZoneName): Promise<void> {
  // Random names first, since a resolver may hold back a burst of misses in a zone of which it knows little.
  await load(instance.port, { zone }, { count: 1 });
  await load(instance.port, { zone }, { count: 5000, seconds: 1 });
  await askEach(instance, { ...allHosts(zone), missingType: true });
}

/** Fills the cache for these queries, and gives a compiler time to optimise. */
export async function warmUp(run: Run, instance: Instance, queries: Queries): Promise<void> {
  if (queries.hosts) await askEach(instance, queries);
  await load(instance.port, queries, { seconds: run.seconds * WARM_UP_SHARE });
}
