import { join } from 'node:path';
import { makeCertificate } from '../../test/support/certificate.js';
import { PERCENT, WHOLE } from '../report/format.js';
import { atLeast, atMost } from '../report/targets.js';
import { startLacuna } from '../rig/lacuna.js';
import { freePort, outputOf, scratchDirectory, writeIn } from '../rig/machine.js';
import { startPeer } from '../rig/peers.js';
import { flood, LOAD, percent, rateOf } from './measure.js';
import { alternate, type Figures, type Run, type Suite } from './suite.js';

const WORKLOAD = 'Forwarding to Unbound';
const HOST = 'upstream.example';
const SCHEMES = { DoH: 'https', DoT: 'tls' };

async function measure(run: Run, scheme: string): Promise<Figures> {
  const directory = scratchDirectory();
  const { cert, key } = makeCertificate([HOST]);
  const ca = writeIn(directory, 'cert.pem', cert);
  const port = await freePort();
  const control = `remote-control:\n control-enable: yes\n control-interface: "${join(directory, 'control')}"\n`;
  const settings = [
    `interface: 127.0.0.1@${port}`,
    `${scheme}-port: ${port}`,
    `tls-service-pem: "${ca}"`,
    `tls-service-key: "${writeIn(directory, 'key.pem', key)}"`,
    control,
  ];
  await startPeer('unbound', { settings, cores: 'rest' });
  const instance = await startLacuna(run.authority, {
    tls: { ca },
    zone: [{ name: '.', forward: [`${scheme}://${HOST}:${port}#127.0.0.1`] }],
  });
  const queriesSinceLastAsked = (): number => {
    const statistics = outputOf(
      'unbound-control',
      '-c',
      writeIn(directory, 'control.conf', control),
      'stats',
    );
    const count = /^total\.num\.queries=(\d+)/m.exec(statistics)?.[1];
    if (count === undefined) throw new Error(`unbound-control: ${statistics}`);
    return Number(count);
  };
  queriesSinceLastAsked();
  const { sent, correct, wrong, p99 } = await flood(run, instance, { zone: 'nsec3' }, rateOf(run, LOAD.busy));
  return { upstream: queriesSinceLastAsked(), correct: percent(correct, sent), p99, wrong };
}

export const forwarding: Suite = {
  zones: ['nsec3'],
  needs: 'unbound',

  async run(run) {
    for (const [name, scheme] of alternate(Object.entries(SCHEMES), () => run.longRounds)) {
      await run.trial(WORKLOAD, name, () => measure(run, scheme));
    }
  },

  targets: (rows) =>
    Object.keys(SCHEMES).flatMap((name) => {
      const of = rows.cell(WORKLOAD, name);
      return [
        atMost(`${name}: upstream queries`, of('upstream'), 1200, WHOLE),
        atLeast(`${name}: answered correctly`, of('correct'), 99.9, PERCENT),
      ];
    }),
};
