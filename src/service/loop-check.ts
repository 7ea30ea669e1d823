import { holderOf } from '../dnssec/validator.js';
import type { Resolver } from '../resolver/resolver.js';
import { backOff } from '../system/waiting.js';
import { TransportError, type Request, type Transport, type Upstream } from '../transport/transport.js';
import { Rcode, RrType } from '../wire/codes.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { Message, Question } from '../wire/message.js';
import { formatName } from '../wire/name-text.js';
import { childOf, MAX_NAME_LENGTH, wireLength, type Name } from '../wire/name.js';

/** Seconds of silence after which a forwarder is probed, and for which the probe waits. */
const SUSPECT_AFTER = 2;
const PROBE_TIMEOUT = 2;
/** Seconds between probes: at first, and at most for a forwarder that stays silent. */
const PROBE_INTERVAL = { first: 5, longest: 300 };
const LOOP = 'it sends our queries back to us, which is a forwarding loop';

/** One forwarder of one zone. */
interface Path {
  readonly upstream: Upstream;
  readonly zone: Name;
  /** How to fail each query that is waiting for it. */
  readonly waiting: Set<(error: TransportError) => void>;
  replies: number;
  loops: boolean;
  probe: { readonly name: Name; cameBack: boolean } | undefined;
  interval: number;
  nextProbe: number;
  cancel: (() => void) | undefined;
}

/**
 * A query that comes back to us joins the fetch that sent it, so a loop looks like silence. A silent
 * forwarder is therefore asked for a random name: if a client then asks us for that name, it is a loop.
 */
export class LoopCheck implements Transport {
  private readonly paths = new Map<string, Path>();

  /** The resolver is made with this as its transport, so it can only be had later. */
  constructor(
    private readonly transport: Transport,
    private readonly getResolver: () => Resolver,
  ) {}

  private get resolver(): Resolver {
    return this.getResolver();
  }

  exchange(upstream: Upstream, request: Request): Promise<Message> {
    const zone = request.recursive ? this.forwardedZone(holderOf(request.question), upstream) : undefined;
    if (zone === undefined) return this.transport.exchange(upstream, request);
    const path = this.pathOf(upstream, zone);
    if (path.loops) return Promise.reject(new TransportError('protocol', LOOP));
    const { replies } = path;
    return new Promise((resolve, reject: (error: TransportError) => void) => {
      path.waiting.add(reject);
      // One slow name among answers is no reason for suspicion.
      const cancel = this.resolver.clock.after(SUSPECT_AFTER, () => {
        if (path.replies === replies) this.suspect(path);
      });
      this.transport.exchange(upstream, request).then(
        (reply) => {
          cancel();
          path.waiting.delete(reject);
          path.replies++;
          path.interval = PROBE_INTERVAL.first;
          resolve(reply);
        },
        (error: unknown) => {
          if (!(error instanceof TransportError && error.kind === 'timeout')) cancel();
          path.waiting.delete(reject);
          reject(error as TransportError);
        },
      );
    });
  }

  close(): Promise<void> {
    for (const path of this.paths.values()) path.cancel?.();
    this.paths.clear();
    return this.transport.close();
  }

  /** A Failure if the question is one of our probes. */
  refuse({ name }: Question): Failure | undefined {
    for (const path of this.paths.values()) {
      if (path.probe?.name !== name) continue;
      path.probe.cameBack = true;
      if (!path.loops) this.cut(path);
      return new Failure(Ede.Other, 'forwarding loop');
    }
    return undefined;
  }

  private cut(path: Path): void {
    path.loops = true;
    this.resolver.log.error(
      'forwarding-loop',
      `forwarding loop: ${describe(path)} sends our queries back to us, and is not used while it does. ` +
        'Forward to a server that does not depend on this one.',
    );
    for (const fail of path.waiting) fail(new TransportError('protocol', LOOP));
    this.recheck(path);
  }

  private suspect(path: Path): void {
    const now = this.resolver.clock.now();
    if (path.loops || now < path.nextProbe || !this.isWatched(path)) return;
    path.nextProbe = now + path.interval;
    path.interval = backOff(path.interval, PROBE_INTERVAL);
    void this.probe(path);
  }

  private recheck(path: Path): void {
    const { clock, caches, log } = this.resolver;
    const check = async (): Promise<void> => {
      const isMended = await this.probe(path);
      if (!this.isWatched(path)) return;
      if (!isMended) {
        this.recheck(path);
        return;
      }
      path.loops = false;
      caches.failures.flush(path.zone, true);
      log.info('forwarding-loop-ended', `${describe(path)} no longer leads back to us`);
    };
    path.cancel = clock.after(PROBE_INTERVAL.first, () => {
      if (this.forwardedZone(path.zone, path.upstream) === path.zone) void check();
      else this.paths.delete(keyOf(path));
    });
  }

  /** Whether the forwarder answered without our help. Another worker may have failed the probe for us. */
  private async probe(path: Path): Promise<boolean> {
    const { random, counters } = this.resolver;
    const nonce = Array.from({ length: 16 }, () => random(36).toString(36)).join('');
    // Two labels, because some forwarders keep single labels to themselves.
    const name = childOf(childOf(path.zone, 'loop-check'), nonce);
    if (wireLength(name) > MAX_NAME_LENGTH) return false;
    const probe = (path.probe = { name, cameBack: false as boolean });
    const question = { name, type: RrType.TXT };
    counters.upstreamQueries++;
    const reply = await this.transport
      .exchange(path.upstream, { question, recursive: true, edns: true, tcp: false, timeout: PROBE_TIMEOUT })
      .catch(() => undefined);
    return reply !== undefined && reply.rcode !== Rcode.SERVFAIL && !probe.cameBack;
  }

  private forwardedZone(name: Name, { label }: Upstream): Name | undefined {
    const { route } = this.resolver.policies.of(name);
    return route?.kind === 'forward' && route.upstreams.some((upstream) => upstream.label === label)
      ? route.zone
      : undefined;
  }

  private isWatched(path: Path): boolean {
    return this.paths.get(keyOf(path)) === path;
  }

  private pathOf(upstream: Upstream, zone: Name): Path {
    const key = keyOf({ upstream, zone });
    let path = this.paths.get(key);
    if (!path) {
      path = {
        upstream,
        zone,
        waiting: new Set(),
        replies: 0,
        loops: false,
        probe: undefined,
        interval: PROBE_INTERVAL.first,
        nextProbe: 0,
        cancel: undefined,
      };
      this.paths.set(key, path);
    }
    return path;
  }
}

function keyOf({ upstream, zone }: Pick<Path, 'upstream' | 'zone'>): string {
  return upstream.label + zone;
}

function describe({ upstream, zone }: Path): string {
  return `the forwarder ${upstream.label} of zone ${formatName(zone)}`;
}
