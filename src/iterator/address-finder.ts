import type { Delegation } from '../cache/delegation-cache.js';
import { MAX_FAILURE_TTL } from '../cache/failure-cache.js';
import { isDenial, ttlOf, type Statement } from '../denial/statement.js';
import { FAILURE_TTL } from '../dnssec/trust.js';
import { OverBudget } from '../dnssec/work.js';
import { backOff } from '../system/waiting.js';
import { RrType } from '../wire/codes.js';
import { Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { isWithin, ROOT, type Name } from '../wire/name.js';
import { addressesIn, isSecondHand } from './classify.js';
import type { IteratorContext } from './context.js';
import { addressTypes } from './server-list.js';
import {
  innerWalk,
  SECOND_HAND_TTL,
  type Referred,
  type WalkResult,
  type Walk,
  type WalkObserver,
} from './walk.js';

/** A name server must not be an alias (RFC 2181 §10.3), yet some are. */
const MAX_ALIASES = 3;
/** Seconds for which an upstream's addresses of one IP version wait for the other's, which may never come. */
const OTHER_FAMILY_WITHIN = 1;
const RETRY = { first: FAILURE_TTL, longest: MAX_FAILURE_TTL };

/** What finding an address needs of the iterator. */
export interface Walker {
  iterate(question: Question, walk: Walk): Promise<WalkResult>;
  /** Puts a question briefly to the zone's parent, and does not follow its referral to the zone. */
  askParent(zone: Name, question: Question, walk: Walk): Promise<WalkResult | Referred>;
}

/** Finds the A or AAAA addresses of one name server. Only OverBudget is thrown; any other failure gives none. */
export class AddressFinder {
  constructor(
    private readonly context: IteratorContext,
    private readonly walker: Walker,
  ) {}

  /** `onGlue` hears of addresses that a referral on the way gives for the name, a round trip before the answer. */
  async find(
    question: Question,
    walk: Walk,
    onGlue?: (glue: readonly string[]) => void,
  ): Promise<readonly string[]> {
    const { delegations, clock } = this.context;
    const { name, type } = question;
    const { budget, pending } = walk;
    const store = type === RrType.A ? delegations.ipv4 : delegations.ipv6;
    const known = store.live(name, clock.now());
    if (known) return known;
    if (pending.some((outer) => outer.name === name)) {
      budget.cycles++;
      return [];
    }

    const { epoch } = delegations;
    const { cycles } = budget;
    const observer: WalkObserver | undefined = onGlue && {
      onReferral: (_from, _server, to) => onGlue(glueOf(to, name)),
    };
    const found = await this.follow(question, innerWalk(walk, question, observer)).catch(ignoreZoneFailure);
    // A server without one IP version is common. Only failed and absent names count, since they multiply queries.
    if (!found || found.statement.kind === 'nxdomain') this.countFailure(question, walk);
    const addresses = found?.statement.answer.flatMap(addressesIn) ?? [];
    // A nested lookup may have failed only because it needed the outer one's result, and that is not cached.
    const isConclusive = found !== undefined || pending.length === 0 || budget.cycles === cycles;
    if (isConclusive && delegations.epoch === epoch) {
      // RFC 9520 §3.2: the lack of an address is remembered too, and for longer each time.
      const retryAfter = addresses.length > 0 ? 0 : backOff(store.get(name)?.retryAfter ?? 0, RETRY);
      store.set(name, {
        addresses,
        retryAfter,
        expires: Math.max(found?.expires ?? 0, clock.now() + retryAfter),
      });
    }
    return addresses;
  }

  /** Finds a host's addresses of both IP versions. */
  async findAll(name: Name, walk: Walk): Promise<string[]> {
    const found: (readonly string[])[] = [];
    await new Promise<unknown>((done, fail) => {
      const lookups = addressTypes(this.context.settings()).map(async (type, index) => {
        found[index] = await this.find({ name, type }, walk);
        if (found[index].length > 0) this.context.clock.after(OTHER_FAMILY_WITHIN, () => done(undefined));
      });
      Promise.all(lookups).then(done, fail);
    });
    return found.flat();
  }

  /** A server inside its own zone can be found only through the parent, which may have left the glue out for room. */
  async findGlue(question: Question, zone: Name, walk: Walk): Promise<readonly string[]> {
    const inner = innerWalk(walk, question);
    for (let at = question, aliases = 0; aliases <= MAX_ALIASES && zone !== ROOT; aliases++) {
      if (!isWithin(at.name, zone)) return this.find(at, inner);
      const found = await this.walker.askParent(zone, at, inner).catch(ignoreZoneFailure);
      const said = found && ('referral' in found ? found.referral : found.verdict.statement);
      if (said?.kind !== 'referral' && said?.target !== undefined) {
        at = { name: said.target, type: at.type };
        continue;
      }
      const addresses = said?.kind === 'referral' ? glueOf(said, at.name) : said?.answer.flatMap(addressesIn);
      if (addresses?.length) return addresses;
      break;
    }
    this.countFailure(question, walk);
    return [];
  }

  /** Follows aliases to the addresses or their denial. Undefined if there are too many aliases. */
  private async follow(
    question: Question,
    walk: Walk,
  ): Promise<{ statement: Statement; expires: number } | undefined> {
    const { context } = this;
    const { minTtl, maxTtl, maxNegativeTtl } = context.settings().cache;
    let expires = Infinity;
    for (let at = question, aliases = 0; aliases <= MAX_ALIASES; aliases++) {
      let statement: Statement | undefined;
      const step = context.known(at, context.clock.now());
      if (step) {
        statement = step;
        expires = Math.min(expires, step.expires, step.delegationTtl.expires);
      } else {
        const reached = await this.walker.iterate(at, walk);
        statement = reached.verdict.statement;
        let ttl = Math.min(Math.max(ttlOf(statement), minTtl), maxTtl);
        if (isDenial(statement)) ttl = Math.min(ttl, maxNegativeTtl);
        if (isSecondHand(reached.reply, reached.authority)) ttl = Math.min(ttl, SECOND_HAND_TTL);
        expires = Math.min(expires, reached.at + ttl, reached.authority.delegationTtl.expires);
      }
      if (statement.target === undefined) return { statement, expires };
      at = { name: statement.target, type: at.type };
    }
    return undefined;
  }

  /** Counts each name once against the budget, though it is looked up for both IP versions. */
  private countFailure({ type }: Question, { budget }: Walk): void {
    if (type === (this.context.settings().ipv4 ? RrType.A : RrType.AAAA)) budget.addressFailures++;
  }
}

function glueOf({ servers }: Pick<Delegation, 'servers'>, name: Name): readonly string[] {
  return servers.find((server) => server.name === name)?.glue ?? [];
}

function ignoreZoneFailure(error: unknown): undefined {
  if (!(error instanceof Failure) || error instanceof OverBudget) throw error;
  return undefined;
}
