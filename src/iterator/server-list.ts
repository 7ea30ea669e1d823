import { nameServerAt, type Upstream } from '../transport/transport.js';
import { RrType } from '../wire/codes.js';
import { parentOf, ROOT, type Name } from '../wire/name.js';
import type { Authority } from './authority.js';
import type { IteratorContext, IteratorSettings } from './context.js';
import { WAIT, type Server, type ServerStats } from './server-stats.js';

/** A server, and how far one question has got with it. */
export interface Candidate {
  readonly server: Server;
  tries: number;
  /** Whether it is worth no more tries: it has given a useless reply, or cannot be reached. */
  isSpent: boolean;
  /** Whether it has the question over a connection, where sending it again could not help. */
  isBusy: boolean;
}

export function addressTypes({ ipv4, ipv6 }: IteratorSettings): number[] {
  return [...(ipv4 ? [RrType.A] : []), ...(ipv6 ? [RrType.AAAA] : [])];
}

/** The servers of a zone that one question may be put to. */
export class ServerList {
  readonly all: Candidate[] = [];
  /** Whether any of the servers has replied, even uselessly. */
  isHeard = false;

  constructor(
    readonly authority: Authority,
    private readonly context: Pick<IteratorContext, 'delegations' | 'settings'>,
    private readonly stats: ServerStats,
    now: number,
  ) {
    for (const upstream of authority.route?.upstreams ?? []) this.include(upstream.label, upstream);
    for (const { name, glue } of authority.servers) {
      if (glue.length > 0) this.add(glue);
      else this.addKnown(name, now);
    }
  }

  /** Adds the addresses that have been looked up for a name server. */
  addKnown(name: Name, now: number): void {
    const { ipv4, ipv6 } = this.context.settings();
    const { delegations } = this.context;
    if (ipv4) this.add(delegations.ipv4.live(name, now));
    if (ipv6) this.add(delegations.ipv6.live(name, now));
  }

  add(addresses: readonly string[] | undefined): void {
    if (addresses) for (const address of addresses) if (this.mayContact(address)) this.include(address);
  }

  of(server: Server): Candidate | undefined {
    for (const candidate of this.all) if (candidate.server === server) return candidate;
    return undefined;
  }

  /** The fewest tries that any server has had, of those that can be asked now, or Infinity if none can. */
  fewestTries(): number {
    let least = Infinity;
    for (const candidate of this.all) if (isFree(candidate)) least = Math.min(least, candidate.tries);
    return least;
  }

  withTries(tries: number): readonly Candidate[] {
    const matches = (candidate: Candidate): boolean => isFree(candidate) && candidate.tries === tries;
    return this.all.every(matches) ? this.all : this.all.filter(matches);
  }

  /** How long the quickest working server may take. Waiting longer than that for another gains nothing. */
  patience(): number {
    let least = Infinity;
    for (const { server, isSpent } of this.all)
      if (server.isProven && !isSpent) least = Math.min(least, server.patience);
    return least === Infinity ? WAIT.unknown : least;
  }

  /** Adds the glue that other cached delegations, at or above each name server's own name, have for it. */
  addForeignGlue(now: number): void {
    for (const { name } of this.authority.servers) {
      for (let zone = name; zone !== ROOT; zone = parentOf(zone))
        this.add(
          this.context.delegations.get(zone, now)?.servers.find((server) => server.name === name)?.glue,
        );
    }
  }

  private include(label: string, upstream?: Upstream): void {
    const server = this.stats.find(label) ?? this.stats.add(upstream ?? nameServerAt(label));
    if (!this.of(server)) this.all.push({ server, tries: 0, isSpent: false, isBusy: false });
  }

  /** Anybody can publish glue, so it must not be able to aim our queries at this machine or at multicast. */
  private mayContact(address: string): boolean {
    const { ipv4, ipv6, allowLoopback } = this.context.settings();
    if (address.includes(':')) {
      // The pattern bars unspecified and IPv4-mapped addresses, then multicast and link-local ones.
      return ipv6 && (address === '::1' ? allowLoopback : !/^(::|ff..:|fe[89ab].:)/.test(address));
    }
    const first = parseInt(address, 10);
    return (
      ipv4 && (first === 127 ? allowLoopback : first !== 0 && first < 224 && !address.startsWith('169.254.'))
    );
  }
}

function isFree({ isSpent, isBusy }: Candidate): boolean {
  return !isSpent && !isBusy;
}
