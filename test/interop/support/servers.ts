import { strict as assert } from 'node:assert';
import { join } from 'node:path';
import { digText } from './dig.js';
import { newDirectory, run, save, startDaemon } from './tools.js';

const servesAll = (address, zones) => async () => {
  const questions = zones.flatMap(({ origin }) => [origin, 'SOA']);
  const text = await digText(address, '+tcp', '+norecurse', ...questions);
  assert.equal(text.match(/flags: qr aa/g)?.length, zones.length, text);
};

/** The further lines of a configuration file that a test asks for. */
const linesOf = (settings = [], indent = '  ') => settings.map((line) => `${indent}${line}\n`).join('');

export function startNsd(addresses, zones) {
  const directory = newDirectory();
  const config = `
server:
  ${addresses.map((address) => `ip-address: ${address}`).join('\n  ')}
  username: ""
  database: ""
  pidfile: ""
  xfrdfile: ""
  xfrdir: ${directory}
  zonelistfile: ${directory}/zones
  rrl-ratelimit: 0
remote-control:
  control-enable: no
${zones.map(({ origin, file, settings }) => `zone:\n  name: "${origin}"\n  zonefile: ${file}\n${linesOf(settings)}`).join('')}`;
  return startDaemon(['nsd', '-d', '-c', save(config)], servesAll(addresses[0], zones));
}

/** A zone with `online` set is signed by the onlinesign module, reply by reply. */
export function startKnot(addresses, zones) {
  const directory = newDirectory();
  const entryOf = ({ origin, file, online, settings }) =>
    `  - domain: "${origin}"\n    file: ${file}\n${linesOf(online ? ['module: mod-onlinesign'] : settings, '    ')}`;
  const config = `
server:
  listen: [${addresses.join(', ')}]
  rundir: ${directory}
  udp-workers: 1
  tcp-workers: 1
  background-workers: 1
log:
  - target: stderr
    any: warning
database:
  storage: ${directory}
acl:
  - id: transfer
    address: 127.0.0.0/8
    action: transfer
zone:
${zones.map(entryOf).join('')}`;
  return startDaemon(['knotd', '-c', save(config)], servesAll(addresses[0], zones));
}

/** A validating Unbound under our root, on ports 53, 443 and 853. It keeps its root key in `anchorFile`. */
export async function startUnbound(address, { hints, root }, { cert, key }, settings = []) {
  const directory = newDirectory();
  const anchorFile = save(root.ds);
  const config = save(`
server:
  ${[53, 443, 853].map((port) => `interface: ${address}@${port}`).join('\n  ')}
  tls-service-pem: ${cert}
  tls-service-key: ${key}
  root-hints: ${hints}
  auto-trust-anchor-file: ${anchorFile}
  do-not-query-localhost: no
  directory: ${directory}
  username: ""
  chroot: ""
  pidfile: ""
  use-syslog: no
${linesOf(settings)}remote-control:
  control-enable: yes
  control-interface: ${join(directory, 'control')}
`);
  const control = (command) => run('unbound-control', '-c', config, command);
  const kill = await startDaemon(['unbound', '-d', '-c', config], () => control('status'));
  const queries = async () => Number((await control('stats_noreset')).match(/total\.num\.queries=(\d+)/)[1]);
  return { kill, queries, anchorFile };
}
