import { FakeClock, Hierarchy } from '../../src/lab/index.js';
import { parseName } from '../../src/wire/name-text.js';
import { makeRig } from './rig.js';

export const ZONE = parseName('example.');

export function hosts(count) {
  return Array.from({ length: count }, (_, index) => `host${index} A 192.0.2.1`).join('\n');
}

/** A lab in virtual time whose zone `example.` has NSEC3 and a few names, unless `spec` says otherwise. */
export function makeLab(spec = {}, { latency = 0, clock = new FakeClock() } = {}) {
  const zone = { origin: 'example.', style: 'nsec3', text: hosts(20), ...spec };
  return { clock, lab: new Hierarchy([zone], { clock, latency }) };
}

/** A resolver on the lab, with sharing. Of its caches only the ranges are saved, unless `state.cache` is set. */
export function makeInstance(
  { lab, clock },
  { stateDir, redis, ...sharing } = {},
  { seed = 1, options = {} } = {},
) {
  const rig = makeRig(
    lab,
    { ...options, state: { dir: stateDir, cache: false, ...options.state }, cluster: { redis } },
    { clock, seed },
  );
  rig.service.share({ savesState: true, ...sharing });
  return { ...rig, sharing: rig.service.sharing };
}

/** Workers whose messages reach the others after `delay` seconds. */
export function makeWorkers(world, count, { delay = 0.001, stateDir } = {}) {
  const workers = Array.from({ length: count }, (_, index) => {
    const siblings = (message) =>
      world.clock.after(delay, () => {
        for (const other of workers) if (other !== workers[index]) other.sharing.receive(message);
      });
    return makeInstance(world, { siblings, stateDir, savesState: index === 0 }, { seed: index + 1 });
  });
  return workers;
}

export function rangesHeld({ resolver }, zone = ZONE) {
  return resolver.caches.ranges.get(zone)?.chains.flatMap((chain) => chain.values()) ?? [];
}

/** Deals names that do not exist to the instances in turn. Gives the upstream queries and the secure denials. */
export async function flood({ lab, clock }, instances, { rate = 10000, seconds = 1, prefix = 'x' } = {}) {
  const before = lab.network.count;
  const replies = [];
  while (replies.length < rate * seconds) {
    for (let left = rate / 1000; left > 0; left--) {
      const question = { name: parseName(`${prefix}${replies.length}.example.`), type: 1 };
      replies.push(instances[replies.length % instances.length].resolver.resolve(question));
    }
    await clock.advance(0.001);
  }
  const answers = await clock.run(Promise.all(replies));
  const denied = answers.filter(
    ({ steps: [step] }) => step?.kind === 'nxdomain' && step.security === 'secure',
  );
  return { upstream: lab.network.count - before, denied: denied.length / answers.length };
}
