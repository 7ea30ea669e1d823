/** A top-level domain whose zones come, go and move, with a record of all that each server has ever served. */
import { Hierarchy } from '../../src/lab/index.js';

export const TOP = 'tld.';
/** These domains hold the names of other zones' servers, whichever zone they are part of at the time. */
export const HOSTERS = ['c.tld.', 'd.tld.'];
const HOSTS_EACH = 6;

export const parent = (name) => name.slice(name.indexOf('.') + 1);
export const within = (name, ancestor) =>
  ancestor === '.' || name === ancestor || name.endsWith(`.${ancestor}`);

export class Registry {
  /** By origin: the zone's settings and its server. */
  zones = new Map();
  /** By owner: its one record, wherever the cuts are. */
  records = new Map();
  /** Each has an address, and `versions`: the contents of its zone, with when it served them. */
  servers = [];
  spareHosts = [];
  /** When the last outage of any server ends. */
  outageEnd = -Infinity;

  constructor(clock, top) {
    this.clock = clock;
    this.lab = new Hierarchy([], { clock, latency: 0.03 });
    for (const [at, hoster] of HOSTERS.entries()) {
      for (let count = 1; count <= HOSTS_EACH; count++) {
        const host = { name: `h${count}.${hoster}`, address: `198.51.${at}.${count}` };
        this.spareHosts.push(host);
        this.records.set(host.name, { type: 'A', value: host.address, isHost: true });
      }
    }
    this.delegate({ origin: TOP, ...top });
  }

  /**
   * Adds a zone, splits one off its parent, or moves one to a new server. Unless it has a hoster, that has the
   * old one's name, so that only the glue changes. The old server goes on serving.
   */
  delegate({ origin, hoster, ...settings }) {
    // A zone is hosted only in a domain that sorts after it, so no look-up of an address needs itself.
    const mayHost = ({ name }) => parent(name) === hoster && origin.split('.').at(-3) < hoster[0];
    const hosted = this.spareHosts.find(mayHost);
    this.spareHosts = this.spareHosts.filter((host) => host !== hosted);
    const number = this.servers.length + 1;
    const host = hosted ?? { name: `ns.${origin}`, address: `198.19.${number >> 8}.${number & 0xff}` };
    const server = { ...host, number, hasGlue: !hosted, versions: [] };
    this.servers.push(server);
    this.zones.set(origin, { ...settings, origin, server });
    this.publish();
  }

  /** Folds a zone into its parent, or with `erase` removes the domain and all below it. */
  undelegate({ origin, erase }) {
    const isGone = (name) => (erase ? within(name, origin) : name === origin);
    for (const name of this.origins.filter(isGone)) {
      this.zones.delete(name);
      this.lab.remove(name);
    }
    for (const [name, { isHost }] of this.records)
      if (erase && isGone(name) && !isHost) this.records.delete(name);
    this.publish();
  }

  /** Signs a zone, unsigns it, or changes its keys or its way to deny, all at once and where it is. */
  sign({ origin, signing }) {
    if (this.zones.has(origin)) this.zones.get(origin).signing = signing;
    this.publish();
  }

  set({ name, record }) {
    if (record) this.records.set(name, record);
    else this.records.delete(name);
    this.publish();
  }

  silence({ origin, seconds }) {
    if (!this.zones.has(origin)) return;
    const server = this.lab.server(origin);
    server.state = 'silent';
    this.clock.after(seconds, () => (server.state = 'up'));
    this.outageEnd = Math.max(this.outageEnd, this.clock.now() + seconds);
  }

  /** Parents first. */
  get origins() {
    return [...this.zones.keys()].sort((a, b) => a.length - b.length);
  }

  publish() {
    const now = this.clock.now();
    for (const origin of this.origins) {
      const content = this.contentOf(this.zones.get(origin));
      const { versions, address } = content.server;
      const last = versions.at(-1);
      // Below an empty non-terminal that has no record, a server could not deny a wildcard further up.
      const spec = {
        ...content.signing,
        keepEmptyNonTerminals: true,
        singleKey: true,
        addresses: [address],
        text: textOf(content),
      };
      const fingerprint = JSON.stringify([spec, content.cuts.map((cut) => [cut.signing, cut.server.number])]);
      if (last?.fingerprint === fingerprint) continue;
      if (last) last.until = now;
      versions.push({ ...content, fingerprint, since: now, until: Infinity });
      this.lab.update(origin, spec);
    }
    const inUse = [...this.zones.values()].map(({ server }) => server);
    for (const server of this.servers) if (!inUse.includes(server)) server.abandoned ??= now;
  }

  contentOf(zone) {
    const { origins } = this;
    const isOwn = (name) => origins.findLast((origin) => within(name, origin)) === zone.origin;
    const cuts = origins
      .filter((origin) => isOwn(parent(origin)))
      .map((origin) => ({ ...this.zones.get(origin) }));
    // An address tells which server it came from.
    const marked = ({ type, value, isHost }) => ({
      type,
      value: type === 'A' && !isHost ? `10.${zone.server.number & 0xff}.0.${value}` : value,
    });
    const own = [...this.records].filter(([name]) => isOwn(name));
    return { ...zone, cuts, records: new Map(own.map(([name, record]) => [name, marked(record)])) };
  }
}

function textOf({ server, cuts, records, dataTtl, denialTtl }) {
  return [
    `@ ${denialTtl} SOA ns hostmaster 1 1h 1h 1w ${denialTtl}`,
    `@ 86400 NS ${server.name}`,
    ...cuts.map((cut) => `${cut.origin} ${cut.nsTtl} NS ${cut.server.name}`),
    ...cuts
      .filter((cut) => cut.server.hasGlue)
      .map(({ server, glueTtl }) => `${server.name} ${glueTtl} A ${server.address}`),
    ...[...records].map(([name, { type, value }]) => `${name} ${dataTtl} ${type} ${value}`),
  ].join('\n');
}
