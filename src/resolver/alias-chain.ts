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
import { isWithin, type Name } from '../wire/name.js';
import type { Policies } from './policy.js';

export interface ChainContext {
  readonly policies: Policies;
  readonly judge: Judge;
  isCached(question: Question): boolean;
  store(verdict: Verdict): void;
}

/** The name at which an answer for the type goes on after these statements, if the last is an alias to be followed. */
export function aliasTarget(chain: readonly Statement[], type: number): Name | undefined {
  const target = chain[chain.length - 1]?.target;
  return target !== undefined && followsAlias(type) ? target : undefined;
}

/** Whether going on to the target would make the chain loop, or pass the limit on aliases. */
export function isTooLong(chain: readonly Statement[], target: Name): boolean {
  return chain.length > LIMITS.aliases || chain.some(({ name }) => name === target);
}

/**
 * The reply to an alias often goes on to its target. That is taken from a forwarder, or if it is signed;
 * otherwise only the first alias is the server's own word (RFC 2181 §5.4.1), and the target is asked for.
 */
export async function storeRestOfChain(
  { verdict, reply, authority }: WalkResult,
  context: ChainContext,
): Promise<void> {
  const { policies } = context;
  const { route } = policies.of(holderOf(verdict.statement));
  const { type } = verdict.statement;
  const chain = [verdict.statement];
  const nextStatement = (): Statement | undefined => {
    const name = aliasTarget(chain, type);
    if (name === undefined || type === RrType.DS || isTooLong(chain, name)) return undefined;
    if (!isWithin(name, authority.zone) || policies.of(name).route?.zone !== route?.zone) return undefined;
    // A forger who wins the race for a name that nobody uses must not replace the live data of another.
    if (context.isCached({ name, type })) return undefined;
    const said = classify(reply, { name, type }, authority);
    if (said.kind === 'lame' || said.kind === 'referral' || policies.isOverruled(said)) return undefined;
    return isDenial(said) && said.authority[0]?.type !== RrType.SOA ? undefined : said;
  };
  try {
    for (let said; (said = nextStatement());) {
      const next = await context.judge(said);
      if (!isForwarder(authority) && next.security !== 'secure') return;
      context.store(next);
      chain.push(next.statement);
    }
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
  }
}
