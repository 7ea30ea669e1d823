import { makeCertificate } from '../../test/support/certificate.js';
import { TIMES } from '../report/format.js';
import { atLeast } from '../report/targets.js';
import { askRepeatedly } from '../rig/dnsperf.js';
import { askOverHttps } from '../rig/h2load.js';
import { startLacuna } from '../rig/lacuna.js';
import { allHosts, type Count } from '../rig/load.js';
import { freePort, isInstalled, scratchDirectory, writeIn } from '../rig/machine.js';
import { PEERS, startPeer, type Encryption } from '../rig/peers.js';
import type { Instance } from '../rig/resolver.js';
import { namesOf } from '../rig/zones.js';
import { rateOf, speedUnder, warmUp } from './measure.js';
import { alternate, type ResolverName, type Run, type Suite } from './suite.js';

const CONNECTIONS = 20;
/** Of a flood's length. A trial must be long beside its handshakes. */
const TRIAL_SHARE = 0.2;
/** About how fast hits go over HTTPS, in multiples of capacity. It only sets the length of those trials. */
const HTTPS_LOAD = 1;

interface Server {
  readonly name: ResolverName;
  readonly instance: Instance;
  readonly encryption: Encryption;
}

const WORKLOADS = ['TCP', 'TLS', 'HTTPS'] as const;
export type ProtocolsWorkload = (typeof WORKLOADS)[number];

function ask(run: Run, { instance, encryption }: Server, protocol: ProtocolsWorkload): Promise<Count> {
  const pace = { window: 200, sockets: CONNECTIONS, seconds: run.seconds * TRIAL_SHARE };
  const names = namesOf('calm');
  if (protocol === 'HTTPS')
    return askOverHttps(encryption.httpsPort, names, {
      ...pace,
      count: Math.ceil(pace.seconds * rateOf(run, HTTPS_LOAD)),
    });
  if (protocol === 'TLS') return askRepeatedly(encryption.tlsPort, names, { ...pace, mode: 'dot' });
  return askRepeatedly(instance.port, names, { ...pace, mode: 'tcp' });
}

async function startServer(run: Run, name: ResolverName): Promise<Server> {
  const directory = scratchDirectory();
  const pem = makeCertificate(['localhost']);
  const [cert, key] = [writeIn(directory, 'cert.pem', pem.cert), writeIn(directory, 'key.pem', pem.key)];
  const encryption = { cert, key, tlsPort: await freePort(), httpsPort: await freePort() };
  const listen = [`tls://127.0.0.1:${encryption.tlsPort}`, `https://127.0.0.1:${encryption.httpsPort}`];
  const instance = await (name === 'lacuna'
    ? startLacuna(run.authority, { tls: { cert, key }, server: { listen } })
    : startPeer(name, { settings: PEERS[name].encrypted?.(encryption) }));
  await warmUp(run, instance, allHosts('calm'));
  return { name, instance, encryption };
}

const speaks = (name: ResolverName, protocol: ProtocolsWorkload): boolean =>
  protocol === 'TCP' || name === 'lacuna' || PEERS[name].encrypted !== undefined;

/** Cache hits over connections. */
export const protocols: Suite = {
  zones: [],
  needs: 'dnsperf',

  async run(run) {
    const servers: Server[] = [];
    for (const name of run.resolvers)
      await run.attempt(`Warming ${name}`, async () => void servers.push(await startServer(run, name)));
    for (const protocol of WORKLOADS.filter((each) => each !== 'HTTPS' || isInstalled('h2load'))) {
      const taking = servers.filter(({ name }) => speaks(name, protocol));
      // Once unmeasured, so that a compiler has time to optimise.
      for (const server of taking)
        await run.attempt(`Warming ${server.name}`, async () => void (await ask(run, server, protocol)));
      for (const server of alternate(taking, () => run.rounds)) {
        await run.trial(protocol, server.name, () =>
          speedUnder(run, server.instance, () => ask(run, server, protocol)),
        );
      }
    }
  },

  targets: (rows) => [
    atLeast('HTTPS: to Unbound', rows.ratio('HTTPS', 'perCpuSecond', 'unbound'), 0.4, TIMES),
  ],
};
