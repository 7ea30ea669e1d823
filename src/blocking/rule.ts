/** A rule is kept under its name, as a short string that many names share. */
import { formatType } from '../wire/codes.js';
import type { Found } from '../wire/name-table.js';
import { formatName } from '../wire/name-text.js';
import { uint16, uint16At, type Octets } from '../wire/octets.js';
import { formatRdata } from '../wire/rdata-text.js';

export const Kind = {
  ImportantException: 'E',
  ImportantBlock: 'B',
  Exception: 'e',
  Block: 'b',
  /** A record of a response policy zone. */
  Policy: 'p',
} as const;
export type Kind = (typeof Kind)[keyof typeof Kind];

/** Which names a rule holds for. A `Literal` rule is a pattern or an address, and is kept whole. */
export const Reach = { Name: '=', Below: '<', Subtree: '*', Literal: '"' } as const;
export type Reach = (typeof Reach)[keyof typeof Reach];

export type Rule = string;

/** `before` and `after` are what the list has around the name. */
export function makeRule(kind: Kind, reach: Reach, before: string, after = ''): Rule {
  return `${kind}${reach}${before}\n${after}`;
}

export function makePolicy(reach: Reach, before: string, type: number, rdata: Octets): Rule {
  return makeRule(Kind.Policy, reach, before, uint16(type) + rdata);
}

export function kindOf(rule: Rule): Kind {
  return rule[0] as Kind;
}

export function reachOf(rule: Rule): Reach {
  return rule[1] as Reach;
}

export function recordOf(policy: Rule): { type: number; rdata: Octets } {
  const start = policy.indexOf('\n') + 1;
  return { type: uint16At(policy, start), rdata: policy.slice(start + 2) };
}

/** The rule as its list has it, but for letter case and spacing. */
export function textOf({ name, value: rule }: Found): string {
  const gap = rule.indexOf('\n');
  const head = rule.slice(2, gap) + (reachOf(rule) === Reach.Literal ? '' : formatName(name).slice(0, -1));
  if (kindOf(rule) !== Kind.Policy) return head + rule.slice(gap + 1);
  const { type, rdata } = recordOf(rule);
  return `${head} ${formatType(type)} ${formatRdata(type, rdata)}`;
}
