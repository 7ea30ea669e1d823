import { isIP, isIPv6 } from 'node:net';
import { messageOf } from '../../system/log.js';
import { excerpt } from '../failure.js';
import { TransportError, type Bootstrap, type Upstream } from '../transport.js';

/** The addresses of one upstream, best first. They are looked up again once each has failed. */
export class HostAddresses {
  private known: string[] = [];
  /** These addresses have failed since the last look-up, in this order. */
  private readonly failed = new Set<string>();
  /** This counts how often each address took a connection and was then abandoned, since it last answered. */
  private readonly timesAbandoned = new Map<string, number>();

  constructor(
    private readonly upstream: Upstream,
    private readonly bootstrap: Bootstrap,
  ) {}

  get areSeveral(): boolean {
    return this.known.length > 1;
  }

  async inOrder(): Promise<readonly string[]> {
    if (this.known.every((address) => this.failed.has(address))) await this.refresh();
    return this.known;
  }

  prefer(address: string): void {
    this.known = [address, ...this.known.filter((other) => other !== address)];
  }

  noteFailure(address: string): void {
    this.failed.delete(address);
    this.failed.add(address);
    this.known = this.worstLast(this.known);
  }

  /** Puts an address last because it takes connections but does not answer. Returns whether it was the first choice. */
  abandon(address: string): boolean {
    const wasFirst = this.known[0] === address;
    // All connections to an address fail together, so only the first of them to fail is counted.
    if (wasFirst || !this.timesAbandoned.has(address))
      this.timesAbandoned.set(address, this.abandonments(address) + 1);
    this.noteFailure(address);
    return wasFirst;
  }

  noteAnswer(address: string): void {
    this.timesAbandoned.delete(address);
  }

  abandonments(address: string): number {
    return this.timesAbandoned.get(address) ?? 0;
  }

  /** Whether another address may yet answer. If we had to come back to this one, the others cannot be reached. */
  hasBetterThan(address: string): boolean {
    return this.abandonments(address) <= 1 && this.known.some((other) => !this.timesAbandoned.has(other));
  }

  private async refresh(): Promise<void> {
    const { host, address = host } = this.upstream;
    let found: string[] = [];
    try {
      found = isIP(address) ? [address] : (await this.bootstrap(host)).filter((text) => isIP(text));
    } catch (error) {
      const cause = `cannot find the address of ${host}: ${excerpt(messageOf(error))}`;
      if (this.known.length === 0) throw new TransportError('unreachable', cause);
    }
    // The look-up may need this very upstream, so old addresses are better than none.
    if (found.length > 0) this.known = this.worstLast(alternating(found));
    this.failed.clear();
    for (const old of this.timesAbandoned.keys())
      if (!this.known.includes(old)) this.timesAbandoned.delete(old);
  }

  private worstLast(addresses: readonly string[]): string[] {
    const failed = [...this.failed];
    return [...addresses].sort((a, b) => failed.indexOf(a) - failed.indexOf(b));
  }
}

/** The two families take turns, so that a dead one costs one short wait (RFC 8305 §4). */
function alternating(addresses: readonly string[]): string[] {
  const counts = { ipv4: 0, ipv6: 0 };
  return addresses
    .map((address) => ({ address, turn: counts[isIPv6(address) ? 'ipv6' : 'ipv4']++ }))
    .sort((a, b) => a.turn - b.turn)
    .map(({ address }) => address);
}
