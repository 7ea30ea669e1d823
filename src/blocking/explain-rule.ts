import type { Answer } from '../resolver/answer.js';
import { formatAddress, parseAddress } from '../wire/address.js';
import { THIS_PROCESS } from '../wire/client.js';
import { formatName } from '../wire/name-text.js';
import type { Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import { withholds, type Blocker, type RuledAnswer, type Ruling } from './blocker.js';
import { textOf } from './rule.js';
import { clientsOf, type ExplainedRule } from './status.js';

/** The rule behind an answer that this process got from the blocker, and one that only some clients meet. */
export function explainRules(
  blocker: Blocker,
  name: Name,
  answer: RuledAnswer,
): { blocking?: ExplainedRule; blockingForSome?: ExplainedRule } {
  const met = rulingFor(blocker, name, answer, THIS_PROCESS.address);
  // The records of a zone's apex pass in spite of a rule.
  const own = answer.ruling ?? (withholds(met?.match) ? undefined : met);
  const blocking = own && describe(own, name);
  if (withholds((own ?? met)?.match)) return { blocking };
  const forSome = blocker.rules.settings.lists
    .flatMap(({ clients = [] }) => clients)
    .map(({ address }) => rulingFor(blocker, name, answer, parseAddress(address) ?? ''))
    .find((ruling) => withholds(ruling?.match));
  return { blocking, blockingForSome: forSome && describe(forSome, name) };
}

function rulingFor(blocker: Blocker, name: Name, answer: Answer, client: Octets): Ruling | undefined {
  const match = blocker.matchOf(name, client);
  return match ? { match, name, depth: 0 } : blocker.rulingOn(answer, client);
}

function describe({ match, name: matched }: Ruling, asked: Name): ExplainedRule {
  const { action, list, rule, address } = match;
  const entry = JSON.stringify(formatName(asked).slice(0, -1));
  return {
    action,
    list: list.name,
    rule: textOf(rule),
    alias: matched === asked ? undefined : formatName(matched),
    address: address && formatAddress(address),
    clients: clientsOf(list),
    advice: action === 'allow' ? undefined : `To allow it, add ${entry} to allow in [blocking], and reload.`,
  };
}
