import { QuestionMap } from '../cache/question-map.js';
import { holderOf } from '../dnssec/validator.js';
import type { Query } from '../resolver/query.js';
import type { Resolver } from '../resolver/resolver.js';
import { backOff } from '../system/waiting.js';
import { TransportError, type Request, type Transport, type Upstream } from '../transport/transport.js';
import { Rcode, RrType } from '../wire/codes.js';
import { Ede, Failure } from '../wire/extended-error.js';
import type { Message } from '../wire/message.js';
import { formatName } from '../wire/name-text.js';
import { childOf, MAX_NAME_LENGTH, ROOT, wireLength, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';

/** Seconds of silence after which a forwarder is checked. */
const SUSPECT_AFTER = 2;
/** Seconds for which a check waits for its reply. */
const CHECK_TIMEOUT = 2;
/** Seconds between the checks of a forwarder that stays silent, or goes on looping. */
const CHECK_INTERVAL = { first: 5, longest: 300 };
/** Seconds that a forwarder still has after its query seems to have come back, since a real client may share its address. */
const GRACE = 0.05;
const LOOP = 'it sends this query back to us, which is a forwarding loop';

/** One forwarder of one zone. */
interface Path {
  readonly upstream: Upstream;
  readonly zone: Name;
  readonly waiting: Set<Waiting>;
  replies: number;
  /** The address from which our queries come back, if they do. */
  loopsFrom: Octets | undefined;
  check: { readonly name: Name; cameBack: boolean } | undefined;
  interval: number;
  nextCheck: number;
  cancel: (() => void) | undefined;
}

/** An exchange with a forwarder that has not ended. */
interface Waiting {
  readonly path: Path;
  /** Whether its question has reached us again since it was sent. */
  isRepeated: boolean;
  failAfterGrace(): void;
}

/**
 * A query that comes back to us joins the fetch that sent it, so a loop looks like silence. A silent forwarder
 * is therefore asked for a random name: if a client then asks us for that name, it is a loop. The forwarder
 * stays in use, because a home router answers for its own devices and sends back only what it does not know.
 * From then on, each query that comes back fails at once.
 */
export class LoopCheck implements Transport {
  private readonly paths = new Map<string, Path>();
  private readonly waiting = new QuestionMap<readonly Waiting[]>();

  /** The resolver is made with this as its transport, so it can only be had later. */
  constructor(
    private readonly transport: Transport,
    private readonly getResolver: () => Resolver,
  ) {}

  exchange(upstream: Upstream, request: Request): Promise<Message> {
    const zone = request.recursive ? this.forwardedZone(holderOf(request.question), upstream) : undefined;
    return zone === undefined
      ? this.transport.exchange(upstream, request)
      : this.watch(this.pathOf(upstream, zone), request);
  }

  close(): Promise<void> {
    for (const path of this.paths.values()) path.cancel?.();
    this.paths.clear();
    return this.transport.close();
  }

  /** Sees each query that misses, and gives a Failure if it is one of our checks. */
  refuse(query: Query): Failure | undefined {
    if (this.paths.size === 0) return undefined;
    const { address } = query.client;
    for (const waiting of this.waiting.get(query) ?? []) {
      waiting.isRepeated = true;
      if (waiting.path.loopsFrom === address) waiting.failAfterGrace();
    }
    for (const path of this.paths.values()) {
      if (path.check?.name !== query.name) continue;
      path.check.cameBack = true;
      if (path.loopsFrom === undefined) this.report(path);
      path.loopsFrom = address;
      return new Failure(Ede.Other, 'forwarding loop');
    }
    return undefined;
  }

  private watch(path: Path, request: Request): Promise<Message> {
    const { clock } = this.getResolver();
    const { question } = request;
    const { replies } = path;
    return new Promise((resolve, reject: (error: TransportError) => void) => {
      let cancelGrace: (() => void) | undefined;
      const fail = (): void => reject(new TransportError('protocol', LOOP));
      const failAfterGrace = (): void => void (cancelGrace ??= clock.after(GRACE, fail));
      const waiting: Waiting = { path, isRepeated: false, failAfterGrace };
      path.waiting.add(waiting);
      this.waiting.set(question, [...(this.waiting.get(question) ?? []), waiting]);
      const cancelSuspicion = clock.after(SUSPECT_AFTER, () => {
        // One slow name among answers is no reason for suspicion, unless a router may be sending it back.
        if (path.replies === replies || (waiting.isRepeated && path.zone !== ROOT)) this.suspect(path);
      });
      const end = (isSilent: boolean): void => {
        if (!isSilent) cancelSuspicion();
        cancelGrace?.();
        path.waiting.delete(waiting);
        const others = this.waiting.get(question)?.filter((other) => other !== waiting) ?? [];
        if (others.length > 0) this.waiting.set(question, others);
        else this.waiting.delete(question);
      };
      this.transport.exchange(path.upstream, request).then(
        (reply) => {
          end(false);
          path.replies++;
          if (path.loopsFrom === undefined) path.interval = 0;
          resolve(reply);
        },
        (error: unknown) => {
          const isSilent = error instanceof TransportError && error.kind === 'timeout';
          end(isSilent);
          // The query may have come back to another worker. As silence, it would count towards an outage of the zone.
          if (isSilent && path.loopsFrom !== undefined) fail();
          else reject(error as TransportError);
        },
      );
    });
  }

  private suspect(path: Path): void {
    const now = this.getResolver().clock.now();
    if (path.loopsFrom !== undefined || now < path.nextCheck || !this.isWatched(path)) return;
    path.interval = backOff(path.interval, CHECK_INTERVAL);
    path.nextCheck = now + path.interval;
    void this.isSound(path);
  }

  private report(path: Path): void {
    this.getResolver().log.error(
      'forwarding-loop',
      `forwarding loop: ${describe(path)} sends our queries back to us, so names that it cannot answer ` +
        'by itself fail. Stop it from asking this server for that zone.',
    );
    for (const waiting of path.waiting) if (waiting.isRepeated) waiting.failAfterGrace();
    path.interval = 0;
    this.recheck(path);
  }

  private recheck(path: Path): void {
    const { clock, caches, log } = this.getResolver();
    const check = async (): Promise<void> => {
      const isMended = await this.isSound(path);
      if (!this.isWatched(path)) return;
      if (!isMended) {
        this.recheck(path);
        return;
      }
      path.loopsFrom = undefined;
      caches.failures.flush(path.zone, true);
      log.info('forwarding-loop-ended', `${describe(path)} no longer leads back to us`);
    };
    path.interval = backOff(path.interval, CHECK_INTERVAL);
    path.cancel = clock.after(path.interval, () => {
      if (this.forwardedZone(path.zone, path.upstream) === path.zone) void check();
      else this.paths.delete(keyOf(path));
    });
  }

  /** Whether the forwarder answers a random name without our help. Another worker may have failed it for us. */
  private async isSound(path: Path): Promise<boolean> {
    const { random, counters } = this.getResolver();
    const nonce = Array.from({ length: 16 }, () => random(36).toString(36)).join('');
    // Two labels, because some forwarders keep single labels to themselves.
    const name = childOf(childOf(path.zone, 'loop-check'), nonce);
    if (wireLength(name) > MAX_NAME_LENGTH) return false;
    const check = (path.check = { name, cameBack: false as boolean });
    const question = { name, type: RrType.TXT };
    counters.upstreamQueries++;
    const reply = await this.transport
      .exchange(path.upstream, { question, recursive: true, edns: true, tcp: false, timeout: CHECK_TIMEOUT })
      .catch(() => undefined);
    return reply !== undefined && reply.rcode !== Rcode.SERVFAIL && !check.cameBack;
  }

  private forwardedZone(name: Name, { label }: Upstream): Name | undefined {
    const { route } = this.getResolver().policies.of(name);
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
        loopsFrom: undefined,
        check: undefined,
        interval: 0,
        nextCheck: 0,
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
