import { Child, script } from './child.js';
import { freePort } from './machine.js';
import { startNsd } from './nsd.js';
import { startRelays, type Counter, type Path } from './relays.js';
import { ADDRESSES, originOf, parentSpecs, siteOf, specOf, type ZoneName } from './zones.js';

export const DELAY_MS = 20;

/** The servers of the zones. It counts the queries to those that are flooded. */
export interface Authority extends Counter {
  /** Routes for Lacuna, where the servers cannot be on the addresses that their zones give. */
  readonly stubs: readonly { name: string; stub: string[] }[];
}

const path = (listen: string, server: string): Path => ({ listen, server, delayMs: DELAY_MS });

/** For a namespace: NSD on port 53, and the lab for the zone that is signed online. */
export async function startNsdAuthority(zones: readonly ZoneName[]): Promise<Authority> {
  const online = zones.filter((zone) => siteOf(zone) === 'online');
  const [, nsd, lab] = await Promise.all([
    startNsd(ADDRESSES.root, parentSpecs()),
    startNsd('127.0.0.1', zones.filter((zone) => !online.includes(zone)).map(specOf)),
    startLab(online),
  ]);
  const [, flooded] = await Promise.all([
    startRelays([path(`${ADDRESSES.other}:53`, nsd)]),
    startRelays([path(`${ADDRESSES.victim}:53`, nsd), path(`${ADDRESSES.online}:53`, lab)]),
  ]);
  return { stubs: [], ...flooded };
}

/** For any machine: the lab on free ports of 127.0.0.1. */
export async function startLabAuthority(zones: readonly ZoneName[]): Promise<Authority> {
  const lab = await startLab(zones);
  const [victim, other] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const [, flooded] = await Promise.all([startRelays([path(other, lab)]), startRelays([path(victim, lab)])]);
  const stubs = [
    ...parentSpecs().map(({ origin }) => ({ name: origin, stub: [lab] })),
    ...zones.map((zone) => ({ name: originOf(zone), stub: [siteOf(zone) === 'other' ? other : victim] })),
  ];
  return { stubs, ...flooded };
}

async function startLab(zones: readonly ZoneName[]): Promise<string> {
  const port = await freePort();
  await new Child([...script('lab-server.ts'), String(port), ...zones], 'rest').listening(port);
  return `127.0.0.1:${port}`;
}
