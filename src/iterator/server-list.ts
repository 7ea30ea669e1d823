import type { NameServer } from '../cache/delegation-cache.js';
import type { OverBudget } from '../dnssec/work.js';
import { nameServerAt, type Upstream } from '../transport/transport.js';
import { RrType } from '../wire/codes.js';
import type { Question } from '../wire/message.js';
import { isWithin, parentOf, ROOT, type Name } from '../wire/name.js';
import type { Context } from '../resolver/counters.js';
import type { ResolverSettings, Route } from '../resolver/settings.js';

/** Whom to ask about a zone: the servers of a delegation, or those that the operator named. */
export interface Authority {
  readonly zone: Name;
  readonly expires: number;
  readonly servers: readonly NameServer[];
  readonly route?: Route;
}

const MAX_TRIES_PER_SERVER = 3;

export function addressTypes({ ipv4, ipv6 }: ResolverSettings): number[] {
  return [...(ipv4 ? [RrType.A] : []), ...(ipv6 ? [RrType.AAAA] : [])];
}

/** The servers of a zone that are still worth asking one question. */
export class ServerList {
  /** Whether any of them has replied, however uselessly. */
  isHeard = false;
  /** Address lookups that may yet add to it. */
  running: Promise<void>[] = [];
  /** What stopped those lookups, if there were more to make. */
  cutShort: OverBudget | undefined;
  /** How often each address was tried in vain; Infinity once it has given a useless reply. */
  private readonly tries = new Map<string, { upstream: Upstream; count: number }>();
  private lookups: (Question & { needsReply: boolean })[] | undefined;

  constructor(
    readonly authority: Authority,
    private readonly context: Context,
  ) {
    for (const upstream of authority.route?.upstreams ?? [])
      this.tries.set(upstream.label, { upstream, count: 0 });
    const { ipv4, ipv6 } = context.caches.delegations;
    const now = context.clock.now();
    for (const { name, glue } of authority.servers) {
      this.add(glue);
      for (const known of [ipv4.get(name), ipv6.get(name)])
        if (known && known.expires > now) this.add(known.addresses);
    }
  }

  get size(): number {
    return this.tries.size;
  }

  get upstreams(): Upstream[] {
    return [...this.tries.values()].map(({ upstream }) => upstream);
  }

  add(addresses: readonly string[]): void {
    for (const address of addresses) {
      if (!this.tries.has(address) && this.mayContact(address))
        this.tries.set(address, { upstream: nameServerAt(address), count: 0 });
    }
  }

  /** Those tried least often, and fewer than `rounds` times. */
  candidates(rounds = MAX_TRIES_PER_SERVER): Upstream[] {
    let least = rounds - 1;
    let found: Upstream[] = [];
    for (const { upstream, count } of this.tries.values()) {
      if (count < least) [least, found] = [count, []];
      if (count === least) found.push(upstream);
    }
    return found;
  }

  tried({ label }: Upstream, worthRepeating: boolean): void {
    const entry = this.tries.get(label);
    if (entry) entry.count = worthRepeating ? entry.count + 1 : Infinity;
  }

  /** The next address query that could add servers: names without glue first, and IPv4 before IPv6. */
  nextLookup(): Question | undefined {
    if (!this.lookups) {
      const { settings, random } = this.context;
      const types = addressTypes(settings);
      const ranked = this.authority.servers.flatMap(({ name, glue }) => {
        const rank = (glue.length > 0 ? 2000 : 0) + random(1000);
        // Only the zone itself could add to this glue, and asking it is no use while it is silent.
        const needsReply = glue.length > 0 && isWithin(name, this.authority.zone);
        return types.map((type, index) => ({ name, type, needsReply, rank: rank + 1000 * index }));
      });
      this.lookups = ranked.sort((a, b) => a.rank - b.rank);
    }
    const index = this.lookups.findIndex(({ needsReply }) => this.isHeard || !needsReply);
    const [next] = index < 0 ? [] : this.lookups.splice(index, 1);
    return next && { name: next.name, type: next.type };
  }

  /** The last resort: what the parents of the servers' own zones say their addresses are. False if that adds none. */
  addForeignGlue(): boolean {
    const { caches, clock } = this.context;
    const before = this.size;
    for (const { name } of this.authority.servers) {
      for (let zone = name; zone !== ROOT; zone = parentOf(zone)) {
        const servers = caches.delegations.get(zone, clock.now())?.servers;
        this.add(servers?.find((server) => server.name === name)?.glue ?? []);
      }
    }
    return this.size > before;
  }

  /** Glue must not turn us on ourselves, or on services of this machine. */
  private mayContact(address: string): boolean {
    const { ipv4, ipv6, allowLoopback } = this.context.settings;
    if (address.includes(':')) {
      // Unspecified, IPv4-mapped and the like; then multicast and link-local.
      return ipv6 && (address === '::1' ? allowLoopback : !/^(::|ff..:|fe[89ab].:)/.test(address));
    }
    const first = parseInt(address, 10);
    return (
      ipv4 && (first === 127 ? allowLoopback : first !== 0 && first < 224 && !address.startsWith('169.254.'))
    );
  }
}
