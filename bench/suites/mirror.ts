import { PERCENT, WHOLE } from '../report/format.js';
import { atLeast, atMost } from '../report/targets.js';
import { startLacuna } from '../rig/lacuna.js';
import { originOf, specOf, zoneFile, type ZoneName } from '../rig/zones.js';
import { besideFlood, floodWithRealNames, percent } from './measure.js';
import type { Figures, Run, Suite } from './suite.js';

const WORKLOADS = {
  'NSEC, 50,000 names': 'big',
  'NSEC3, 50,000 names': 'big3',
} satisfies Record<string, ZoneName>;

/** Asks for a cached name while the copy loads, and then floods the zone, of which nothing is cached. */
async function loadAndFlood(run: Run, zone: ZoneName): Promise<Figures> {
  const { stubs } = run.authority;
  const name = originOf(zone);
  const mirrored = { ...stubs.find((stub) => stub.name === name), name, mirror: [zoneFile(specOf(zone))] };
  const began = performance.now();
  const instance = await startLacuna(run.authority, {
    zone: [...stubs.filter((stub) => stub.name !== name), mirrored],
  });
  const [loadMs, meanwhile] = await Promise.all([
    instance.child.logged(/is answered from/).then(() => performance.now() - began),
    besideFlood(run, instance, { zone: 'calm', hosts: [0, 1] }),
  ]);
  return {
    loadMs,
    whileLoading: percent(meanwhile.correct, meanwhile.sent),
    whileLoadingP99: meanwhile.p99,
    ...(await floodWithRealNames(run, instance, { zone })),
  };
}

export const mirror: Suite = {
  zones: Object.values(WORKLOADS),

  async run(run) {
    for (const [title, zone] of Object.entries(WORKLOADS)) {
      for (let round = 0; round < run.longRounds; round++)
        await run.trial(title, 'lacuna', () => loadAndFlood(run, zone));
    }
  },

  targets: (rows) =>
    Object.keys(WORKLOADS).flatMap((title) => {
      const of = rows.cell(title, 'lacuna');
      return [
        atMost(`Mirrored, ${title}: upstream queries`, of('upstream'), 10, WHOLE),
        atLeast(`Mirrored, ${title}: answered correctly`, of('correct'), 100, PERCENT),
        atLeast(`Mirrored, ${title}: real names answered`, of('real'), 100, PERCENT),
        atLeast(`Mirrored, ${title}: answered while it loads`, of('whileLoading'), 100, PERCENT),
      ];
    }),
};
