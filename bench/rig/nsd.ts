import { Resolver } from 'node:dns/promises';
import type { ZoneSpec } from '../../src/lab/index.js';
import { Child } from './child.js';
import { scratchDirectory, writeIn } from './machine.js';
import { zoneFile } from './zones.js';

/** Serves the zones on port 53 of an address in the namespace, and returns `ADDRESS:PORT`. */
export async function startNsd(address: string, specs: readonly ZoneSpec[]): Promise<string> {
  const directory = scratchDirectory();
  const zones = specs.map((spec) => {
    const { origin, style, text } = spec;
    const file = style === 'unsigned' ? writeIn(directory, `${origin}zone`, `${text}\n`) : zoneFile(spec);
    return `zone:\n name: "${origin}"\n zonefile: "${file}"\n`;
  });
  const config = `server:
    ip-address: ${address}
    username: ""
    database: ""
    pidfile: ""
    xfrdfile: ""
    xfrdir: "${directory}"
    zonelistfile: "${directory}/zones"
    receive-buffer-size: 4194304
    tcp-count: 1000
    rrl-ratelimit: 0
    rrl-whitelist-ratelimit: 0
  remote-control:
    control-enable: no
  ${zones.join('')}`;
  const nsd = new Child(['nsd', '-d', '-c', writeIn(directory, 'nsd.conf', config)], 'rest');
  await nsd.listening(53, address);
  // NSD listens before it has read its zones.
  const dns = new Resolver({ timeout: 500, tries: 12 });
  dns.setServers([address]);
  for (const { origin } of specs) await dns.resolveSoa(origin);
  return `${address}:53`;
}
