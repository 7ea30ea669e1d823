import { followsAlias } from '../cache/exact-cache.js';
import { isDenial, type Statement } from '../denial/statement.js';
import { holderOf, type Judge } from '../dnssec/validator.js';
import type { Verdict } from '../dnssec/verdict.js';
import { isForwarder } from '../iterator/authority.js';
import { LIMITS } from '../iterator/budget.js';
import { classify } from '../iterator/classify.js';
import type { WalkResult } from '../iterator/walk.js';
import { RrType } from '../wire/codes.js';
import { Failure } from '../wire/extended-error.js';
import type { Question } from '../wire/message.js';
import { isWithin } from '../wire/name.js';
import type { Policies } from './policy.js';

export interface ChainContext {
  readonly policies: Policies;
  readonly judge: Judge;
  isCached(question: Question): boolean;
  store(verdict: Verdict): void;
}

/**
 * The reply to an alias often goes on to its target. That is taken from a forwarder, or if it is signed;
 * otherwise only the first link is the server's own word (RFC 2181 §5.4.1), and the target is asked for.
 */
export async function storeRestOfChain(
  { verdict, reply, authority }: WalkResult,
  context: ChainContext,
): Promise<void> {
  const { policies } = context;
  const { route } = policies.of(holderOf(verdict.statement));
  const seen = new Set([verdict.statement.name]);
  const nextLink = ({ target: name, type }: Statement): Statement | undefined => {
    if (name === undefined || !followsAlias(type) || type === RrType.DS) return undefined;
    if (seen.has(name) || seen.size > LIMITS.aliases) return undefined;
    if (!isWithin(name, authority.zone) || policies.of(name).route?.zone !== route?.zone) return undefined;
    // A forger who wins the race for a name that nobody uses must not replace the live data of another.
    if (context.isCached({ name, type })) return undefined;
    seen.add(name);
    const said = classify(reply, { name, type }, authority);
    if (said.kind === 'lame' || said.kind === 'referral') return undefined;
    return isDenial(said) && said.authority[0]?.type !== RrType.SOA ? undefined : said;
  };
  try {
    for (let said = nextLink(verdict.statement); said;) {
      const link = await context.judge(said);
      if (!isForwarder(authority) && link.security !== 'secure') return;
      context.store(link);
      said = nextLink(link.statement);
    }
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
  }
}
