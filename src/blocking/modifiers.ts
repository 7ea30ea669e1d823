/** What follows the `$` of a rule in Adblock's syntax. */
import type { Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import { parseListedName } from './listed-name.js';
import type { Rule } from './rule.js';

/** A `$denyallow` may name thousands, and each query that meets the rule would have to read them all. */
const MAX_QUOTED_LENGTH = 100;
/** The rewrites that block: an empty answer with some rcode, or an address that leads nowhere. */
const BLOCKING_REWRITE =
  /^dnsrewrite=(?:(?:nxdomain|noerror|refused)(?:;;)?|(?:noerror;a+;)?(?:0\.0\.0\.0|127\.0\.0\.1|::1?))$/;
const DENIAL = /[$,]dnsrewrite=(nxdomain|noerror)(?:;;)?(?:,|$)/;

export interface Modifiers {
  readonly isImportant: boolean;
  /** Whether the line cancels the rule that has its other modifiers. */
  readonly isBadFilter: boolean;
  /** The rule does not hold at or below these names. */
  readonly exempt: readonly Name[];
  /** All but `badfilter`, in one order, with the `$`. Empty if there are none. */
  readonly text: string;
}

/** Throws a FormatError for a modifier that cannot be honoured, since the rule would block too much without it. */
export function readModifiers(written: string | undefined, isException: boolean): Modifiers {
  const all = written?.toLowerCase().split(',').sort() ?? [];
  const exempt = all.flatMap((modifier) => {
    if (modifier.startsWith('denyallow=')) return modifier.split(/[=|]/).slice(1).map(parseListedName);
    if (modifier === 'important' || modifier === 'badfilter') return [];
    if (BLOCKING_REWRITE.test(modifier) && !isException) return [];
    throw new FormatError(`$${modifier} is not supported`);
  });
  const quoted = all
    .filter((modifier) => modifier !== 'badfilter')
    .map((whole) => (whole.length > MAX_QUOTED_LENGTH ? `${whole.slice(0, MAX_QUOTED_LENGTH)}...` : whole));
  return {
    isImportant: all.includes('important'),
    isBadFilter: all.includes('badfilter'),
    exempt,
    text: quoted.length > 0 ? `$${quoted.join(',')}` : '',
  };
}

/** The denial that a rule's `$dnsrewrite` asks for in place of the configured answer. */
export function denialOf(rule: Rule): 'nxdomain' | 'nodata' | undefined {
  const rcode = DENIAL.exec(rule)?.[1];
  return rcode === undefined ? undefined : rcode === 'nxdomain' ? rcode : 'nodata';
}
