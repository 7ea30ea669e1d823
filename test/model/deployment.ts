/** The whole service as an operator runs it beside a registry: with routes, mirrors, flushes and restarts. */
import { parseName } from '../../src/wire/name-text.js';
import { pack } from '../mirror/world.js';
import { scratch } from '../support/process.js';
import { makeRig } from '../support/rig.js';
import { within } from './registry.js';

const FORWARDER = '192.0.2.53';

export class Deployment {
  /** By origin: `forward` or `stub`. */
  routes = new Map();
  /** By origin: the version of the zone that is in use, if there is one. */
  mirrors = new Map();
  /** All that must have been forgotten, and when. `above` limits one to what that zone and those above it have said. */
  flushes = [];
  /** How often the routes have changed. */
  reloads = 0;
  errors = [];
  stateDir = scratch();

  constructor(registry, { forwarded, minimised }) {
    Object.assign(this, { registry, minimised, clock: registry.clock });
    registry.lab.addForwarder(FORWARDER);
    if (forwarded) this.routes.set('.', 'forward');
    this.zones = this.routedZones();
  }

  async start() {
    const { lab } = this.registry;
    this.rig = makeRig(lab, this.options, { clock: this.clock });
    this.rig.service.share({ savesState: true });
    // Reading the file takes real time, which virtual time must not overtake.
    await this.rig.resolver.sharedRanges.needed(parseName('unrelated.'), parseName('unrelated.'));
    for (const origin of this.mirrors.keys()) this.mirrors.set(origin, undefined);
  }

  async stop() {
    await this.rig.service.close();
    this.errors.push(...this.rig.logs.filter(({ level }) => level === 'error'));
  }

  /** With a route, that is added while the server is down. */
  async restart({ origin, kind }) {
    await this.stop();
    if (kind && !this.routes.has(origin)) this.routes.set(origin, kind);
    this.reroute();
    await this.start();
  }

  route({ origin, kind }) {
    if (kind) this.routes.set(origin, kind);
    else this.routes.delete(origin);
  }

  async mirror({ origin, isOn }) {
    if (isOn && !this.mirrors.has(origin)) this.mirrors.set(origin, undefined);
    if (isOn || !this.mirrors.has(origin)) return;
    if (this.mirrors.get(origin)) await this.useCopy(origin, undefined);
    this.mirrors.delete(origin);
  }

  async flush({ name, subtree }) {
    await this.rig.service.flush(parseName(name), subtree);
    await this.rig.service.sharing.flush(parseName(name), subtree);
    this.flushes.push({ name, subtree, at: this.clock.now() });
  }

  /** Keeps stubs at their zones' servers and copies at their zones' versions, as soon as those change. */
  async follow() {
    const { lab } = this.registry;
    if (this.reroute()) this.rig.reconfigure(this.options);
    for (const [origin, held] of this.mirrors) {
      const zone = this.isSecure(origin) ? lab.zone(origin) : undefined;
      if (zone === held) continue;
      this.mirrors.set(origin, zone);
      await this.useCopy(origin, zone && { ...(await pack(zone.toText(), origin)), source: 'the model' });
    }
  }

  isForwarded(name) {
    const [closest] = this.zones
      .filter((zone) => within(name, zone.name))
      .sort((a, b) => b.name.length - a.name.length);
    return closest?.forward !== undefined;
  }

  get options() {
    const resolver = { 'qname-minimisation': this.minimised };
    return {
      shield: { enabled: false },
      resolver,
      zone: this.zones,
      state: { dir: this.stateDir, cache: true },
    };
  }

  /** It does not wait for the ranges to load, since that needs the clock to move. */
  async useCopy(origin, copy) {
    const { service, resolver } = this.rig;
    const before = resolver.policies;
    void service.useCopy(parseName(origin), copy);
    while (resolver.policies === before) await new Promise(setImmediate);
    this.flushes.push({ name: origin, subtree: true, above: origin, at: this.clock.now() + 1e-6 });
  }

  /** Whether any route has changed. */
  reroute() {
    const [before, after] = [this.zones, (this.zones = this.routedZones())];
    const isIn = (zones) => (zone) => zones.some((other) => JSON.stringify(other) === JSON.stringify(zone));
    const changed = [...before, ...after].filter((zone) => !isIn(before)(zone) || !isIn(after)(zone));
    for (const { name } of changed) this.flushes.push({ name, subtree: true, at: this.clock.now() + 1e-6 });
    this.reloads += changed.length;
    return changed.length > 0;
  }

  routedZones() {
    return [...this.routes].flatMap(([name, kind]) => {
      const server = this.registry.zones.get(name)?.server;
      if (kind === 'forward' && (server || name === '.')) return { name, forward: [FORWARDER] };
      return server ? { name, stub: [server.address] } : [];
    });
  }

  isSecure(origin) {
    const { zones, origins } = this.registry;
    const isSigned = (above) => zones.get(above).signing.style !== 'unsigned';
    return (
      origin === '.' ||
      (zones.has(origin) && origins.filter((above) => within(origin, above)).every(isSigned))
    );
  }
}
