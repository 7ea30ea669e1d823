/**
 * A rule is kept under its name, as a short string that many names share: its kind, its reach, and its text with
 * a gap for the name. A record of a response policy zone has its type and RDATA after that.
 */
import { formatType } from '../wire/codes.js';
import type { Found } from '../wire/name-table.js';
import { formatName } from '../wire/name-text.js';
import { uint16, uint16At, type Octets } from '../wire/octets.js';
import { formatRdata } from '../wire/rdata-text.js';

export const Kind = {
  ImportantException: 'E',
  ImportantBlock: 'B',
  Exception: 'e',
  /** An exception of dnsmasq or Unbound, which gives way to a rule of its list that is closer to the name. */
  ZoneException: 'z',
  Block: 'b',
  /** A record of a response policy zone. */
  Policy: 'p',
  /** A name in a rule's `$denyallow`. Its text is that of the rule, which does not hold there. */
  Exemption: 'x',
} as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

/** Which names a rule holds for, from the name that it is kept under. */
export const Reach = { Name: '=', Below: '<', Subtree: '*' } as const;
export type Reach = (typeof Reach)[keyof typeof Reach];

export type Rule = string;

/** In the text of a rule, this stands for its name. Patterns and addresses are written out. */
export const NAME = '\n';
const BEFORE_RECORD = '\t';

export function makeRule(kind: Kind, text: string, reach: Reach = Reach.Name): Rule {
  return kind + reach + text;
}

export function makePolicy(owner: string, type: number, rdata: Octets, reach?: Reach): Rule {
  return makeRule(Kind.Policy, owner + BEFORE_RECORD + uint16(type) + rdata, reach);
}

export function kindOf(rule: Rule): Kind {
  return rule[0] as Kind;
}

export function reachOf(rule: Rule): Reach {
  return rule[1] as Reach;
}

export function isException(rule: Rule): boolean {
  const kind = kindOf(rule);
  return kind === Kind.Exception || kind === Kind.ImportantException || kind === Kind.ZoneException;
}

export function recordOf(policy: Rule): { type: number; rdata: Octets } {
  const start = policy.indexOf(BEFORE_RECORD) + 1;
  return { type: uint16At(policy, start), rdata: policy.slice(start + 2) };
}

/** The rule as its list has it, but for letter case, spacing and the order of modifiers. */
export function textOf({ name, value: rule }: Found): string {
  const isPolicy = kindOf(rule) === Kind.Policy;
  const text = rule
    .slice(2, isPolicy ? rule.indexOf(BEFORE_RECORD) : undefined)
    .replace(NAME, () => formatName(name).slice(0, -1));
  if (!isPolicy) return text;
  const { type, rdata } = recordOf(rule);
  return `${text} ${formatType(type)} ${formatRdata(type, rdata)}`;
}
